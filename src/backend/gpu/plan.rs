//! Where everything lies in the device's memory, decided before anything is allocated.

use bytemuck::Zeroable;

use super::adapter::Adapter;
use super::memory::{Memory, Region};
use super::records::{self, FACTOR_LENGTH, GROUP, NONE, TILE};
use crate::backend::{Needs, Precision};
use crate::discrete::{MOST_STAGE_TERMS, System, Transport};
use crate::grid::Grid;
use crate::text::bytes;
use crate::{Error, Result};

/// Enough threads to fill a large GPU.
const MANY_THREADS: usize = 65_536;
/// Chunks no longer than this keep within the loop limit of Mesa's software driver.
const LONGEST_CHUNK: usize = 4096;
const SHORTEST_CHUNK: usize = 8;
/// A group reads at least this many neighbouring lines, a whole memory transaction.
const LEAST_LINES: usize = 8;
/// Factors of lines that differ are kept for every γ of a step if they fit in this many bytes.
const FACTOR_BUDGET: usize = 1 << 30;

/// Addresses and lengths count reals.
pub struct Plan {
    pub model: records::Model,
    pub memory: Memory,
    pub slots: Region,
    pub stage_times: Region,
    /// By species and axis.
    pub factors: Vec<[Option<Region>; 2]>,
    /// Room for the partial sums of norms.
    pub partials: u32,
    /// Room for a coarse state on its way in or out.
    pub mailbox: u32,
    /// The weights of restriction and of prolongation, by axis, with an entry for each species.
    pub weights: Option<[[Region; 2]; 2]>,
}

/// Refuses a grid whose fields alone are more than `adapter` can hold or cover.
pub fn check_grid(grid: &Grid, fields: usize, precision: Precision, adapter: &Adapter) -> Result<()> {
    check_length(grid.size() * fields, precision, adapter)?;
    let most = adapter.limits.max_compute_workgroups_per_dimension as usize
        * if grid.shape().0 == 1 { GROUP as usize } else { LEAST_LINES };
    if grid.axes.iter().any(|axis| axis.points() > most) {
        return Err(Error::input(format!(
            "the grid is too large for {}, which covers {most} points along an axis",
            adapter.name
        )));
    }
    Ok(())
}

fn check_length(length: usize, precision: Precision, adapter: &Adapter) -> Result<()> {
    let (needed, capacity) = (length as f64 * precision.bytes() as f64, adapter.capacity(precision) as f64);
    if needed > capacity {
        let (needed, capacity) = (bytes(needed), bytes(capacity));
        return Err(Error::input(format!(
            "the grid is too large for {}: it needs {needed} of memory, and the adapter can address {capacity}",
            adapter.name
        )));
    }
    Ok(())
}

/// How many threads share each line of `points`.
pub fn chunks(points: usize, lines: usize, wants_many_threads: bool) -> u32 {
    let most = GROUP as usize / lines.next_power_of_two().min(LEAST_LINES);
    let for_threads =
        if wants_many_threads { MANY_THREADS.div_ceil(lines).min(points / SHORTEST_CHUNK) } else { 1 };
    for_threads.max(points.div_ceil(LONGEST_CHUNK)).next_power_of_two().min(most) as u32
}

impl Plan {
    pub fn new(
        system: &System,
        needs: Needs,
        signals: usize,
        precision: Precision,
        adapter: &Adapter,
    ) -> Result<Self> {
        let (grid, state) = (&system.grid, system.grid.size() * system.species());
        let mut memory = Memory::default();
        let mut model = records::Model {
            size: grid.size() as u32,
            wall_length: if grid.dimensions == 2 {
                grid.axes[0].points().max(grid.axes[1].points()) as u32
            } else {
                1
            },
            signals: signals as u32,
            two: 2,
            nan_bits: f32::NAN.to_bits(),
            infinity_bits: f32::INFINITY.to_bits(),
            ..Zeroable::zeroed()
        };
        // A single row is its own transpose.
        let right_sides = memory.region(grid.shape().0.min(2), state);
        for (axis, record) in model.axes.iter_mut().enumerate() {
            let along = grid.axes[axis];
            *record = records::Axis {
                points: along.points() as u32,
                periodic: along.periodic.into(),
                coordinates: memory.list((0..along.points()).map(|index| along.point(index)).collect()),
                right_sides: right_sides.address(axis % right_sides.count),
                weights: memory.list(system.quadratures[axis].weights()),
                chunks: chunks(along.points(), grid.lines(axis), adapter.wants_many_threads),
                ..Zeroable::zeroed()
            };
        }

        let factor_length = |axis: usize, transport: &Transport| {
            FACTOR_LENGTH * if transport.is_shared { grid.axes[axis].points() } else { grid.size() }
        };
        let all = || system.transports.iter().flat_map(|both| both.iter().enumerate());
        let one_set: usize =
            all().filter_map(|(axis, transport)| Some(factor_length(axis, transport.as_ref()?))).sum();
        let spare = adapter
            .capacity(precision)
            .saturating_sub(((needs.slots + 14) * state * precision.bytes()) as u64);
        let sets = if one_set * needs.gammas * precision.bytes() <= FACTOR_BUDGET.min(spare as usize) {
            needs.gammas
        } else {
            1
        };
        let mut factors = vec![[None; 2]; system.species()];
        for (index, (axis, transport)) in all().enumerate() {
            model.transports[index].walls = [NONE; 2];
            let Some(transport) = transport else { continue };
            factors[index / 2][axis] = Some(memory.region(
                if transport.is_shared { needs.gammas } else { sets },
                factor_length(axis, transport),
            ));
            let terms = &mut model.stage_terms[index * MOST_STAGE_TERMS..];
            model.transports[index] = memory.transport(transport, grid, axis, terms);
        }

        let stage_times =
            memory.region(needs.times, signals + 12 * system.species() * model.wall_length as usize);
        let partials = memory.region(1, 2 * (GROUP as usize + 1)).address(0);
        let coarsening = system.coarsening.as_ref();
        let mailbox =
            memory.region(system.species(), coarsening.map_or(0, |own| own.system.grid.size())).address(0);
        let weights = coarsening.map(|own| {
            [&own.restriction, &own.prolongation].map(|weights| {
                weights[0]
                    .each_ref()
                    .map(|own| memory.region(weights.len(), own.starts.len() + own.weights.len()))
            })
        });
        let slots = memory.region(needs.slots, state);
        check_length(memory.length, precision, adapter)?;
        Ok(Self { model, memory, slots, stage_times, factors, partials, mailbox, weights })
    }

    /// The groups that give a thread to every point.
    pub fn tiles(&self) -> [u32; 2] {
        let [columns, rows] = self.model.axes.map(|axis| axis.points);
        if rows == 1 { [columns.div_ceil(GROUP), 1] } else { [columns.div_ceil(TILE), rows.div_ceil(TILE)] }
    }
}

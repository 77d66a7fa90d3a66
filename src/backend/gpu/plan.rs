//! Where one grid's data lie in the device's memory, decided before anything is allocated.

use bytemuck::Zeroable;

use super::arena::{Arena, Memory};
use super::banded::StoredBands;
use super::factors::LINE_LENGTH;
use super::formulas::Formulas;
use super::hierarchy::StoredLevels;
use super::lattice::Lattice;
use super::records::{self, DIRICHLET, GROUP, MOST_AXES, NONE, ROBIN, TILE};
use super::tables::stencil_rows;
use super::transports::Form;
use crate::backend::Needs;
use crate::discrete::general::Pass;
use crate::discrete::{MOST_STAGE_TERMS, Table, Transport};
use crate::kernel::{Catalogue, Coefficient};

/// A group of the chain reads at least this many neighbouring lines, a whole memory transaction.
const LEAST_LINES: u32 = 4;

/// So many stage times are kept if their walls have no more data than this. Most explicit steps have fewer stages.
const STAGE_TIMES: usize = 32;
const SMALL_STAGE_TIME: usize = 1 << 14;

pub struct Plan {
    pub model: Box<records::Model>,
    pub axes: usize,
    pub slots: Vec<u32>,
    pub stage_times: Vec<u32>,
    /// An entry for each γ of a step.
    pub factors: Vec<u32>,
    /// Room for three reals from each of `GROUP` groups.
    pub partials: u32,
    pub levels: Option<StoredLevels>,
    pub bands: Vec<StoredBands>,
    pub passes: Vec<Pass>,
    /// Their address and their count.
    pub totals: (u32, usize),
    pub forms: Vec<Form>,
}

impl Plan {
    pub fn new(lattice: &Lattice, needs: Needs, formulas: &Formulas, memory: &mut Memory) -> Self {
        let (signals, stencils) = (formulas.signals.outputs.len(), &formulas.catalogue.stencils);
        let (shape, axes) = (lattice.shape(), lattice.quadratures.len());
        let species = lattice.transports.len() / axes;
        let mut model = Box::new(records::Model {
            shape,
            species: species as u32,
            change: memory.entry(Arena::Work, species * shape.length()),
            signals: signals as u32,
            stencils: memory.list(stencils.iter().flat_map(|own| stencil_rows(&own.1).0).collect()),
            two: 2,
            nan_bits: f32::NAN.to_bits(),
            infinity_bits: f32::INFINITY.to_bits(),
            ..Zeroable::zeroed()
        });
        for (record, quadrature) in model.axes.iter_mut().zip(&lattice.quadratures) {
            let (axis, points) = (quadrature.axis, quadrature.axis.points());
            let lines = (shape.size() / points) as u32;
            let most_chunks = GROUP / lines.min(LEAST_LINES).next_power_of_two();
            *record = records::Axis {
                weights: memory.table(&Table::along(quadrature.weights()), false),
                coordinates: memory.list((0..points).map(|index| axis.point(index)).collect()),
                periodic: axis.periodic.into(),
                lines,
                chunks: (points as u32).div_ceil(TILE).next_power_of_two().min(most_chunks),
            };
        }
        let walled = lattice.walls().map(|(side, _)| model.axes[side / 2 % axes].lines);
        model.wall_length = walled.max().unwrap_or(0);

        let wall_data = 6 * lattice.transports.len() * model.wall_length as usize;
        // To replace a stage time that is in use ends a batch. Spare ones must not cost a device a page.
        let is_small = wall_data <= SMALL_STAGE_TIME.min(memory.page_length() / (4 * STAGE_TIMES));
        let times = if is_small { needs.times.max(STAGE_TIMES) } else { needs.times };
        let mut plan = Self {
            stage_times: memory.entries(Arena::State, times, signals + wall_data),
            factors: memory.entries(
                Arena::Table,
                needs.gammas,
                lattice.gammas() + lattice.uniform().count() * LINE_LENGTH,
            ),
            partials: memory.entry(Arena::State, 3 * GROUP as usize),
            slots: memory.entries(Arena::State, needs.slots, species * shape.length()),
            levels: None,
            bands: Vec::new(),
            passes: Vec::new(),
            totals: (NONE, 0),
            forms: formulas.transports.forms.clone(),
            model,
            axes,
        };
        for (index, transport) in lattice.transports.iter().enumerate() {
            plan.model.transports[index].walls = [NONE; 2];
            transport
                .iter()
                .for_each(|transport| plan.add_transport(index, transport, &formulas.catalogue, memory));
        }
        for ((index, ..), offset) in lattice.uniform().zip((lattice.gammas() as u32..).step_by(LINE_LENGTH)) {
            plan.model.transports[index].factors = offset;
        }
        plan
    }

    fn add_transport(
        &mut self,
        index: usize,
        transport: &Transport,
        catalogue: &Catalogue,
        memory: &mut Memory,
    ) {
        let (model, axis, form) = (&mut *self.model, index % self.axes, &self.forms[index]);
        let outputs = memory.entries(Arena::State, form.stored, model.shape.length());
        for (record, &number) in
            model.coefficients[index * MOST_STAGE_TERMS..].iter_mut().zip(&form.coefficients)
        {
            let Coefficient::Lines(_, table) = &catalogue.coefficients[number] else { continue };
            *record = memory.table(table, axis > 0);
        }
        let (tiles, lines) = (model.shape.points[axis].div_ceil(TILE) as usize, model.axes[axis].lines);
        let distinct_lines = if transport.is_shared { 1 } else { lines };
        let kinds =
            transport.walls.map(|walls| walls.map(|wall| if wall.is_dirichlet { DIRICHLET } else { ROBIN }));
        model.transports[index] = records::Transport {
            // They are mostly the rate's own tables, which one pass then reads once.
            faces: transport.preconditioner.tables().map(|table| memory.table(table, axis > 0)),
            outputs: std::array::from_fn(|stage| outputs.get(stage).copied().unwrap_or(NONE)),
            walls: kinds.unwrap_or([NONE; 2]),
            stages: transport.stages.len() as u32,
            form: form.number as u32,
            numbers: form.first_number as u32,
            coefficients: (index * MOST_STAGE_TERMS) as u32,
            _padding: [0; 2],
            flows: memory.entry(Arena::Work, 3 * tiles * lines as usize),
            shares: memory.entry(Arena::Work, 4 * tiles * distinct_lines as usize),
            distinct_lines,
            factors: NONE,
        };
    }

    pub fn moves_along(&self, axis: usize) -> bool {
        self.model.transports.iter().skip(axis).step_by(self.axes).any(|own| own.stages > 0)
    }

    /// A bit for each species that stores this `stage` by the walls of `axis`.
    pub fn species_storing(&self, stage: usize, axis: usize) -> u32 {
        let along = self.forms.iter().skip(axis).step_by(self.axes);
        along.enumerate().map(|(species, own)| u32::from(own.stored > stage) << species).sum()
    }

    /// The groups that cover a field with tiles which span x and `across`.
    pub fn tiles(&self, across: u32) -> [u32; MOST_AXES] {
        let (mut groups, across) = (self.model.shape.points, if self.axes == 1 { 0 } else { across });
        for axis in [0, across as usize] {
            groups[axis] = groups[axis].div_ceil(TILE);
        }
        groups
    }
}

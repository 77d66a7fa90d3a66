//! The CPU backend: vectors across points and lines, threads across rows and columns.
//!
//! A node solve is two passes over memory, [`rows`] and then [`commit`], with [`planes`] between them in 3D. Each value is computed by
//! the same operations whichever thread gets it, so results do not depend on the thread count.

mod bands;
mod code;
mod columns;
mod commit;
mod coupling;
mod dirichlet;
mod elementary;
mod formulas;
mod fused;
mod gauge;
mod kinetics;
mod lines;
mod machine;
mod memory;
mod multigrid;
mod native;
mod newton;
mod pass;
mod peek;
mod planes;
mod prefetch;
mod right_side;
mod ring;
mod row_formulas;
mod rows;
mod setup;
mod slab;
mod stage_times;
mod stages;
mod sums;
mod task;
mod threads;
mod transfer;
mod vector;
mod walls;
mod weighted_sum;
mod workspace;

use std::ops::Range;
use std::time::Instant;

use fearless_simd::Level;
use fearless_simd::prelude::*;
use ndarray::{ArrayViewMut2, Axis, ShapeBuilder, s};

use self::commit::{Base, Commit};
use self::formulas::Formulas;
use self::memory::{Arrays, LEAST_POINTS, Layout, Memory};
use self::multigrid::Cycle;
use self::newton::NewtonPass;
use self::pass::PassRun;
use self::rows::RowPass;
use self::setup::Setup;
use self::stage_times::StageTimes;
use self::task::{Entries, Solves, Task};
pub use self::threads::{pool, stay_awake};
use self::threads::{share, share_out};
use self::transfer::Coarse;
use self::vector::Real;
use self::workspace::Workspaces;
use super::{
    Backend, GridBackend, Implicit, Measure, Needs, Norms, PassSetting, Precision, Sample, SlabBackend, Slot,
    StepNorms, Total, Update, YARDSTICK, magnitude,
};
use crate::discrete::general::Store;
use crate::discrete::{REACTION, System};
use crate::formula::AXES;
use crate::grid::Grid;
use crate::{Model, Result};

/// δ means nothing between updates. Above this many values, it gives its memory up for a field that is read out.
const LEAST_RELEASED: usize = 1 << 22;

/// Makes the backend with the widest vectors that `level` has, and names them.
pub fn new(
    system: &System,
    precision: Precision,
    needs: Needs,
    level: Level,
) -> Result<(Box<dyn GridBackend>, &'static str)> {
    fn with<S: Simd>(
        simd: S,
        system: &System,
        precision: Precision,
        needs: Needs,
    ) -> Result<Box<dyn GridBackend>> {
        Ok(match precision {
            Precision::F64 => Box::new(Cpu::<S, f64>::new(simd, system, needs)?),
            Precision::F32 => Box::new(Cpu::<S, f32>::new(simd, system, needs)?),
        })
    }
    #[cfg(target_arch = "x86_64")]
    match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
        (Some(simd), ..) => Ok((with(simd, system, precision, needs)?, "AVX-512")),
        (_, Some(simd), _) => Ok((with(simd, system, precision, needs)?, "AVX2")),
        (.., simd) => Ok((with(simd.expect("every x86-64 has SSE2"), system, precision, needs)?, "SSE2")),
    }
    #[cfg(not(target_arch = "x86_64"))]
    fearless_simd::dispatch!(level, simd => Ok((with(simd, system, precision, needs)?, "native")))
}

/// About the bytes that the backend takes for `model`, apart from coefficients that vary.
pub fn memory_needed(model: &Model, precision: Precision, needs: Needs) -> f64 {
    let on_coarse = |grid| memory_on(model, &grid, precision, needs.on_coarse_grid());
    memory_on(model, &model.grid, precision, needs) + model.coarse_grid().map_or(0.0, on_coarse)
}

fn memory_on(model: &Model, grid: &Grid, precision: Precision, needs: Needs) -> f64 {
    let layout = Layout::new(grid, model.species.len(), 64 / precision.bytes());
    let forcing = Formulas::forcing(&model.graph, &model.reactions(), layout.species).len() * needs.times;
    let padding =
        layout.pack * (layout.stride() + rayon::current_num_threads() * layout.pitch.max(layout.plane_rows));
    // Shared factors are small beside a 2D field, but not beside a 1D one.
    let factors = 7
        * (needs.gammas + 4)
        * layout.species
        * (layout.columns + 2 * (layout.extent[0] + layout.extent[1]));
    let planes = (needs.slots * layout.species + forcing) as f64;
    (planes * (layout.rows * layout.pitch) as f64 + (padding + factors) as f64) * precision.bytes() as f64
}

fn is_one_pass(update: &Update) -> bool {
    update.factorisation.is_none() && update.slots().all(|own| Some(own) != update.target)
}

struct Cpu<S: Simd, T: Real> {
    setup: Setup<S, T>,
    slots: Arrays<T>,
    /// δ between the passes.
    change: Memory<T>,
    ports: Memory<T>,
    cycle: Option<Cycle>,
    stage_times: StageTimes<T>,
    workspaces: Workspaces<S, T>,
    coarse: Option<Box<Coarse<S, T>>>,
    totals: Vec<Total>,
    stiffness: f64,
    exact_axes: [bool; AXES.len()],
    /// The planes on which the first pass of the next update is done already.
    ahead: Range<usize>,
    /// Filled while a profile is taken.
    timings: Option<Vec<Sample>>,
}

impl<S: Simd, T: Real> Cpu<S, T> {
    fn new(simd: S, system: &System, needs: Needs) -> Result<Self> {
        let setup = Setup::new(simd, system, needs)?;
        let layout = setup.layout;
        Ok(Self {
            slots: Arrays::new(needs.slots, layout.state_length())?,
            change: Memory::new(layout.state_length())?,
            ports: bands::ports(&layout)?,
            cycle: system.multigrid.clone().map(|own| Cycle::new(own, &layout, system.grid.size())),
            stage_times: StageTimes::new(
                &setup.formulas,
                system.walls_move(),
                needs.times,
                layout.rows * layout.pitch,
            )?,
            workspaces: Workspaces::new(&setup)?,
            coarse: system
                .coarsening
                .as_ref()
                .map(|own| Coarse::new(simd, own, &layout, needs).map(Box::new))
                .transpose()?,
            totals: vec![Total::EMPTY; system.general.as_ref().map_or(0, |own| own.passes.totals)],
            stiffness: magnitude(system.stiffness()),
            exact_axes: system.exact_axes(),
            ahead: 0..0,
            timings: None,
            setup,
        })
    }

    /// A field's rows in order, without the padding.
    fn rows(&self, slot: Slot, species: usize) -> impl Iterator<Item = &[T]> + Clone {
        let (layout, state) = (self.setup.layout, self.slots.get(slot.0));
        layout.used_rows().map(move |row| &state[layout.offset(row, species)..][..layout.columns])
    }

    /// Returns whether that was all. It is if there are no factors, and the update does not read its target.
    fn row_pass(&mut self, update: &Update, entries: &Entries) -> bool {
        let (layout, done) = (&self.setup.layout, std::mem::take(&mut self.ahead));
        // Multigrid reaches through the whole halo of a slab.
        let needed =
            entries.multigrid_gamma.map_or(layout.needed(), |_| 0..layout.extent[layout.last_axis() - 1]);
        let left =
            if done.is_empty() { [needed, 0..0] } else { [needed.start..done.start, done.end..needed.end] };
        left.into_iter()
            .filter(|own| !own.is_empty())
            .for_each(|planes| self.row_pass_on(update, entries, planes));
        is_one_pass(update)
    }

    /// The same, on some planes along the last axis.
    fn row_pass_on(&mut self, update: &Update, entries: &Entries, part: Range<usize>) {
        let is_one_pass = is_one_pass(update);
        let (setup, layout, times) = (&self.setup, &self.setup.layout, &self.stage_times);
        let (task, results) = match update.target.filter(|_| is_one_pass) {
            Some(target) => {
                let (results, other) = self.slots.isolate(target.0);
                let state = |slot: Slot| other(slot.0).expect("the target is not read");
                (Task::new(update, entries, setup, state, true, times), results)
            }
            None => {
                let state = |slot: Slot| self.slots.get(slot.0);
                (Task::new(update, entries, setup, state, is_one_pass, times), &mut self.change[..])
            }
        };
        let ([height, depth], [rows, planes]) = (layout.extent, layout.tile());
        // Low tiles share out evenly, and cost nothing where none starts by filling rings.
        let is_cheap = is_one_pass && depth == 1 && setup.central.are_all && task.transported.len() == 1;
        let rows = if is_cheap { LEAST_POINTS.div_ceil(layout.stride()) } else { rows };
        let shape = (depth, height * layout.stride()).strides((layout.step(2), 1));
        let mut results = ArrayViewMut2::from_shape(shape, results).expect("a whole state");
        let [ys, zs] = if depth > 1 {
            [0..height, part]
        } else {
            [part.start - part.start % layout.pack..part.end, 0..1]
        };
        let mut results =
            results.slice_mut(s![zs.clone(), ys.start * layout.stride()..ys.end * layout.stride()]);
        let slabs = results.axis_chunks_iter_mut(Axis(0), planes).zip((zs.start..).step_by(planes));
        let tiles = slabs.flat_map(|(slab, z)| {
            let bands = slab.into_axis_chunks_iter_mut(Axis(1), rows * layout.stride());
            bands.zip((ys.start..).step_by(rows)).map(move |(tile, y)| ([y, z], tile))
        });
        let mut ports = self.ports.chunks_mut(bands::band_length(layout));
        let tiles: Vec<_> = tiles.map(|own| (own, ports.next().unwrap_or_default())).collect();
        share_out(tiles.into_iter(), |tiles| {
            RowPass { setup, task: &task, workspace: &mut self.workspaces.own() }.run(tiles);
        });
    }

    /// Makes the wall data, the forcing and the factors that `update` needs.
    fn prepare(&mut self, update: &Update) -> Entries {
        let entries = Entries::prepare(update, &self.setup, &mut self.stage_times, &self.workspaces);
        if let Some(factorisation) =
            update.factorisation.as_ref().filter(|_| entries.multigrid_gamma.is_none())
        {
            for (species, axis) in ndarray::indices((self.setup.layout.species, AXES.len())) {
                if let Some(solver) =
                    self.setup.solvers[species][axis].as_mut().filter(|_| update.includes(axis))
                {
                    solver.prepare(update.line_gamma(species, axis), factorisation.time);
                }
            }
        }
        entries
    }

    /// Solves what lies between the x solves and the last ones, if anything does, and names that.
    fn middle_pass(&mut self, update: &Update, entries: &Entries) -> Option<&'static str> {
        if let Some((cycle, gamma)) = self.cycle.as_mut().zip(entries.multigrid_gamma) {
            update
                .multigrid_solves(gamma)
                .into_iter()
                .for_each(|(gamma, others)| cycle.run(gamma, others, &mut self.change));
            return Some("multigrid");
        }
        (self.setup.layout.last_axis() == 2).then(|| {
            let solves = Solves::new(update, entries, &self.stage_times);
            planes::solve(&self.setup, solves, &self.workspaces, &mut self.change);
            "y solve"
        })
    }

    /// Sizes are about each species' first value, or else about its own of `firsts`.
    fn take_norms(&mut self, slot: Slot, floor: f64, firsts: Option<&[f64]>) -> StepNorms {
        let (Setup { simd, layout, spans, .. }, state) = (&self.setup, self.slots.get(slot.0));
        share(spans.chunks(layout.rows_per_part()), |part| {
            for (species, size) in self.workspaces.own().sizes.iter_mut().enumerate() {
                let field = &state[layout.offset(0, species)..];
                let runs = part.iter().map(|span| &field[span.clone()]);
                *size = size.max(vector::size(
                    *simd,
                    runs,
                    firsts.map_or(field[spans[0].start], |all| T::from_f64(all[species])),
                    floor,
                    layout.stride(),
                ));
            }
        });
        let zeros = vec![0.0; layout.species];
        let mut norms = StepNorms { sizes: zeros.clone(), changes: zeros, gauge: 0.0, newton_failed: false };
        let gather = |all: &mut [f64], own: &mut [f64]| {
            all.iter_mut().zip(own).for_each(|(all, own)| *all = all.max(std::mem::take(own)))
        };
        let on_coarse = self.coarse.iter_mut().flat_map(|coarse| coarse.backend.workspaces.all());
        for workspace in self.workspaces.all().chain(on_coarse) {
            gather(&mut norms.sizes, &mut workspace.sizes);
            gather(&mut norms.changes, &mut workspace.changes);
            norms.gauge = norms.gauge.max(std::mem::take(&mut workspace.reading));
            norms.newton_failed |= std::mem::take(&mut workspace.newton_failed);
        }
        norms
    }

    fn commit(&mut self, update: &Update, entries: &Entries) {
        let (target, other) = update.target.map(|slot| self.slots.isolate(slot.0)).unzip();
        let base = match update.addend().zip(other) {
            Some((base, other)) => other(base.0).map_or(Base::Target, Base::Other),
            None => Base::Zero,
        };
        let (setup, solves) = (&self.setup, Solves::new(update, entries, &self.stage_times));
        (0..setup.layout.species)
            .filter_map(|own| solves.bands(setup, own))
            .for_each(|own| own.chain(&mut self.ports));
        Commit {
            setup,
            solves,
            change: &self.change,
            ports: &self.ports,
            base,
            is_watched: update.is_watched,
        }
        .run(&self.workspaces, target);
    }
}

impl<S: Simd, T: Real> Backend for Cpu<S, T> {
    fn operators(&self) -> Vec<bool> {
        self.setup.operators.clone()
    }

    fn stiffness(&mut self, _: f64, _: Slot) -> f64 {
        self.stiffness
    }

    fn apply(&mut self, update: &Update) {
        if sums::try_apply(update, &self.setup, &mut self.slots, &self.workspaces) {
            return;
        }
        let started = Instant::now();
        let entries = self.prepare(update);
        let prepared = Instant::now();
        if self.row_pass(update, &entries) {
            return;
        }
        let filled = Instant::now();
        let middle = self.middle_pass(update, &entries);
        let solved = Instant::now();
        self.commit(update, &entries);
        if let Some(timings) = &mut self.timings {
            let (fields, Layout { species, .. }) = (self.setup.coefficient_fields(), self.setup.layout);
            let last = self.setup.layout.last_axis();
            timings.extend([
                Sample::new("factors, walls and forcing", prepared - started, 0),
                Sample::new(
                    "residual, reaction, x solve",
                    filled - prepared,
                    species * (update.states_read() + 1) + fields[0],
                ),
            ]);
            timings.extend(middle.map(|name| Sample::new(name, solved - filled, 2 * species + fields[1])));
            let name = ["y solve, update", "z solve, update"][last - 1];
            timings.push(Sample::new(
                name,
                solved.elapsed(),
                species * update.states_committed() + fields[last],
            ));
        }
    }

    fn solve(&mut self, equation: &Implicit) {
        if equation.operator != REACTION {
            if self.exact_axes[equation.operator] {
                return equation.newton_step(self);
            }
            let has_failed = equation.iterate(self, T::PRECISION).unwrap_or(true);
            return self.workspaces.own().newton_failed = has_failed;
        }
        let (setup, layout) = (&self.setup, &self.setup.layout);
        let entry = self.stage_times.prepare_forcing(setup, &self.workspaces, equation.time);
        let [right_side, guess] = [equation.right_side, equation.guess].map(|slot| self.slots.get(slot.0));
        let pass = NewtonPass {
            setup,
            stage_time: self.stage_times.get(entry),
            gamma: equation.gamma,
            right_side,
            guess,
        };
        let solution = &mut self.change[..layout.state_length()];
        let rows = layout.rows_per_part();
        share(solution.chunks_mut(rows * layout.stride()).enumerate(), |(part, solution)| {
            let workspace = &mut self.workspaces.own();
            solution
                .chunks_mut(layout.stride())
                .zip(part * rows..)
                .for_each(|(solution, row)| pass.run(workspace, row, solution));
        });
        self.slots.get_mut(equation.target.0).copy_from_slice(solution);
    }

    fn impose_walls(&mut self, time: f64, slot: Slot) {
        if self.setup.has_dirichlet_points {
            let entry = self.stage_times.prepare(&self.setup, time);
            self.setup.walls.impose(
                self.stage_times.get(entry).walls,
                &self.setup.layout,
                self.slots.get_mut(slot.0),
            );
        }
    }

    fn norms(&mut self, slot: Slot, floor: f64) -> Result<StepNorms> {
        Ok(self.take_norms(slot, floor, None))
    }

    fn watch_gauge(&mut self, time: f64, slot: Slot) {
        let entry = self.stage_times.prepare_forcing(&self.setup, &self.workspaces, time);
        gauge::watch(&self.setup, self.stage_times.get(entry), &self.workspaces, self.slots.get(slot.0));
    }

    fn upload(&mut self, slot: Slot, species: usize, field: &[f64]) {
        let (layout, state) = (self.setup.layout, self.slots.get_mut(slot.0));
        for (row, values) in layout.used_rows().zip(field.chunks_exact(layout.columns)) {
            state[layout.offset(row, species)..]
                .iter_mut()
                .zip(values)
                .for_each(|(stored, &value)| *stored = T::from_f64(value));
        }
    }

    fn download(&mut self, slot: Slot, species: usize) -> Result<Vec<f64>> {
        if self.change.len() > LEAST_RELEASED {
            self.change = Memory::new(self.change.len())?;
        }
        let mut field = Vec::with_capacity(self.setup.grid.size());
        self.rows(slot, species).for_each(|row| field.extend(row.iter().map(|&value| value.into())));
        Ok(field)
    }
}

impl<S: Simd, T: Real> GridBackend for Cpu<S, T> {
    fn distance(&mut self, states: [Slot; 2], species: usize) -> Result<Norms> {
        let [a, b] = states.map(|slot| self.rows(slot, species).flatten().map(|&value| value.into()));
        Ok(Norms::of(a.zip(b).map(|(a, b): (f64, f64)| a - b), &self.setup.grid))
    }

    fn coarse(&mut self) -> Option<&mut dyn Backend> {
        Some(&mut self.coarse.as_mut()?.backend)
    }

    fn restrict(&mut self, from: Slot, to: Slot) {
        self.restrict_state(from, to);
    }

    fn prolong(&mut self, from: Slot, base: Slot, target: Slot) {
        self.prolong_state(from, base, target);
    }

    fn run_pass(&mut self, number: usize, setting: PassSetting) {
        let entry = self.stage_times.prepare_forcing(&self.setup, &self.workspaces, setting.time);
        PassRun { setup: &self.setup, number, setting, stage_time: self.stage_times.get(entry) }.run(
            &mut self.slots,
            &self.workspaces,
            &mut self.totals,
        );
    }

    fn take_media(&mut self, media: [Slot; Store::MEDIA]) {
        let Setup { simd, layout, solvers, .. } = &mut self.setup;
        for (species, axis) in ndarray::indices((layout.species, AXES.len())) {
            let field = |part: usize| &self.slots.get(media[part].0)[layout.offset(0, species)..];
            solvers[species][axis]
                .iter_mut()
                .for_each(|solver| solver.take_medium(*simd, layout, axis, field));
        }
    }

    fn totals(&mut self) -> Result<Vec<Total>> {
        Ok(self.totals.clone())
    }

    fn slab(&mut self) -> Option<&mut dyn SlabBackend> {
        Some(self)
    }

    fn points_on_threads(&self) -> usize {
        self.setup.grid.size() * self.setup.layout.species
    }

    fn profile(
        &mut self,
        _: Measure,
        work: &mut dyn FnMut(&mut dyn Backend),
        [x, y]: [Slot; 2],
    ) -> Result<Vec<Sample>> {
        self.timings = Some(Vec::new());
        work(self);
        let mut samples = self.timings.take().unwrap_or_default();
        let Setup { simd, layout, .. } = self.setup;
        let (length, part) = (layout.rows * layout.pitch, layout.rows_per_part() * layout.pitch);
        let (y, other) = self.slots.isolate(y.0);
        if let Some(x) = other(x.0) {
            let started = Instant::now();
            share(y[..length].chunks_mut(part).zip(x.chunks(part)), |(y, x)| vector::axpy(simd, 1e-9, x, y));
            samples.push(Sample::new(YARDSTICK, started.elapsed(), 3));
        }
        Ok(samples)
    }
}

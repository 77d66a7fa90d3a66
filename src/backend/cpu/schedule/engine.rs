//! Runs a system's kernels on the threads of the pool, and keeps their code and their tapes.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::coefficients::{Coefficients, VariesBy};
use super::numbers::Numbers;
use super::rows::Setting;
use super::tape::{Compiled, FIRST_BOUND, Recorder, Run, Scratch, Taker, Tape};
use super::tiles::{self, Load};
use crate::backend::cpu::compiler::{Function, Target};
use crate::backend::cpu::memory::{Arrays, Layout, Region, Span};
use crate::backend::cpu::threads::{PerThread, share};
use crate::backend::lowering::{Job, Library, Recipe, number_in};
use crate::backend::recent::Recent;
use crate::backend::update::Slot;
use crate::discrete::System;
use crate::kernel::{Body, Kernel, Leaf, Precision, Reduction, Source};
use crate::{Error, Result};

/// A job, and the slot by which later ones in its pass know its result.
pub struct Task {
    pub job: Job,
    pub target: Option<Slot>,
}

/// How a pass goes over the grid.
#[derive(Clone)]
pub struct Sweep<'a> {
    /// Along the last axis.
    pub planes: Range<usize>,
    /// It picks the random numbers.
    pub key: u64,
    /// It takes each pack of stored rows while they are in the cache. The tiles are then those of the line solves.
    pub after: Option<Taker<'a>>,
}

impl From<Range<usize>> for Sweep<'_> {
    fn from(planes: Range<usize>) -> Self {
        Self { planes, key: 0, after: None }
    }
}

/// All that the tapes of a pass depend on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Wiring {
    /// Each task's kernel, its inputs, its first scalar and its store.
    links: Vec<(usize, Vec<Source>, usize, Option<usize>)>,
    strides: Vec<usize>,
    planes: Range<usize>,
    is_for_lines: bool,
}

struct Pass {
    tapes: Vec<Tape>,
    /// The scalars of all stages, and their reductions.
    scalars: Vec<usize>,
    reductions: Vec<Reduction>,
    scratch: Scratch,
    is_pointwise: bool,
}

pub struct Engine {
    pub library: Library,
    pub setting: Setting,
    pub target: Target,
    coefficients: Coefficients,
    /// The forcing at the times that a step comes back to.
    forcing: (Recent<f64>, Arrays<u8>),
    compiled: FxHashMap<(Arc<Body>, [bool; 2]), Arc<Compiled>>,
    passes: FxHashMap<Wiring, Pass>,
    scalars: Numbers,
    scratch: PerThread<Numbers>,
    /// What kept a pass from running. The next norms report it.
    pub fault: Option<Error>,
}

impl Engine {
    pub fn new(
        system: &System,
        layout: Layout,
        precision: Precision,
        target: Target,
        times: usize,
    ) -> Result<Self> {
        let (library, catalogue) = Library::new(system, precision);
        let coefficients = Coefficients::new(&catalogue.coefficients, &system.grid, &layout, precision)?;
        let (formulas, lanes) = (&library.formulas, target.lanes(precision));
        let times = if formulas.forcing_depends_on_time { times } else { 1 };
        let forcing_bytes = layout.rows * layout.stride_of(formulas.forcing.len()) * precision.bytes();
        let places = coefficients.places.clone();
        Ok(Self {
            forcing: (Recent::new(times), Arrays::new(times, forcing_bytes)?),
            setting: Setting {
                list: library.formulas.lookups.numbers.clone(),
                grid: system.grid,
                layout,
                precision,
                lanes,
                stencils: catalogue.stencils,
                coefficients: places,
            },
            compiled: FxHashMap::default(),
            passes: FxHashMap::default(),
            scalars: Numbers::new(0, precision)?,
            scratch: PerThread::new(|| Numbers::new(0, precision))?,
            fault: None,
            library,
            target,
            coefficients,
        })
    }

    /// How many whole fields the coefficients take.
    pub fn coefficient_fields(&self) -> usize {
        self.coefficients.places.iter().filter(|own| own.0 == VariesBy::Point).count()
    }

    /// Runs one job, and returns its reductions.
    pub fn run(&mut self, job: Job, slots: &[Region], store: Option<Region>, sweep: Sweep) -> Vec<f64> {
        self.run_together(&[Task { job, target: None }], slots, &[store], sweep)
    }

    /// Runs `tasks` in one pass. Each reads the results of those before it, and else the `slots` as they were.
    pub fn run_together(
        &mut self,
        tasks: &[Task],
        slots: &[Region],
        stores: &[Option<Region>],
        sweep: Sweep,
    ) -> Vec<f64> {
        self.run_on(tasks, slots, &Vec::from_iter(stores.iter().map(|own| own.map(Region::span))), sweep)
    }

    fn run_on(
        &mut self,
        tasks: &[Task],
        slots: &[Region],
        stores: &[Option<Span>],
        sweep: Sweep,
    ) -> Vec<f64> {
        let forced = tasks.iter().filter(|task| self.library.is_forced(&task.job));
        let times: Vec<f64> = forced.flat_map(|task| &task.job.times).copied().collect();
        let entries: Vec<usize> = times.into_iter().map(|time| self.forcing_at(time)).collect();
        let mut entries = entries.into_iter();
        let forcing = self.forcing.1.regions();
        let (mut regions, mut links, mut scalars, mut ends) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (Task { job, target }, store) in tasks.iter().zip(stores) {
            let mut bound = |region: Span| number_in(&mut regions, region);
            let made = |slot: Slot| {
                ends.iter().rfind(|own: &&(_, usize)| own.0 == Some(slot)).map(|own| Source::Stage(own.1 - 1))
            };
            let mut inputs = Vec::from_iter(
                job.slots
                    .iter()
                    .map(|&own| made(own).unwrap_or_else(|| Source::Bound(bound(slots[own.0].span())))),
            );
            let times = if self.library.is_forced(job) { job.times.len() } else { 0 };
            inputs.extend(entries.by_ref().take(times).map(|own| Source::Bound(bound(forcing[own].span()))));
            links.push((job.kernel, inputs, scalars.len(), store.map(bound)));
            ends.push((
                *target,
                ends.last().map_or(0, |own| own.1) + self.library.kernel(job.kernel).stages.len(),
            ));
            self.library.add_scalars(job, &mut scalars);
        }
        let row = self.setting.layout.rows * self.setting.precision.bytes();
        let strides = regions.iter().map(|own| own.bytes / row).collect();
        let wiring =
            Wiring { links, strides, planes: sweep.planes.clone(), is_for_lines: sweep.after.is_some() };
        self.try_pass(&wiring, &regions, &scalars, sweep).unwrap_or_else(|fault| {
            self.fault.get_or_insert(fault);
            tasks
                .iter()
                .flat_map(|own| self.library.kernel(own.job.kernel).reductions())
                .map(|_| f64::NAN)
                .collect()
        })
    }

    fn forcing_at(&mut self, time: f64) -> usize {
        let (entry, is_new) =
            self.forcing.0.entry(if self.library.formulas.forcing_depends_on_time { time } else { 0.0 });
        if is_new {
            let (job, store) =
                (self.library.job(Recipe::Forcing, &[], &[], time), self.forcing.1.regions()[entry].span());
            self.run_on(
                &[Task { job, target: None }],
                &[],
                &[Some(store)],
                self.setting.layout.planes().into(),
            );
        }
        entry
    }

    #[allow(unsafe_code)]
    fn try_pass(
        &mut self,
        wiring: &Wiring,
        regions: &[Span],
        values: &[f64],
        sweep: Sweep,
    ) -> Result<Vec<f64>> {
        if !self.passes.contains_key(wiring) {
            let pass = self.plan(wiring)?;
            self.passes.insert(wiring.clone(), pass);
        }
        let (Pass { tapes, scalars, reductions, scratch, is_pointwise }, setting) =
            (&self.passes[wiring], &self.setting);
        let is_read = |store: usize| wiring.links.iter().any(|link| link.1.contains(&Source::Bound(store)));
        let mut stores = wiring.links.iter().filter_map(|link| link.3);
        assert!(
            *is_pointwise || !stores.clone().any(is_read),
            "a pass with stencils does not read its store"
        );
        self.scalars.reserve(scalars.len() * setting.lanes)?;
        self.scalars.set(0, scalars.iter().flat_map(|&own| std::iter::repeat_n(values[own], setting.lanes)));
        let room = tapes
            .iter()
            .map(|tape| tape.room + tape.frame_bytes / setting.precision.bytes())
            .max()
            .unwrap_or(0);
        self.scratch.all().try_for_each(|own| own.reserve(room))?;

        let mut bases = vec![0; FIRST_BOUND - 1];
        bases.extend([self.scalars.address(0)].into_iter().chain(regions.iter().map(|own| own.address)));
        let after = stores.next_back().zip(sweep.after);
        assert!(after.is_none_or(|(store, _)| wiring.strides[store] == setting.layout.stride()));
        let run = Run { setting, reductions, scratch: *scratch, bases: &bases, key: sweep.key, after };
        let mut results = vec![0.0; tapes.len() * reductions.len().max(1)];
        share(
            tapes.iter().zip(results.chunks_mut(reductions.len().max(1))).enumerate(),
            |(number, (tape, results))| {
                // SAFETY: the regions are borrowed whole, and have the strides that the tapes were made for. Tiles store only
                // their own rows, and no other tile reads those.
                unsafe { run.play(number, tape, &mut self.scratch.own(), results) };
            },
        );
        let joined = |(index, kind): (usize, &Reduction)| {
            results.iter().skip(index).step_by(reductions.len()).fold(kind.neutral(), |a, &b| kind.join(a, b))
        };
        Ok(reductions.iter().enumerate().map(joined).collect())
    }

    fn plan(&mut self, Wiring { links, strides, planes, is_for_lines }: &Wiring) -> Result<Pass> {
        let (Self { setting, library, compiled, coefficients, target, .. }, mut kernel) =
            (self, Kernel::default());
        links.iter().for_each(|(number, inputs, first, store)| {
            kernel.append(library.kernel(*number), inputs, *first, *store)
        });
        let (layout, stages, reductions) =
            (&setting.layout, &kernel.stages, Vec::from_iter(kernel.reductions()));
        for (stage, leaf) in
            stages.iter().flat_map(|stage| stage.body.leaves.iter().map(move |leaf| (stage, leaf)))
        {
            let fits = |fields: usize, source: Source| match source {
                Source::Bound(own) => fields * layout.pitch <= strides[own],
                Source::Stage(own) => fields <= stages[own].body.outputs.len(),
            };
            assert!(stage.store.is_none_or(|own| fits(stage.body.outputs.len(), Source::Bound(own))));
            assert!(
                !matches!(*leaf, Leaf::Field { source, field, .. } if !fits(field + 1, stage.sources[source]))
            );
        }

        let mut known = vec![[const { None }; 4]; stages.len()];
        let mut compile = |stage: usize, by_wall: [bool; 2]| {
            let own = &mut known[stage][usize::from(by_wall[0]) + 2 * usize::from(by_wall[1])];
            if own.is_none() {
                *own = Some(match compiled.entry((Arc::clone(&stages[stage].body), by_wall)) {
                    std::collections::hash_map::Entry::Occupied(entry) => Arc::clone(entry.get()),
                    std::collections::hash_map::Entry::Vacant(entry) => Arc::clone(
                        entry.insert(compile(setting, *target, &stages[stage].body, by_wall)?.into()),
                    ),
                });
            }
            Ok(Arc::clone(own.as_ref().expect("it was just made")))
        };
        let streams = stages
            .iter()
            .map(|own| own.body.leaves.iter().filter(|leaf| matches!(leaf, Leaf::Draw(_))).count());
        let unheeded = 2 * reductions.len() * setting.lanes;
        let scratch = Scratch {
            unheeded,
            draws: 2 * unheeded,
            rows: 2 * unheeded + streams.max().unwrap_or(0) * layout.pitch,
        };
        let mut recorder = Recorder {
            depths: stages.iter().map(|own| setting.depths(&own.body)).collect(),
            made: vec![vec![None; layout.rows]; stages.len()],
            compile: &mut compile,
            kernel: &kernel,
            setting,
            coefficients,
            strides,
            scratch,
        };
        let tiles = match is_for_lines {
            true => tiles::for_lines(layout, planes.clone()),
            false => tiles::for_load(layout, planes.clone(), &load(setting, &kernel)),
        };
        Ok(Pass {
            tapes: tiles.into_iter().map(|tile| recorder.record(tile)).collect::<Result<_>>()?,
            scalars: stages.iter().flat_map(|own| &own.scalars).copied().collect(),
            is_pointwise: stages.iter().all(|own| own.body.stencils().next().is_none()),
            reductions,
            scratch,
        })
    }
}

fn load(Setting { layout, precision, stencils, .. }: &Setting, kernel: &Kernel) -> Load {
    let planes = 2 * kernel.reach(layout.last_axis(), stencils) + kernel.stages.len();
    Load {
        cost: kernel.cost(stencils),
        overlap: [1, 2].map(|axis| if kernel.stages.len() > 1 { kernel.reach(axis, stencils) } else { 0 }),
        bytes_in_use: planes * layout.stride() * precision.bytes(),
        has_sums: kernel.reductions().any(|own| own == Reduction::Sum),
    }
}

fn compile(setting: &Setting, target: Target, body: &Body, by_wall: [bool; 2]) -> Result<Compiled> {
    let (written, size) = (setting.write(body, by_wall), setting.precision.bytes());
    let mut table = Numbers::new(written.table.len(), setting.precision)?;
    for (bytes, bits) in table.bytes.chunks_mut(size).zip(written.table) {
        match setting.precision {
            Precision::F64 => bytes.copy_from_slice(&bits.to_ne_bytes()),
            Precision::F32 => bytes.copy_from_slice(&(bits as u32).to_ne_bytes()),
        }
    }
    let is_idle = written.routine.loops.is_empty();
    let function = Function::new(written.routine, target)?;
    Ok(Compiled { function, is_idle, pointers: written.pointers, table, streams: written.streams })
}

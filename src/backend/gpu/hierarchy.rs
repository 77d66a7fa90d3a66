//! Lays out the levels of multigrid for `shaders/levels.wgsl` and `shaders/small_levels.wgsl`, and makes their jobs.

use std::ops::Range;

use super::arena::{Arena, Memory, address};
use super::records::{GROUP, Job, NONE, Shape, Term, real};
use super::wgsl;
use crate::Result;
use crate::backend::lowering::{LevelInput, Levels, OWN_SCALARS, Sweep};
use crate::backend::{Exchange, LevelTask, MOST_TERMS, Merge, Precision};

/// The workgroup memory that every device has.
const SHARED_BYTES: usize = 16 << 10;
/// Those of a cycle on one level.
const TASKS_OF_A_LEVEL: usize = 7;

/// As the shader numbers them. The sweeps follow.
enum Kind {
    Load,
    Store,
    Lines,
    Restrict,
    Prolong,
    Sweep,
}

pub struct StoredLevels {
    levels: Levels,
    /// By level and bundle.
    entries: Vec<Vec<u32>>,
    pub scalars: u32,
    /// The first of the small levels, whose entries follow each other.
    pub small: usize,
}

/// So many fields lie together, so that a job's terms can name them all.
fn bundle(levels: &Levels) -> usize {
    levels.count(0, true).div_ceil(2 * MOST_TERMS)
}

/// The WGSL of `sweep` for each of the two kernels, and about the operations in its longest case.
pub fn sweeps(levels: Option<Levels>, precision: Precision) -> Result<([String; 2], u64)> {
    let (mut cases, mut cost) = (Vec::new(), 0);
    for (number, kernel) in
        levels.iter().flat_map(|own| Sweep::ALL.map(|sweep| sweep.kernel(own))).enumerate()
    {
        let roots = Vec::from_iter(kernel.roots());
        let (text, names) =
            wgsl::statements(&kernel.ops, &roots, precision, &mut |own| match kernel.inputs[own] {
                LevelInput::Scalar(own @ ..OWN_SCALARS) => format!("task.scalars[{own}]"),
                LevelInput::Scalar(own) => format!("load_work(job.source, {}u)", own - OWN_SCALARS),
                LevelInput::Sum(field) => format!("on_other_level({field}u, vec3(0u))"),
                LevelInput::Field(field, None) => format!("on_level({field}u, point)"),
                LevelInput::Field(field, Some((axis, step))) => {
                    format!("on_level({field}u, stepped(point, {axis}u, {}))", step > 0)
                }
            })?;
        let stores = names
            .iter()
            .zip(&kernel.outputs)
            .map(|(name, (field, _))| format!("put({field}u, point, {name});\n"));
        cases.push((number, text + &String::from_iter(stores)));
        cost = cost.max(kernel.cost() as u64);
    }
    let counts = levels.map_or([1; 3], |own| [bundle(&own), own.blocks.tables.len(), own.blocks.unknowns()]);
    let constants = ["BUNDLE", "TABLES", "UNKNOWNS"]
        .into_iter()
        .zip(counts)
        .chain([("ROOM", SHARED_BYTES / precision.bytes())]);
    let constants = String::from_iter(constants.map(|(name, count)| format!("const {name} = {count}u;\n")));
    let text = |count: usize| {
        let choice = wgsl::switch("number", cases.iter().take(count).cloned());
        format!("{constants}fn sweep(number: u32, point: vec3<u32>) {{\n{choice}}}\n")
    };
    Ok(([Sweep::ALL.len(), Sweep::Begin.number()].map(text), cost))
}

impl StoredLevels {
    pub fn new(levels: Levels, precision: Precision, memory: &mut Memory) -> Self {
        let (bundle, end) = (bundle(&levels), levels.last() + 1);
        let mut own = Self {
            scalars: memory.entry(Arena::Work, levels.scalars()),
            entries: Vec::new(),
            small: end,
            levels,
        };
        let fits = |&level: &usize| {
            3 * own.levels.blocks.unknowns() * own.points(level..end) * precision.bytes() <= SHARED_BYTES
                && (end - level) * TASKS_OF_A_LEVEL <= 2 * MOST_TERMS
                && own.shape(level).points.iter().all(|&own| own <= 128)
        };
        // Slabs renew their ghosts after each task, and lines need more vectors.
        let may_fuse = !own.levels.is_slab() && !own.levels.blocks.relaxes_lines;
        own.small = (1..end).find(fits).filter(|_| may_fuse).unwrap_or(end);
        own.entries = Vec::from_iter((0..end).map(|level| {
            let count = own.levels.count(level, true).div_ceil(bundle);
            memory.entries(Arena::Work, count, bundle * own.shape(level).length())
        }));
        own
    }

    /// Takes no level as small if the work fills several bindings. On such a grid a few dispatches do not count, and
    /// SwiftShader runs out of memory on a kernel that has both barriers and many loads that choose their binding.
    pub fn suit(&mut self, memory: &Memory) {
        if memory.arenas().any(|(arena, pages)| arena == Arena::Work && pages.lengths.len() > 1) {
            self.small = self.levels.last() + 1;
        }
    }

    pub fn has_small(&self) -> bool {
        self.small <= self.levels.last()
    }

    fn points(&self, levels: Range<usize>) -> usize {
        levels.map(|level| self.shape(level).length()).sum()
    }

    pub fn shape(&self, level: usize) -> Shape {
        Shape::new(self.levels.extent(level).map(|own| own as u32))
    }

    pub fn address(&self, level: usize, field: usize) -> usize {
        let bundle = bundle(&self.levels);
        address(self.entries[level][field / bundle]) + field % bundle * self.shape(level).length()
    }

    /// A thread for each point of a `level`. The job's terms name its fields, and those of an `other`.
    fn job(&self, stage: u32, level: usize, other: usize) -> Job {
        let (destination_shape, source_shape) = (self.shape(level), self.shape(other));
        let mut job = Job {
            stage,
            groups: destination_shape.groups(),
            destination_shape,
            source_shape,
            ..Job::default()
        };
        job.terms.iter_mut().zip(&self.entries[level]).for_each(|(term, &own)| term.state = own);
        job.terms.iter_mut().zip(&self.entries[other]).for_each(|(term, &own)| term.stage_time = own);
        job
    }

    /// `state` gives the entry of the state that an exchange names.
    pub fn job_for(&self, task: LevelTask, precision: Precision, state: impl Fn(Exchange) -> u32) -> Job {
        let exchange = |kind: Kind, own @ Exchange { species, field, factor, times, .. }: Exchange| {
            let (planes, first) = self.levels.in_states();
            Job {
                source: state(own),
                species: species as u32,
                destination: field as u32,
                base: times.map_or(NONE, |own| own as u32),
                staged: [planes.start, planes.end, first].map(|own| own as u32),
                gamma: real(factor, precision),
                ..self.job(kind as u32, 0, 0)
            }
        };
        let merge = |kind: Kind, Merge { level, count, faces, factor, .. }, [to, from]: [[usize; 2]; 2]| {
            let (pairing, axis) = (self.levels.pairing(level), self.levels.axis);
            let mut job = Job {
                destination: to[1] as u32,
                source: from[1] as u32,
                taps: count as u32,
                staged: pairing.shifts.map(|own| own as u32),
                across: pairing.offsets[axis] as u32,
                base: pairing.ends[axis] as u32,
                axis: faces.map_or(NONE, |own| own as u32),
                ..self.job(kind as u32, to[0], from[0])
            };
            job.terms[0].weight = real(factor, precision);
            job
        };
        match task {
            LevelTask::Load(own) => exchange(Kind::Load, own),
            LevelTask::Store(own) => exchange(Kind::Store, own),
            LevelTask::Lines { level, axis } => {
                let (places, shape) = (self.levels.owned(level, axis), self.shape(level));
                let groups = [(shape.size() as u32 / shape.points[axis]).div_ceil(GROUP), 1, 1];
                let (axis, base, taps) = (axis as u32, places.start as u32, places.len() as u32);
                Job { groups, axis, base, taps, ..self.job(Kind::Lines as u32, level, level) }
            }
            LevelTask::Restrict(own) => {
                merge(Kind::Restrict, own, [[own.level + 1, own.coarse], [own.level, own.fine]])
            }
            LevelTask::Prolong(own) => {
                merge(Kind::Prolong, own, [[own.level, own.fine], [own.level + 1, own.coarse]])
            }
            LevelTask::Sweep { sweep, level, scalars } => {
                let stage = Kind::Sweep as u32 + sweep.number() as u32;
                let mut job = Job { source: self.scalars, ..self.job(stage, level, self.levels.last()) };
                job.terms.iter_mut().zip(scalars).for_each(|(term, own)| term.weight = real(own, precision));
                job
            }
        }
    }

    /// For the `tasks` of a cycle from the first of the small levels.
    pub fn job_for_small(&self, tasks: &[LevelTask], precision: Precision) -> Job {
        let (base, destination_shape) = (self.entries[self.small][0], self.shape(self.small));
        let mut job =
            Job { base, destination_shape, source: self.scalars, taps: tasks.len() as u32, ..Job::default() };
        for (term, task) in job.terms.iter_mut().zip(tasks) {
            let (kind, level, weight) = match *task {
                LevelTask::Sweep { sweep, level, scalars: [weight, gamma, _] } => {
                    job.gamma = real(gamma, precision);
                    (Kind::Sweep as u32 + sweep.number() as u32, level, weight)
                }
                LevelTask::Restrict(own) => (Kind::Restrict as u32, own.level, own.factor),
                LevelTask::Prolong(own) => (Kind::Prolong as u32, own.level, own.factor),
                _ => unreachable!("small levels have neither exchanges nor lines"),
            };
            let shifts = if level < self.levels.last() { self.levels.pairing(level).shifts } else { [0; 3] };
            let along = |axis: usize| {
                self.shape(level).points[axis] << (8 * axis) | (shifts[axis] as u32) << (24 + axis)
            };
            let state = kind << 28 | (0..3).map(along).sum::<u32>();
            let stage_time = (self.entries[level][0] - base) << 16 | self.points(self.small..level) as u32;
            *term = Term { weight: real(weight, precision), state, stage_time };
        }
        job
    }
}

//! Lays out the levels of multigrid for `shaders/levels.wgsl`, and makes its jobs.

use super::arena::{Arena, Memory};
use super::records::{Job, NONE, Shape, real};
use super::wgsl;
use crate::Result;
use crate::backend::lowering::{LevelInput, Levels, OWN_SCALARS, Sweep};
use crate::backend::{Exchange, LevelTask, MOST_TERMS, Merge, Precision};

/// As the shader numbers them. The sweeps follow.
enum Kind {
    Load,
    Store,
    Restrict,
    Prolong,
    Sweep,
}

pub struct StoredLevels {
    levels: Levels,
    /// By level and bundle.
    addresses: Vec<Vec<u32>>,
    pub scalars: u32,
}

/// So many fields lie together, so that a job's terms can name them all.
fn bundle(levels: &Levels) -> usize {
    levels.count(0, true).div_ceil(2 * MOST_TERMS)
}

/// The WGSL of `sweep`, and about the operations in its longest case.
pub fn sweeps(levels: Option<Levels>, precision: Precision) -> Result<(String, u64)> {
    let (mut cases, mut cost) = (String::new(), 0);
    for (number, kernel) in
        levels.iter().flat_map(|own| Sweep::ALL.map(|sweep| sweep.kernel(own))).enumerate()
    {
        let roots = Vec::from_iter(kernel.roots());
        let (text, names) =
            wgsl::statements(&kernel.ops, &roots, precision, &mut |own| match kernel.inputs[own] {
                LevelInput::Scalar(own @ ..OWN_SCALARS) => format!("job.terms[{own}].weight"),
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
        cases += &format!("case {number}u: {{\n{text}{}}}\n", String::from_iter(stores));
        cost = cost.max(kernel.cost() as u64);
    }
    let bundle = format!("const BUNDLE = {}u;\n", levels.as_ref().map_or(1, bundle));
    let switch = format!("switch number {{\n{cases}default: {{}}\n}}\n");
    Ok((format!("{bundle}fn sweep(number: u32, point: vec3<u32>) {{\n{switch}}}\n"), cost))
}

impl StoredLevels {
    pub fn new(levels: Levels, memory: &mut Memory) -> Self {
        let (scalars, bundle) = (memory.entry(Arena::Work, levels.scalars()), bundle(&levels));
        let mut own = Self { scalars, addresses: Vec::new(), levels };
        own.addresses = Vec::from_iter((0..=own.levels.last()).map(|level| {
            memory.entries(
                Arena::Work,
                own.levels.count(level, true).div_ceil(bundle),
                bundle * own.shape(level).length(),
            )
        }));
        own
    }

    pub fn shape(&self, level: usize) -> Shape {
        Shape::new(self.levels.extent(level).map(|own| own as u32))
    }

    pub fn address(&self, level: usize, field: usize) -> u32 {
        let bundle = bundle(&self.levels);
        self.addresses[level][field / bundle] + (field % bundle * self.shape(level).length()) as u32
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
        job.terms.iter_mut().zip(&self.addresses[level]).for_each(|(term, &own)| term.state = own);
        job.terms.iter_mut().zip(&self.addresses[other]).for_each(|(term, &own)| term.stage_time = own);
        job
    }

    /// `state` gives the address of the state that an exchange names.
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
            Job {
                destination: to[1] as u32,
                source: from[1] as u32,
                taps: count as u32,
                staged: pairing.shifts.map(|own| own as u32),
                across: pairing.offsets[axis] as u32,
                base: pairing.ends[axis] as u32,
                axis: faces.map_or(NONE, |own| own as u32),
                gamma: real(factor, precision),
                ..self.job(kind as u32, to[0], from[0])
            }
        };
        match task {
            LevelTask::Load(own) => exchange(Kind::Load, own),
            LevelTask::Store(own) => exchange(Kind::Store, own),
            LevelTask::Restrict(own) => {
                merge(Kind::Restrict, own, [[own.level + 1, own.coarse], [own.level, own.fine]])
            }
            LevelTask::Prolong(own) => {
                merge(Kind::Prolong, own, [[own.level, own.fine], [own.level + 1, own.coarse]])
            }
            LevelTask::Sweep { sweep, level, scalars } => {
                let stage = Kind::Sweep as u32 + sweep as u32;
                let mut job = Job { source: self.scalars, ..self.job(stage, level, self.levels.last()) };
                job.terms.iter_mut().zip(scalars).for_each(|(term, own)| term.weight = real(own, precision));
                job
            }
        }
    }
}

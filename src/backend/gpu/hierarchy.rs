//! Lays out the levels of multigrid for `shaders/levels.wgsl`, and makes its jobs.

use super::arena::{Arena, Memory};
use super::records::{GROUP, Job, NONE, Shape, real};
use super::wgsl;
use crate::Result;
use crate::backend::lowering::{LevelInput, Levels, OWN_SCALARS, Sweep};
use crate::backend::{Exchange, LevelTask, Merge, Precision};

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
    /// By level and field.
    addresses: Vec<Vec<u32>>,
    pub scalars: u32,
}

/// The WGSL of `sweep`, and about the operations in its longest case.
pub fn sweeps(levels: Option<Levels>, precision: Precision) -> Result<(String, u64)> {
    let (mut cases, mut cost) = (String::new(), 0);
    for (number, kernel) in
        levels.iter().flat_map(|own| Sweep::ALL.map(|sweep| own.kernel(sweep))).enumerate()
    {
        let (text, names) =
            wgsl::statements(&kernel.ops, &kernel.outputs, precision, &mut |own| match kernel.inputs[own] {
                LevelInput::Scalar(own @ ..OWN_SCALARS) => format!("job.terms[{own}].weight"),
                LevelInput::Scalar(own) => format!("load_work(job.source, {}u)", own - OWN_SCALARS),
                LevelInput::Field(field, None) => format!("on_level({field}u, point)"),
                LevelInput::Field(field, Some((axis, step))) => {
                    format!("on_level({field}u, stepped(point, {axis}u, {}))", step > 0)
                }
            })?;
        let stores =
            names.iter().zip(kernel.first..).map(|(name, field)| format!("put({field}u, point, {name});\n"));
        cases += &format!("case {number}u: {{\n{text}{}}}\n", String::from_iter(stores));
        cost = cost.max(kernel.cost() as u64);
    }
    Ok((
        format!(
            "fn sweep(number: u32, point: vec3<u32>) {{\nswitch number {{\n{cases}default: {{}}\n}}\n}}\n"
        ),
        cost,
    ))
}

impl StoredLevels {
    pub fn new(levels: Levels, memory: &mut Memory) -> Self {
        let mut own =
            Self { scalars: memory.entry(Arena::Work, levels.scalars()), addresses: Vec::new(), levels };
        own.addresses = (0..own.levels.extents.len())
            .map(|level| memory.entries(Arena::Work, own.levels.fields(), own.shape(level).length()))
            .collect();
        own
    }

    fn shape(&self, level: usize) -> Shape {
        Shape::new(self.levels.extents[level].map(|own| own as u32))
    }

    /// A thread for each point of a `level`, whose fields from the `first` on are the job's terms.
    fn job(&self, stage: u32, level: usize, first: usize) -> Job {
        let shape = self.shape(level);
        let groups = [shape.length().div_ceil(GROUP as usize) as u32, 1, 1];
        let mut job = Job { stage, groups, destination_shape: shape, ..Job::default() };
        job.terms.iter_mut().zip(&self.addresses[level][first..]).for_each(|(term, &own)| term.state = own);
        job
    }

    /// `state` gives the address of the state that an exchange names.
    pub fn job_for(&self, task: LevelTask, precision: Precision, state: impl Fn(Exchange) -> u32) -> Job {
        let exchange = |kind: Kind, own @ Exchange { species, field, factor, times, .. }: Exchange| Job {
            source: state(own),
            species: species as u32,
            base: times.map_or(NONE, |own| self.addresses[0][own]),
            gamma: real(factor, precision),
            ..self.job(kind as u32, 0, field)
        };
        let merge = |kind: Kind, Merge { level, count, faces, factor, .. }, [to, from]: [[usize; 2]; 2]| {
            let mut job = self.job(kind as u32, to[0], to[1]);
            job.terms
                .iter_mut()
                .zip(&self.addresses[from[0]][from[1]..])
                .for_each(|(term, &own)| term.stage_time = own);
            Job {
                source_shape: self.shape(from[0]),
                staged: self.levels.shifts(level).map(|own| own as u32),
                axis: faces.map_or(NONE, |own| own as u32),
                gamma: real(factor, precision),
                taps: count as u32,
                ..job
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
            LevelTask::Sweep { kernel, level, scalars } => {
                let mut job =
                    Job { source: self.scalars, ..self.job(Kind::Sweep as u32 + kernel as u32, level, 0) };
                job.terms.iter_mut().zip(scalars).for_each(|(term, own)| term.weight = real(own, precision));
                job
            }
        }
    }
}

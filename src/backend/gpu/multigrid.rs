//! Lays out a multigrid's levels for `shaders/multigrid.wgsl`, and makes the jobs of a cycle.

use std::sync::Arc;

use super::arena::{Arena, Memory};
use super::records::{self, GROUP, Job, NONE, Shape, index, real};
use crate::backend::Precision;
use crate::linalg::csr::Csr;
use crate::linalg::multigrid::{Level, Multigrid, Pass, Vector};

/// As the shader numbers them.
#[derive(Clone, Copy)]
enum Kind {
    Gather,
    Restrict,
    Relax,
    Residual,
    Correct,
    Tally,
    Deliver,
}

pub struct Cycle {
    multigrid: Arc<Multigrid>,
    precision: Precision,
    levels: Vec<Stored>,
    /// Each stage's sum, and the pairs that it leaves.
    tallies: Vec<(Matrix, u32)>,
}

struct Stored {
    record: records::Level,
    links: Matrix,
    prolongation: Matrix,
    restriction: Matrix,
}

#[derive(Clone, Copy)]
struct Matrix {
    rows: u32,
    starts: u32,
    entries: u32,
    longest_row: u32,
}

impl Matrix {
    fn new(csr: &Csr<f32>, precision: Precision, memory: &mut Memory) -> Self {
        let entries =
            csr.entries.iter().flat_map(|&(column, value)| [index(column as usize, precision), value.into()]);
        Self {
            rows: csr.rows() as u32,
            starts: memory.list(csr.starts.iter().map(|&start| index(start, precision)).collect()),
            entries: memory.list(entries.collect()),
            longest_row: (0..csr.rows()).map(|row| csr.row(row).len() as u32).max().unwrap_or(0),
        }
    }
}

impl Cycle {
    pub fn new(multigrid: Arc<Multigrid>, shape: Shape, precision: Precision, memory: &mut Memory) -> Self {
        let part = |node: usize| multigrid.balance.as_ref().map_or(0, |balance| balance.parts[node] as usize);
        let places =
            multigrid.places.iter().enumerate().flat_map(|(node, &place)| [shape.place(place), part(node)]);
        let places = memory.list(places.map(|own| index(own, precision)).collect());
        let store = |level: &Level| {
            let [mass, drain, outflow] =
                [&level.mass, &level.drain, &level.outflow].map(|own| memory.list(own.clone()));
            let [b, x, y] = [(); 3].map(|()| memory.entry(Arena::Work, level.nodes()));
            let [links, prolongation, restriction] = [&level.links, &level.prolongation, &level.restriction]
                .map(|own| Matrix::new(own, precision, memory));
            let (coarse_nodes, nodes) = (level.coarse_nodes as u32, [0; 2]);
            let record = records::Level {
                mass,
                drain,
                outflow,
                coarse_nodes,
                b,
                x,
                y,
                places,
                nodes,
                starts: NONE,
                entries: NONE,
            };
            Stored { record, links, prolongation, restriction }
        };
        let levels = multigrid.levels.iter().map(store).collect();
        let sums = multigrid.balance.iter().flat_map(|balance| &balance.sums);
        let tallies = sums
            .map(|sum| (Matrix::new(sum, precision, memory), memory.entry(Arena::Work, 2 * sum.rows())))
            .collect();
        Self { multigrid, precision, levels, tallies }
    }

    pub fn jobs(&self, gamma: f64) -> impl Iterator<Item = Job> {
        let scaled = real(gamma * self.multigrid.unit, self.precision);
        self.multigrid.passes(gamma).into_iter().map(move |pass| {
            let job = self.job(pass);
            let [first, end] = job.level.nodes;
            Job { gamma: scaled, groups: [(end - first).div_ceil(GROUP), 1, 1], ..job }
        })
    }

    fn job(&self, pass: Pass) -> Job {
        let levels = &self.levels;
        let over = |kind: Kind, level: usize, Matrix { rows, starts, entries, longest_row }| Job {
            stage: kind as u32,
            taps: longest_row,
            level: records::Level { nodes: [0, rows], starts, entries, ..levels[level].record },
            ..Job::default()
        };
        let vector = |level: usize, which: Vector| {
            if which == Vector::X { levels[level].record.x } else { levels[level].record.y }
        };
        let pairs_before =
            |stage: usize| stage.checked_sub(1).map_or(NONE, |earlier| self.tallies[earlier].1);
        match pass {
            Pass::Start { level: 0 } => over(Kind::Gather, 0, levels[0].links),
            Pass::Start { level } => Job {
                source: vector(level - 1, Vector::X),
                ..over(Kind::Restrict, level, levels[level].restriction)
            },
            Pass::Relax { level, nodes, from, to } => {
                let mut job = over(Kind::Relax, level, levels[level].links);
                job.level.nodes = [nodes.start as u32, nodes.end as u32];
                [job.source, job.base, job.destination] =
                    [from[0], from[1], to].map(|own| vector(level, own));
                job
            }
            Pass::Residual { level } => {
                Job { source: vector(level, Vector::Y), ..over(Kind::Residual, level, levels[level].links) }
            }
            Pass::Correct { level } => Job {
                source: vector(level + 1, Vector::X),
                ..over(Kind::Correct, level, levels[level + 1].prolongation)
            },
            Pass::Tally { stage } => {
                let (sum, destination) = self.tallies[stage];
                Job { source: pairs_before(stage), destination, ..over(Kind::Tally, 0, sum) }
            }
            Pass::Deliver => {
                Job { source: pairs_before(self.tallies.len()), ..over(Kind::Deliver, 0, levels[0].links) }
            }
        }
    }
}

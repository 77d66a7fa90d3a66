//! Factors for lines that all have one matrix. They are small, so the host computes them, in `f64`.

use super::recent::Recent;
use crate::discrete::{Preconditioner, System, Table, Transport, Wall};
use crate::formula::{Point, Position, Program};
use crate::grid::Quadrature;
use crate::linalg::tridiagonal::{Elimination, End, Face, Faces, Factor, Matrices};

/// The matrices of such lines.
pub struct SharedLine {
    preconditioner: Preconditioner,
    weights: Vec<f64>,
    /// The two walls, their slopes, and a point on the lines.
    walls: Option<([Wall; 2], Program, Position)>,
}

impl SharedLine {
    /// `None` unless the lines are all alike.
    pub fn new(system: &System, transport: &Transport, quadrature: Quadrature) -> Option<Self> {
        transport.is_shared.then(|| Self {
            preconditioner: transport.preconditioner.clone(),
            weights: quadrature.weights(),
            walls: transport.walls.map(|walls| {
                (walls, system.graph.program(&walls.map(|wall| wall.slope)), system.grid.position(0))
            }),
        })
    }

    pub fn slopes(&self, time: f64) -> [f64; 2] {
        self.walls.as_ref().map_or([0.0; 2], |&(_, ref program, position)| {
            let values = program.evaluate(Point { position, time, ..Point::default() });
            [values[0], values[1]]
        })
    }

    pub fn matrices(&self, gamma: f64, slopes: [f64; 2]) -> Matrices<'_, f64, &Preconditioner> {
        let ends = self.walls.as_ref().map(|(walls, ..)| {
            [0, 1].map(|end| if walls[end].is_dirichlet { End::Dirichlet } else { End::Robin(slopes[end]) })
        });
        Matrices { weights: &self.weights, faces: &self.preconditioner, ends, gamma }
    }
}

/// A cache of their factors.
pub struct SharedFactors {
    line: SharedLine,
    /// Keyed by γ and the slopes.
    recent: Recent<[f64; 3]>,
}

impl SharedFactors {
    /// `None` unless the lines of `species` along `axis` are all alike.
    pub fn new(system: &System, species: usize, axis: usize, capacity: usize) -> Option<Self> {
        let line =
            SharedLine::new(system, system.transports[species][axis].as_ref()?, system.quadratures[axis])?;
        Some(Self { line, recent: Recent::new(capacity) })
    }

    /// The cache entry for `gamma` at `time`, and the factors if they must be stored there.
    pub fn entry(&mut self, gamma: f64, time: f64) -> (usize, Option<impl Iterator<Item = Factor<f64>>>) {
        let slopes = self.line.slopes(time);
        let (entry, is_new) = self.recent.entry([gamma, slopes[0], slopes[1]]);
        let mut elimination = Elimination::new(self.line.matrices(gamma, slopes));
        (
            entry,
            is_new.then(|| (0..self.line.weights.len()).map(move |index| elimination.next::<true>(index))),
        )
    }
}

impl Faces<f64> for &Preconditioner {
    #[inline]
    fn at(&self, face: usize) -> Face<f64> {
        let pair = |tables: &[Table; 2]| [tables[0].at(0, face), tables[1].at(0, face)];
        Face { mass: pair(&self.mass), rate: pair(&self.rate) }
    }
}

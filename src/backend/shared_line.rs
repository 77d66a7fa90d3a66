//! Lines that all have one matrix. Their factors are small, so the host computes them, in `f64`.

use crate::discrete::{Preconditioner, System, Table, Transport, Wall};
use crate::formula::{Point, Position, Program};
use crate::grid::Quadrature;
use crate::linalg::partition::{End, Face, Matrices};

/// The matrices of such lines.
pub struct SharedLine {
    faces: Vec<Face>,
    weights: Vec<f64>,
    /// The two walls, their slopes, and a point on the lines.
    walls: Option<([Wall; 2], Program, Position)>,
}

impl SharedLine {
    /// `None` unless the lines are all alike.
    pub fn new(system: &System, transport: &Transport, quadrature: Quadrature) -> Option<Self> {
        let Preconditioner { mass, rate, .. } = &transport.preconditioner;
        let pair = |tables: &[Table; 2], face| tables.each_ref().map(|own| own.at(0, face));
        transport.is_shared.then(|| Self {
            faces: (0..quadrature.axis.points())
                .map(|face| Face { mass: pair(mass, face), rate: pair(rate, face) })
                .collect(),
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

    pub fn matrices(&self, gamma: f64, slopes: [f64; 2]) -> Matrices<'_> {
        let ends = self.walls.as_ref().map(|(walls, ..)| {
            [0, 1].map(|end| if walls[end].is_dirichlet { End::Dirichlet } else { End::Robin(slopes[end]) })
        });
        Matrices { weights: &self.weights, faces: &self.faces, ends, gamma }
    }
}

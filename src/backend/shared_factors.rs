//! Factors for lines that all have one matrix. They are small, so the host computes them, in `f64`.

use super::recent::Recent;
use crate::discrete::band::{Layout, LineMatrix, Shared};
use crate::discrete::{Stencil, System};
use crate::formula::{Point, Program};

pub struct SharedFactors {
    layout: Layout,
    stencil: Stencil,
    coefficients: Vec<[f64; 3]>,
    /// The slopes of the two walls, and a point on the lines.
    slopes: Option<(Program, [f64; 2])>,
    /// Keyed by γ and the slopes.
    recent: Recent<[f64; 3]>,
    exact: Shared<f64>,
}

impl SharedFactors {
    /// `None` unless the lines of `species` along `axis` are all alike.
    pub fn new(system: &System, species: usize, axis: usize, capacity: usize) -> Option<Self> {
        let transport = system.transports[species][axis].as_ref().filter(|transport| transport.is_shared)?;
        let layout = Layout::new(system.grid.axes[axis], &system.stencil);
        Some(Self {
            stencil: system.stencil.clone(),
            coefficients: (0..layout.points).map(|index| transport.at(0, index)).collect(),
            slopes: transport
                .walls
                .map(|walls| (system.graph.program(&walls.map(|wall| wall.slope)), system.grid.position(0))),
            recent: Recent::new(capacity),
            exact: Shared::new(&layout, 0.0),
            layout,
        })
    }

    /// The cache entry for `gamma` at `time`, and the factors if they must be stored there.
    pub fn entry(&mut self, gamma: f64, time: f64) -> (usize, Option<&Shared<f64>>) {
        let slopes = self.slopes.as_ref().map_or([0.0; 2], |&(ref program, position)| {
            let values = program.evaluate(Point { position, time, ..Point::default() });
            [values[0], values[1]]
        });
        let (entry, is_new) = self.recent.entry([gamma, slopes[0], slopes[1]]);
        if is_new {
            let coefficients = &self.coefficients[..];
            self.exact.factor(&LineMatrix {
                layout: &self.layout,
                stencil: &self.stencil,
                gamma,
                coefficients,
                slopes,
            });
        }
        (entry, is_new.then_some(&self.exact))
    }
}

//! Formulas that a backend can evaluate at every point, though they may mean nothing outside the domain.

use crate::Model;
use crate::formula::{Expr, Graph, Point, Position};

/// `roots`, with data in place of what depends on the place alone. Hidden points have that of their stand-ins.
pub fn tabulated(graph: &mut Graph, model: &Model, roots: &[Expr]) -> Vec<Expr> {
    let Some(domain) = &model.domain else { return roots.to_vec() };
    graph.tabulate(roots, |program| {
        let mut values = model.sample_program(program, 0.0);
        // A value that occurs inside leaves the bounds as they are.
        let spare = model.team().first_some(model.first_active().map(|point| values[point])).unwrap_or(0.0);
        (0..values.len()).filter(|&point| !domain.is_active(point)).for_each(|point| values[point] = spare);
        values
    })
}

/// One at the active points, and zero at the others.
pub fn activity(graph: &mut Graph, model: &Model) -> Expr {
    let Some(domain) = &model.domain else { return Expr::ONE };
    graph.field((0..model.grid.size()).map(|point| f64::from(domain.is_active(point))).collect())
}

/// Some points of the grid, each with the position at which its formulas are evaluated.
pub struct Sites {
    size: usize,
    pub places: Vec<(usize, Position)>,
}

impl Sites {
    pub fn new(model: &Model, places: impl Iterator<Item = (usize, Position)>) -> Self {
        Self { size: model.grid.size(), places: places.collect() }
    }

    /// A formula with one of `values` at each site, and zero elsewhere.
    pub fn field(&self, graph: &mut Graph, values: impl IntoIterator<Item = f64>) -> Expr {
        graph.field(self.spread(values, 0.0))
    }

    /// `root` at the sites. Elsewhere it is as at one of them.
    pub fn tabulated(&self, graph: &mut Graph, root: Expr) -> Expr {
        let team = graph.holding.team.clone();
        graph.tabulate(&[root], |program| {
            let mut room = Vec::new();
            let at = |&(number, position)| {
                program.first(Point { position, number, ..Point::default() }, &mut room)
            };
            let values: Vec<f64> = self.places.iter().map(at).collect();
            self.spread(values.iter().copied(), team.first_some(values.first().copied()).unwrap_or(0.0))
        })[0]
    }

    fn spread(&self, values: impl IntoIterator<Item = f64>, elsewhere: f64) -> Vec<f64> {
        let mut all = vec![elsewhere; self.size];
        self.places.iter().zip(values).for_each(|(&(point, _), value)| all[point] = value);
        all
    }
}

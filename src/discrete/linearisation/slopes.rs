//! The chain rule through taps, along one axis at a time.

use std::collections::BTreeMap;

use super::products::Products;
use crate::discrete::calculus::{Calculus, Tap};
use crate::discrete::tables::field_of;
use crate::discrete::{Stencil, Table};
use crate::formula::{Expr, Node, Variable};

/// By unknown, and by its offset along the axis.
pub type Slopes = BTreeMap<(usize, isize), Products>;

pub struct Differentiator<'a, 'b> {
    pub calculus: &'a mut Calculus<'b>,
    /// As formulas of taps.
    pub potentials: Vec<Expr>,
}

impl Differentiator<'_, '_> {
    pub fn products(&mut self, formula: Expr) -> Products {
        Products::of(self.calculus.graph, formula)
    }

    /// The slopes of `formula`. A stencil along any other axis counts as if its source were the same all along it.
    pub fn slopes(&mut self, formula: Expr, axis: Option<usize>) -> Slopes {
        let mut all = Slopes::new();
        for leaf in self.calculus.graph.reachable(&[formula]) {
            let Node::Variable(variable) = self.calculus.graph[leaf] else { continue };
            let inner = match (variable, self.calculus.taps.of(self.calculus.graph, leaf)) {
                (Variable::Species(own), _) => self.of_unknown(own),
                (_, Some(Tap::Stencil(number, source))) => self.through(number, source, axis),
                _ => continue,
            };
            let outer = self.calculus.graph.derivative(formula, variable);
            let outer = self.products(outer);
            inner.into_iter().for_each(|(key, own)| all.entry(key).or_default().add(1.0, &own.times(&outer)));
        }
        all
    }

    fn of_unknown(&mut self, unknown: usize) -> Slopes {
        [((unknown, 0), self.products(Expr::ONE))].into()
    }

    fn through(&mut self, number: usize, source: Expr, axis: Option<usize>) -> Slopes {
        let ((along, stencil), mut all) = (self.calculus.taps.stencils[number].clone(), Slopes::new());
        for (offset, weight) in self.weights(along, &stencil, Some(along) == axis) {
            let inner = match self.potentials.iter().position(|&own| own == source) {
                Some(own) => self.of_unknown(self.calculus.model.species.len() + own),
                None => self.slopes(source, axis),
            };
            for ((unknown, further), slope) in inner {
                let term = self.shifted(along, offset, &slope).times(&weight);
                all.entry((unknown, offset + further)).or_default().add(1.0, &term);
            }
        }
        all
    }

    /// Those of a stencil that are not zero, each with its offset. Unless they are wanted `apart`, they are added up.
    fn weights(&mut self, axis: usize, stencil: &Stencil, apart: bool) -> Vec<(isize, Products)> {
        let rows = stencil.ends.iter().flatten().chain([&stencil.central]);
        let farthest = rows.flat_map(|row| row.weights()).map(|own| own.0.abs()).max().filter(|_| apart);
        // All ranks must ask for the same fields.
        let reach = self.calculus.model.team().most(farthest.unwrap_or(0) as f64) as isize;
        let weights = (-reach..=reach).map(|offset| {
            let weight = |index: usize| match stencil.row(index) {
                row if apart => row.weights().find(|own| own.0 == offset).map_or(0.0, |own| own.1),
                row => row.total(),
            };
            (offset, self.along(axis, weight))
        });
        weights.filter(|own| !own.1.is_zero()).collect()
    }

    /// `value` of the index along `axis`.
    pub fn along(&mut self, axis: usize, value: impl Fn(usize) -> f64) -> Products {
        let (grid, graph) = (&self.calculus.model.grid, &mut *self.calculus.graph);
        let values = Vec::from_iter((0..grid.axes[axis].points()).map(value));
        // Those that differ only in their sign then have one field.
        let first = graph.holding.team.first_some(values.iter().copied().find(|&own| own != 0.0));
        let sign = first.map_or(1.0, f64::signum);
        let field =
            field_of(graph, grid, axis, &Table::along(values.iter().map(|own| sign * own + 0.0).collect()));
        let signed = graph.scale(sign, field);
        self.products(signed)
    }

    fn shifted(&mut self, axis: usize, offset: isize, products: &Products) -> Products {
        products.map(|own| {
            let there = if offset == 0 { own } else { self.calculus.neighbour(axis, offset, own) };
            self.products(there)
        })
    }

    /// `products` at the point `offset` along `axis`, and zero beyond a wall.
    pub fn beside(&mut self, axis: usize, offset: isize, products: &Products) -> Products {
        let along = self.calculus.model.grid.axes[axis];
        let exists = self.along(axis, |index| along.neighbour(index, offset).map_or(0.0, |_| 1.0));
        self.shifted(axis, offset, products).times(&exists)
    }
}

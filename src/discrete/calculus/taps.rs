//! What rates read: stencils of fields, sums over the grid, and random numbers.

use std::collections::HashMap;

use super::by_parts::ByParts;
use super::differences::Differences;
use crate::Model;
use crate::discrete::store::Store;
use crate::discrete::{Row, Stencil};
use crate::formula::{AXES, Expr, Graph, Node, Variable};
use crate::grid::Quadrature;

/// A stencil, on cells of unit length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// From points to faces, of this order.
    Gradient(usize),
    Interpolation(usize),
    /// The neighbour at this offset, or the last point before a wall.
    Shift(isize),
    /// Of the faces that the [`Kind::Ripple`] of this power spans.
    Mean(usize),
    /// At the points, of this order.
    Derivative(usize),
    /// The same, with rows by the walls that need no diffusion to be stable.
    UndampedDerivative(usize),
    /// The one whose adjoint is [`Passing::ByParts`].
    DerivativeByParts,
    /// The difference of this power, where it fits.
    Ripple(usize),
    /// The fifth difference where it fits. By a wall it is the nearest one, which sees less of the face and so counts more.
    Roughness,
    Passing(Passing),
    /// The rate between closed walls, from what passes.
    Div,
    /// The product of two by their numbers, the outer one first.
    Product([usize; 2]),
}

/// A stencil that gives what passes between each pair of points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Passing {
    /// For a flux that is known at the faces.
    Faces,
    /// For one that is known at the points. By wall, whether its rows must do without diffusion to damp them.
    Points([bool; 2]),
    ByParts,
    /// For the flux that is the source's slope. By wall, whether that is known to vanish there.
    Slope([bool; 2]),
    /// To damp a [`Kind::Ripple`].
    Ripple(usize),
}

/// An axis as an operator sees it. Only the divergence along a radius is round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Line {
    pub axis: usize,
    pub is_round: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tap {
    /// One of the stencils, applied to a formula's field.
    Stencil(usize, Expr),
    /// A field that earlier passes have left.
    Stored(Store, usize),
    /// Over all points.
    Sum(Expr),
    /// A number between 0 and 1 for each point, from this stream.
    Draw(u32),
}

pub struct Taps {
    quadratures: [Quadrature; AXES.len()],
    pub order: usize,
    /// By axis, whether the rows by its walls are narrow. That costs them order, but makes their eigenvalues real.
    narrow: [bool; AXES.len()],
    /// Each with its axis.
    pub stencils: Vec<(usize, Stencil)>,
    known: HashMap<(Kind, Line), usize>,
    pub all: Vec<Tap>,
}

impl Taps {
    pub fn new(model: &Model, narrow: [bool; AXES.len()]) -> Self {
        Self {
            quadratures: model.quadratures(),
            order: model.grid.order,
            narrow,
            stencils: Vec::new(),
            known: HashMap::new(),
            all: Vec::new(),
        }
    }

    pub fn variable(&mut self, graph: &mut Graph, tap: Tap) -> Expr {
        let index = self.all.iter().position(|&own| own == tap).unwrap_or_else(|| {
            self.all.push(tap);
            self.all.len() - 1
        });
        graph.variable(Variable::Tap(index))
    }

    /// The number of a stencil.
    pub fn stencil(&mut self, kind: Kind, line: Line) -> usize {
        if !self.known.contains_key(&(kind, line)) {
            self.known.insert((kind, line), self.stencils.len());
            self.stencils.push((line.axis, self.build(kind, line)));
        }
        self.known[&(kind, line)]
    }

    pub fn of(&self, graph: &Graph, expr: Expr) -> Option<Tap> {
        let Node::Variable(Variable::Tap(index)) = graph[expr] else { return None };
        Some(self.all[index])
    }

    fn build(&self, kind: Kind, Line { axis, is_round }: Line) -> Stencil {
        let own = if is_round { self.quadratures[axis] } else { self.quadratures[axis].flat() };
        let along = own.axis;
        let of_order = |order: usize, quadrature| Differences {
            quadrature: if order == 2 { Quadrature::trapezoidal(along) } else { quadrature },
            order,
        };
        let differences = of_order(self.order, own);
        let [of_gradient, of_faces, of_slope] = match self.narrow[axis] {
            true => [4, self.order / 2 + 1, self.order / 2 + 2],
            false => [(self.order + 2).min(along.points()), self.order, self.order + 2],
        };
        let by_parts = || ByParts::new(Differences { quadrature: self.quadratures[axis], ..differences });
        match kind {
            // By a centre, a gradient reads the mirror image.
            Kind::Gradient(order) => of_order(order, self.quadratures[axis]).gradient(of_gradient),
            Kind::Interpolation(order) => of_order(order, own).interpolation(),
            Kind::Shift(offset) => Stencil::new(along, Row::new(offset, [1.0]), |index| {
                Row::new(offset.clamp(-(index as isize), (along.cells - index) as isize), [1.0])
            }),
            Kind::Mean(power) => {
                let row = Row::new(-(power as isize / 2), vec![(power as f64).recip(); power]);
                let [ripple, _] = differences.dissipation(power);
                let fits = |index: usize| ripple.row(index).weights().next().is_some();
                Stencil::new(
                    along,
                    row.clone(),
                    |index| if fits(index) { row.clone() } else { Row::default() },
                )
            }
            Kind::Derivative(order) => Differences { order, ..differences }.derivative(),
            Kind::DerivativeByParts => by_parts().slope(),
            Kind::UndampedDerivative(order) => {
                let differences @ Differences { quadrature, .. } = of_order(order, own);
                let divergence =
                    differences.divergence().after(&differences.flux_of_points([order.min(4); 2]));
                Stencil::new(along, divergence.central.clone(), |index| {
                    let walls = [0, 1].into_iter().filter(|&end| along.wall(end) == index);
                    let through = walls.map(|end| (0, [-1.0, 1.0][end] / quadrature.weight(index)));
                    divergence.row(index).weights().chain(through).collect()
                })
            }
            Kind::Passing(Passing::Faces) => differences.flux_of_faces(of_faces),
            Kind::Passing(Passing::Points(is_swift)) => {
                differences.flux_of_points(is_swift.map(|own| if own { 4 } else { self.order }))
            }
            Kind::Passing(Passing::ByParts) => by_parts().flux(),
            Kind::Passing(Passing::Slope(is_closed)) => differences.flux_of_slope(of_slope, is_closed),
            Kind::Passing(Passing::Ripple(power)) => differences.dissipation(power)[1].clone(),
            Kind::Div => Differences { quadrature: own, ..differences }.divergence(),
            Kind::Product([outer, inner]) => self.stencils[outer].1.after(&self.stencils[inner].1),
            Kind::Ripple(power) => differences.dissipation(power)[0].clone(),
            Kind::Roughness => {
                let ([ripple, _], half, faces) = (differences.dissipation(5), 2, along.cells as isize);
                Stencil::new(along, ripple.central.clone(), |face| {
                    let shift = (face as isize).min(faces - 1 - half).max(half) - face as isize;
                    let weights = ripple.central.weights().map(|(offset, weight)| (offset + shift, weight));
                    weights.filter(|_| faces > 2 * half).collect::<Row>().scaled(if shift == 0 {
                        1.0
                    } else {
                        4.0
                    })
                })
            }
        }
    }
}

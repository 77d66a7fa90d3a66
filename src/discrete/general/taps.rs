//! What passes read: stencils of fields, sums over the grid, and random numbers.

use std::collections::HashMap;

use super::store::Store;
use crate::Model;
use crate::discrete::by_parts::ByParts;
use crate::discrete::differences::Differences;
use crate::discrete::{Row, Stencil};
use crate::formula::{AXES, Expr, Graph, Node, Variable};
use crate::grid::Quadrature;

/// A stencil, on cells of unit length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// From points to faces.
    Gradient,
    Interpolation,
    /// The neighbour at this offset, or the last point before a wall.
    Shift(isize),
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
    /// The rate between closed walls, from what passes or in one with the stencil that gives that.
    Div(Option<Passing>),
}

/// A stencil that gives what passes between each pair of points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Passing {
    /// For a flux that is known at the faces.
    Faces,
    /// For one that is known at the points. The rows by a wall read so many.
    Points(usize),
    ByParts,
    /// For the flux that is the source's slope.
    Slope,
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
            order: if model.domain.is_some() { 2 } else { model.grid.order },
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

    pub fn stencil(&mut self, graph: &mut Graph, kind: Kind, line: Line, source: Expr) -> Expr {
        if source == Expr::ZERO {
            return source;
        }
        if !self.known.contains_key(&(kind, line)) {
            self.known.insert((kind, line), self.stencils.len());
            self.stencils.push((line.axis, self.build(kind, line)));
        }
        self.variable(graph, Tap::Stencil(self.known[&(kind, line)], source))
    }

    /// The stencil and the source of `expr`, if it is a tap that gives what passes along `axis`.
    pub fn passing(&self, graph: &Graph, expr: Expr, axis: usize) -> Option<(Passing, Line, Expr)> {
        let Node::Variable(Variable::Tap(index)) = graph[expr] else { return None };
        let Tap::Stencil(stencil, source) = self.all[index] else { return None };
        match self.known.iter().find(|own| *own.1 == stencil)?.0 {
            &(Kind::Passing(kind), line) if line.axis == axis => Some((kind, line, source)),
            _ => None,
        }
    }

    fn build(&self, kind: Kind, Line { axis, is_round }: Line) -> Stencil {
        let own = if is_round { self.quadratures[axis] } else { self.quadratures[axis].flat() };
        let (along, divergence) = (own.axis, Differences { quadrature: own, order: self.order }.divergence());
        let quadrature = if self.order == 2 { Quadrature::trapezoidal(along) } else { own };
        let differences = Differences { quadrature, order: self.order };
        let [of_gradient, of_faces, of_slope] = match self.narrow[axis] {
            true => [4, self.order / 2 + 1, self.order / 2 + 2],
            false => [self.order + 1, self.order, self.order + 2],
        };
        let by_parts = || ByParts::new(Differences { quadrature: self.quadratures[axis], ..differences });
        let passing = |kind: Passing| match kind {
            Passing::Faces => differences.flux_of_faces_with(of_faces),
            Passing::Points(width) => differences.flux_of_points([width; 2]),
            Passing::ByParts => by_parts().flux(),
            Passing::Slope => differences.flux_of_slope_with(of_slope),
            Passing::Ripple(power) => differences.dissipation(power)[1].clone(),
        };
        match kind {
            // By a centre, a gradient reads the mirror image.
            Kind::Gradient if self.order > 2 => {
                Differences { quadrature: self.quadratures[axis], ..differences }.gradient_with(of_gradient)
            }
            Kind::Gradient => differences.gradient(),
            Kind::Interpolation => differences.interpolation(),
            Kind::Shift(offset) => Stencil::new(along, Row::new(offset, [1.0]), |index| {
                Row::new(offset.clamp(-(index as isize), (along.cells - index) as isize), [1.0])
            }),
            Kind::Derivative(order) => Differences { order, ..differences }.derivative(),
            Kind::DerivativeByParts => by_parts().slope(),
            Kind::UndampedDerivative(order) => {
                let quadrature = if order == 2 { Quadrature::trapezoidal(along) } else { quadrature };
                let differences = Differences { quadrature, order };
                let divergence =
                    differences.divergence().after(&differences.flux_of_points([order.min(4); 2]));
                Stencil::new(along, divergence.central.clone(), |index| {
                    let walls = [0, 1].into_iter().filter(|&end| along.wall(end) == index);
                    let through = walls.map(|end| (0, [-1.0, 1.0][end] / quadrature.weight(index)));
                    divergence.row(index).weights().chain(through).collect()
                })
            }
            Kind::Passing(kind) => passing(kind),
            Kind::Div(kind) => kind.map_or(divergence.clone(), |kind| divergence.after(&passing(kind))),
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

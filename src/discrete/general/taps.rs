//! What passes read: stencils of fields, sums over the grid, and random numbers.

use std::collections::HashMap;

use super::store::Store;
use crate::Model;
use crate::discrete::differences::Differences;
use crate::discrete::{Row, Stencil};
use crate::formula::{AXES, Expr, Graph, Variable};
use crate::grid::Quadrature;

/// A stencil, on cells of unit length. Those named `Div` give the rate from a flux that is closed at the walls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// From points to faces.
    Gradient,
    Interpolation,
    /// The neighbour at this offset, or the last point before a wall.
    Shift(isize),
    /// At the points. An undamped one has rows of lower order by the walls, which need no diffusion to be stable.
    Derivative {
        is_damped: bool,
    },
    /// What passes between each pair of points, for a flux that is known at the faces or at the points.
    FluxOfFaces,
    FluxOfPoints {
        is_damped: bool,
    },
    /// Of what passes between each pair of points.
    Div,
    DivOfFaces,
    DivOfPoints {
        is_damped: bool,
    },
    /// Of the gradient, in one stencil.
    DivOfSlope,
    /// The difference of high order that dissipation damps, and the `Div` that goes with it.
    Ripple,
    DivOfRipple,
    /// The fifth difference where it fits. By a wall it is the nearest one, which sees less of the face and so counts more.
    Roughness,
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
    pub fn new(model: &Model, order: usize, narrow: [bool; AXES.len()]) -> Self {
        Self {
            quadratures: model.quadratures(),
            order,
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

    /// The power of the difference in [`Kind::Ripple`]. It is odd, so that it lies at the faces.
    pub fn ripple_power(&self) -> usize {
        self.order.max(4) - 1
    }

    fn build(&self, kind: Kind, Line { axis, is_round }: Line) -> Stencil {
        let own = if is_round { self.quadratures[axis] } else { self.quadratures[axis].flat() };
        let (along, divergence) = (own.axis, Differences { quadrature: own, order: self.order }.divergence());
        let quadrature = if self.order == 2 { Quadrature::trapezoidal(along) } else { own };
        let differences = Differences { quadrature, order: self.order };
        let of_points = |is_damped| {
            differences.flux_of_points([if is_damped { self.order } else { self.order.min(4) }; 2])
        };
        let [of_gradient, of_faces, of_slope] = match self.narrow[axis] {
            true => [4, self.order / 2 + 1, self.order / 2 + 2],
            false => [self.order + 1, self.order, self.order + 2],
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
            Kind::Derivative { is_damped: true } => differences.derivative(),
            Kind::Derivative { is_damped: false } => {
                let divergence = differences.divergence().after(&of_points(false));
                Stencil::new(along, divergence.central.clone(), |index| {
                    let walls = [0, 1].into_iter().filter(|&end| along.wall(end) == index);
                    let through = walls.map(|end| (0, [-1.0, 1.0][end] / quadrature.weight(index)));
                    divergence.row(index).weights().chain(through).collect()
                })
            }
            Kind::FluxOfFaces => differences.flux_of_faces_with(of_faces),
            Kind::FluxOfPoints { is_damped } => of_points(is_damped),
            Kind::Div => divergence,
            Kind::DivOfFaces => divergence.after(&differences.flux_of_faces_with(of_faces)),
            Kind::DivOfPoints { is_damped } => divergence.after(&of_points(is_damped)),
            Kind::DivOfSlope => divergence.after(&differences.flux_of_slope_with(of_slope)),
            Kind::Ripple => differences.dissipation(self.ripple_power())[0].clone(),
            Kind::DivOfRipple => divergence.after(&differences.dissipation(self.ripple_power())[1]),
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

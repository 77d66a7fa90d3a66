//! Diffusion by a tensor in a box, in a form that damps whatever the tensor is, and however rough.
//!
//! The energy that it takes is a sum over the points of `slopes·tensor·slopes`. Each point gives a share of its tensor to
//! differences of order 2, and the rest to [wide ones](crate::discrete::by_parts).

use super::calculus::{Calculus, Flux, Midway};
use super::taps::{Kind, Line, Passing};
use crate::discrete::boundary::Boundary;
use crate::formula::{AXES, Expr, Term, Uses};
use crate::grid::Quadrature;

pub type Tensor = [[Expr; AXES.len()]; AXES.len()];

/// Wide differences are blind to the shortest wave. This much of a tenth difference makes them most like narrow ones.
const RIPPLE: (usize, f64) = (5, 1.0 / 350.0);

impl Calculus<'_> {
    /// What the diffusion of `own` passes along `line`.
    pub fn passed_by_tensor(&mut self, line: Line, tensor: &Tensor, own: Expr) -> Expr {
        let is_nonlinear = tensor.as_flattened().iter().any(|&entry| self.graph.uses(entry).any(Uses::LOCAL));
        let share = (0..self.model.grid.dimensions).fold(Expr::ZERO, |share, axis| {
            let mut here = self.narrow[axis][1];
            if is_nonlinear && here != Expr::ONE {
                let sensed = self.roughness(axis, [own, Expr::ZERO], 1.0);
                let before = self.neighbour(axis, -1, sensed);
                here = self.graph.expand("max(a, b, c)", &[here, sensed, before]);
            }
            self.graph.expand("max(a, b)", &[share, here])
        });
        let wide = if share == Expr::ONE { Expr::ZERO } else { self.wide_tensor(line, tensor, own, share) };
        let narrow = if share == Expr::ZERO { share } else { self.narrow_tensor(line, tensor, own, share) };
        self.graph.add(wide, narrow)
    }

    fn wide_tensor(&mut self, line: Line, tensor: &Tensor, own: Expr, narrow: Expr) -> Expr {
        let (axis, mut flux) = (line.axis, Expr::ZERO);
        for (across, &entry) in tensor[axis].iter().enumerate().take(self.model.grid.dimensions) {
            let factor = self.graph.scale(self.spacing(across).recip(), entry);
            let slope = self.tap(Kind::DerivativeByParts, across, own);
            self.graph.accumulate(&mut flux, factor, slope);
        }
        let areas = self.measures(line, false).points;
        let [flux, diagonal] =
            [flux, tensor[axis][axis]].map(|own| self.graph.expand("a*(1 - b)*c", &[areas, narrow, own]));
        let (next, ripple) = (self.neighbour(axis, 1, diagonal), self.tap(Kind::Ripple(RIPPLE.0), axis, own));
        let strength = self.graph.constant(RIPPLE.1 / self.spacing(axis));
        let damped = self.graph.expand("a*max(min(b, c), 0)*d", &[strength, diagonal, next, ripple]);
        let parts = [
            self.passing(Passing::ByParts, line, flux),
            self.passing(Passing::Ripple(RIPPLE.0), line, damped),
        ];
        self.graph.add(parts[0], parts[1])
    }

    /// The diagonal takes its harmonic means, and the mixed terms are cut to what those can bear.
    fn narrow_tensor(&mut self, line: Line, tensor: &Tensor, own: Expr, share: Expr) -> Expr {
        let (axis, mut mixed) = (line.axis, Expr::ZERO);
        let (faces, kept) = self.diagonal_at_faces(tensor, axis);
        for across in (0..AXES.len()).filter(|&other| other != axis && tensor[axis][other] != Expr::ZERO) {
            let (others_kept, balance) =
                (self.diagonal_at_faces(tensor, across).1, self.balance([axis, across]));
            let factor = self.graph.scale(self.spacing(across).recip(), tensor[axis][across]);
            let factor = self.graph.expand("a*b*sqrt(c*d)*e", &[share, balance, kept, others_kept, factor]);
            let slope = self.tap(Kind::UndampedDerivative(2), across, own);
            self.graph.accumulate(&mut mixed, factor, slope);
        }
        let [next, next_share, next_mixed] = [own, share, mixed].map(|own| self.neighbour(axis, 1, own));
        let faces = self.graph.scale(self.spacing(axis).recip(), faces);
        let flux = self.graph.expand(
            "(a*(b + c)*(d - e) + f + g)/2",
            &[faces, share, next_share, next, own, mixed, next_mixed],
        );
        self.through_faces(line, false, flux)
    }

    /// With the share of each point's own that the faces beside it have, in series.
    fn diagonal_at_faces(&mut self, tensor: &Tensor, axis: usize) -> (Expr, Expr) {
        let diffusion = Term { factor: tensor[axis][axis], core: Expr::ONE };
        let faces = self.flux(Flux { diffusion, others: Expr::ZERO }, axis, Midway::Narrow);
        if !self.graph.uses(diffusion.factor).any(Uses::AXIS[axis] | Uses::LOCAL) {
            return (faces, Expr::ONE);
        }
        let before = self.neighbour(axis, -1, faces);
        let is_spare = match self.model.grid.axes[axis].periodic {
            true => Expr::ZERO,
            false => Boundary::is_on_wall(self.graph, self.model, [axis, 1]),
        };
        let parts = [before, self.graph.select(is_spare, before, faces), diffusion.factor];
        (faces, self.graph.expand("if(min(a, b, c) > 0, min(2/(c/a + c/b), 1), 0)", &parts))
    }

    /// By a wall, the fluxes along two axes count with unequal weights. This is their geometric mean over the plain one.
    fn balance(&mut self, axes: [usize; 2]) -> Expr {
        let (grid, rules) = (&self.model.grid, self.model.quadratures());
        let at = |point: usize| {
            let weight = |axis: usize, rule: Quadrature| rule.flat().weight(grid.indices(point)[axis]);
            let [a, b] = axes.map(|axis| {
                weight(axis, rules[axis]) / weight(axis, Quadrature::trapezoidal(grid.axes[axis]))
            });
            if a == b { 1.0 } else { 2.0 * (a * b).sqrt() / (a + b) }
        };
        self.graph.field((0..grid.size()).map(at).collect())
    }
}

//! Diffusion by a tensor in a box, in a form that damps whatever the tensor is, and however rough.
//!
//! The energy that it takes is a sum over the points of `slopes·tensor·slopes`. A point near a rough one gives its tensor to
//! differences of order 2, and any other to [wide ones](super::by_parts).

use super::operators::{Calculus, Midway};
use super::taps::{Kind, Line, Passing};
use crate::discrete::sides::Boundary;
use crate::formula::{AXES, Expr, Uses};
use crate::grid::Quadrature;

pub type Tensor = [[Expr; AXES.len()]; AXES.len()];

/// Wide differences are blind to the shortest wave. This much of a tenth difference makes them most like narrow ones.
const RIPPLE: (usize, f64) = (5, 1.0 / 350.0);
/// In a smooth medium, a point diffuses less than this many times as much as a face beside it.
const MOST_STEP: f64 = 1.3;

impl Calculus<'_> {
    /// What the diffusion of `own` passes along `line`.
    pub fn passed_by_tensor(&mut self, line: Line, tensor: &Tensor, own: Expr) -> Expr {
        let share = (0..self.model.grid.dimensions).fold(Expr::ZERO, |most, axis| {
            let own = self.narrow_points(axis);
            self.graph.expand("max(a, b)", &[most, own])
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

    /// Mixed terms lean to the diagonal of each cell along which they diffuse, which mostly keeps a maximum principle.
    fn narrow_tensor(&mut self, line: Line, tensor: &Tensor, own: Expr, share: Expr) -> Expr {
        let (axis, grid, mut mixed, mut leaning) = (line.axis, &self.model.grid, Expr::ZERO, Expr::ZERO);
        let mut lopsided = Expr::ZERO;
        let (kept, partners) = (self.open_share(tensor), self.graph.constant(grid.dimensions as f64 - 1.0));
        for across in (0..AXES.len()).filter(|&other| other != axis && tensor[axis][other] != Expr::ZERO) {
            let walls = (0..2)
                .filter(|_| !grid.axes[across].periodic)
                .map(|end| Boundary::is_on_wall(self.graph, self.model, [across, end]));
            let width = Vec::from_iter(walls)
                .into_iter()
                .fold(Expr::ONE, |own, is_on| self.graph.expand("a - b/2", &[own, is_on]));
            let (factor, balance) = (
                self.graph.scale(0.5 / self.spacing(across), tensor[axis][across]),
                self.balance([axis, across]),
            );
            let factor = self.graph.expand("a*b*c*d/e", &[share, balance, kept, factor, width]);
            // Along a wall only one of a face's points leans on it, so the face must bear that point's part alone.
            let part = self.graph.expand(
                "if(d > 0, a*b*e*sqrt(max(c, 0)/d), 0)",
                &[share, kept, tensor[axis][axis], tensor[across][across], tensor[axis][across]],
            );
            let next = self.neighbour(axis, 1, part);
            if next != part {
                lopsided =
                    self.graph.expand("a + 2*(1 - b)*abs(c - d)/e", &[lopsided, width, part, next, partners]);
            }
            let [before, after] = [-1, 1].map(|offset| self.neighbour(across, offset, own));
            mixed = self.graph.expand("a + b*(d - c)", &[mixed, factor, before, after]);
            leaning = self
                .graph
                .expand("a + abs(b)/f*((d - e) + (c - e))", &[leaning, factor, before, after, own, partners]);
        }
        let (plain, behind) =
            (self.diffusion(tensor[axis][axis], axis, Midway::Narrow), self.graph.sub(mixed, leaning));
        let [borne, ahead] =
            [self.graph.expand("a*b*c", &[share, kept, tensor[axis][axis]]), self.graph.add(mixed, leaning)];
        let [next, next_share, next_borne, ahead] =
            [own, share, borne, ahead].map(|own| self.neighbour(axis, 1, own));
        let faces = self
            .graph
            .expand("max(a*(b + c), d + e + f)", &[plain, share, next_share, borne, next_borne, lopsided]);
        let faces = self.graph.scale(self.spacing(axis).recip(), faces);
        let flux = self.graph.expand("(a*(b - c) + d + e)/2", &[faces, next, own, behind, ahead]);
        self.through_faces(line, false, flux)
    }

    /// The share of a point's tensor that the faces around it can bear. It is less than one only by a jump or a layer.
    fn open_share(&mut self, tensor: &Tensor) -> Expr {
        let trace = (0..AXES.len()).fold(Expr::ZERO, |sum, axis| self.graph.add(sum, tensor[axis][axis]));
        let (uses, slack) = (self.graph.uses(trace), self.graph.constant(MOST_STEP));
        (0..self.model.grid.dimensions).filter(|&axis| uses.any(Uses::AXIS[axis])).fold(
            Expr::ONE,
            |least, axis| {
                let faces = self.diffusion(trace, axis, Midway::Narrow);
                let before = self.neighbour(axis, -1, faces);
                let is_last = Boundary::is_on_wall(self.graph, self.model, [axis, 1]);
                let faces = if self.model.grid.axes[axis].periodic {
                    faces
                } else {
                    self.graph.select(is_last, before, faces)
                };
                self.graph
                    .expand("if(d > 0, clamp(e*min(b, c)/d, 0, a), 0)", &[least, before, faces, trace, slack])
            },
        )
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

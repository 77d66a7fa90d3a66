//! What the line solves take of each species' equation, from its symbol.
//!
//! They solve with `div(shape·grad)/weight` times a bound. A species with [local](Lines::Local) lines has shapes that
//! follow its coefficients, so most of its bounds are one.

use crate::Model;
use crate::discrete::calculus::{Calculus, Flux, Midway, Tap};
use crate::discrete::clamp::clamped;
use crate::discrete::rates::Rates;
use crate::discrete::sides::Boundary;
use crate::discrete::store::Store;
use crate::discrete::waves::coupling;
use crate::formula::{Expr, Graph, Variable};
use crate::model::Lines;

/// A skew coupling counts as at most this many times its size. More would only hold a wave back.
const MOST_SKEW: f64 = 4.0;

/// For one species along one axis. `Q` names a quantity on the grid.
#[derive(Clone, Copy, Debug)]
pub struct Bound<Q> {
    pub species: usize,
    pub axis: usize,
    /// The coefficient of the second derivative, as a multiple of the shape.
    pub diffusion: Q,
    /// The same for the slowest wave, which may run askew or be a mix of species.
    pub least_diffusion: Q,
    /// Minus the coefficient of the fourth derivative, as a multiple of the shape's square.
    pub hyperdiffusion: Q,
    /// What the transport's own stiffness is multiplied by.
    pub shape: Q,
}

impl<Q> Bound<Q> {
    pub fn map<R>(self, mut change: impl FnMut(Q) -> R) -> Bound<R> {
        Bound {
            species: self.species,
            axis: self.axis,
            diffusion: change(self.diffusion),
            least_diffusion: change(self.least_diffusion),
            hyperdiffusion: change(self.hyperdiffusion),
            shape: change(self.shape),
        }
    }
}

/// One species' coefficients along one axis, before they are divided by its capacity.
pub struct Coefficients {
    pub species: usize,
    pub axis: usize,
    own: Expr,
    /// What diffusion gains from the species that drive this one and are driven by it, for the fastest and the slowest wave.
    crossed: [Expr; 2],
    /// The share of the diffusion that is left across a tensor's fibres, since line solves leave mixed derivatives out.
    across_fibres: Expr,
    hyperdiffusion: Expr,
}

impl Coefficients {
    /// One for each species and axis with line solves.
    pub fn all(graph: &mut Graph, model: &Model) -> Vec<Self> {
        let pairs = ndarray::indices((model.species.len(), model.grid.dimensions)).into_iter();
        let moving = pairs.filter(|&(species, axis)| model.species[species].movement[axis].is_some());
        moving.map(|(species, axis)| Self::new(graph, model, species, axis)).collect()
    }

    fn new(graph: &mut Graph, model: &Model, species: usize, axis: usize) -> Self {
        let symbol = &model.species[species].treatment.symbol;
        let (own, limit, mut crossed) =
            (symbol.along(species, axis, 2), graph.constant(MOST_SKEW), [Expr::ZERO; 2]);
        let others = (0..model.grid.dimensions).filter(|&other| other != axis);
        let across_fibres = others.fold(Expr::ONE, |share, other| {
            let [mixed, across] = [[axis, other], [other, other]].map(|axes| symbol.mixed(species, &axes));
            graph.expand(
                "a - if(b, abs(b)/max(2*sqrt(abs(c))*sqrt(abs(d)), abs(b)), 0)",
                &[share, mixed, own, across],
            )
        });
        for other in (0..model.species.len()).filter(|&other| other != species) {
            // Two such species have the eigenvalues D ± √product, which may be complex.
            let product = coupling(graph, model, [species, other], axis, [2, 2]);
            let root = graph.expand("sqrt(abs(a))", &[product]);
            crossed = [
                graph.expand("a + if(b < 0, c*c/max(d, c/e), c)", &[crossed[0], product, root, own, limit]),
                graph.expand("a + if(b < 0, c, -c)", &[crossed[1], product, root]),
            ];
        }
        Self {
            species,
            axis,
            own,
            crossed,
            across_fibres,
            hyperdiffusion: graph.scale(-1.0, symbol.along(species, axis, 4)),
        }
    }

    /// At the points.
    fn shape(&self, graph: &mut Graph, model: &Model) -> Expr {
        let species = &model.species[self.species];
        let parts = [
            self.own,
            self.crossed[0],
            self.hyperdiffusion,
            species.equation.capacity,
            species.treatment.weight,
        ];
        match species.treatment.lines {
            Lines::Local if self.hyperdiffusion != Expr::ZERO => graph.expand("sqrt(max(c, 0)/d)", &parts),
            Lines::Local if species.treatment.weight == species.equation.capacity => {
                graph.expand("a + b", &parts)
            }
            Lines::Local => graph.expand("(a + b)*e/d", &parts),
            _ => species.movement[self.axis].as_ref().map_or(Expr::ONE, |own| own.diffusion),
        }
    }

    pub fn bound(&self, graph: &mut Graph, model: &Model) -> Bound<Expr> {
        let (&Self { species, axis, across_fibres, .. }, own) = (self, &model.species[self.species]);
        let plain = Bound {
            species,
            axis,
            diffusion: Expr::ONE,
            least_diffusion: across_fibres,
            hyperdiffusion: Expr::ZERO,
            shape: Expr::ONE,
        };
        if own.treatment.lines == Lines::Linear {
            return plain;
        }
        let (shape, weight, capacity) =
            (self.shape(graph, model), own.treatment.weight, own.equation.capacity);
        let fastest = graph.add(self.own, self.crossed[0]);
        let slowest = graph.expand("a*b + c", &[across_fibres, self.own, self.crossed[1]]);
        let over =
            |graph: &mut Graph, a, b| if a == b { Expr::ONE } else { graph.expand("if(b, a/b, 0)", &[a, b]) };
        let scale = over(graph, weight, capacity);
        let [diffusion, least_diffusion, hyperdiffusion] =
            [fastest, slowest, self.hyperdiffusion].map(|own| {
                let ratio = over(graph, own, shape);
                graph.mul(ratio, scale)
            });
        match own.treatment.lines {
            Lines::Local if self.hyperdiffusion != Expr::ZERO => {
                Bound { diffusion, least_diffusion, hyperdiffusion: Expr::ONE, shape, ..plain }
            }
            Lines::Local => {
                let least_diffusion = if slowest == fastest {
                    Expr::ONE
                } else {
                    graph.expand("if(b > 0, a/b, 1)", &[slowest, fastest])
                };
                Bound { least_diffusion, shape: graph.div(shape, weight), ..plain }
            }
            _ => Bound {
                diffusion,
                least_diffusion,
                hyperdiffusion,
                shape: graph.div(Expr::ONE, weight),
                ..plain
            },
        }
    }
}

impl Calculus<'_> {
    /// The shape of a local line at the faces. Where it can, that is the very diffusion of the rate.
    pub fn shape_at_faces(
        &mut self,
        coefficients: &Coefficients,
        rates: &Rates,
        non_negative: &[usize],
    ) -> Expr {
        let (species, axis) = (&self.model.species[coefficients.species], coefficients.axis);
        let (factor, others) = match rates.lone_diffusion(coefficients.species, axis) {
            Some(own) if species.treatment.weight == species.equation.capacity => {
                (own, coefficients.crossed[0])
            }
            _ => (Expr::ZERO, coefficients.shape(self.graph, self.model)),
        };
        let [factor, others] =
            [factor, others].map(|own| clamped(self.graph, own, non_negative, |_, _, _| true));
        let parts = [
            self.diffusion(factor, axis, Midway::Narrow),
            self.flux(Flux::plain(others), axis, Midway::Narrow),
        ];
        let shape = self.graph.add(parts[0], parts[1]);
        let is_spare = if self.model.grid.axes[axis].periodic {
            Expr::ZERO
        } else {
            Boundary::is_on_wall(self.graph, self.model, [axis, 1])
        };
        // A face that Φ takes to be far more open than it is would hide errors.
        let kept = self
            .mobilities
            .get(&[coefficients.species, axis])
            .filter(|_| !species.treatment.is_fourth_order && factor == Expr::ZERO);
        self.graph.expand("if(a, 0, c*max(b, 0))", &[is_spare, shape, kept.copied().unwrap_or(Expr::ONE)])
    }

    /// How much stiffer `shape` and `weight` make the shortest wave than the stored ones do, in a solve with γ.
    /// `stiffness` is that of a shape of one.
    pub fn growth(
        &mut self,
        coefficients: &Coefficients,
        [shape, weight]: [Expr; 2],
        stiffness: f64,
    ) -> Expr {
        let stored = [coefficients.axis, Store::WEIGHTS]
            .map(|part| Tap::Stored(Store::Medium(part), coefficients.species));
        let [old_shape, old_weight] = stored.map(|tap| self.taps.variable(self.graph, tap));
        let old_weight = if weight == Expr::ONE { weight } else { old_weight };
        let [gamma, stiffness] = [self.graph.variable(Variable::Gamma), self.graph.constant(stiffness)];
        let rate = if coefficients.hyperdiffusion == Expr::ZERO { "1 + a*b*c/d" } else { "1 + a*b*c*b*c" };
        let [new, old] = [[shape, weight], [old_shape, old_weight]]
            .map(|[shape, weight]| self.graph.expand(rate, &[gamma, stiffness, shape, weight]));
        self.graph.div(new, old)
    }
}

//! The coefficients whose extremes the preconditioner needs, from the equations' symbols.

use crate::Model;
use crate::formula::{Expr, Graph};

/// A skew coupling counts as at most this many times its size. More would only hold a wave back.
const MOST_SKEW: f64 = 4.0;

/// For one species along one axis. `Q` names a quantity on the grid.
#[derive(Clone, Copy, Debug)]
pub struct Bound<Q> {
    pub species: usize,
    pub axis: usize,
    /// The diffusion that the line solves take at its largest, as a multiple of the transport's own.
    pub diffusion: Q,
    /// The same for the slowest wave, which may run askew or be a mix of species.
    pub least_diffusion: Q,
    /// Minus the coefficient of the fourth derivative.
    pub hyperdiffusion: Q,
}

impl<Q> Bound<Q> {
    pub fn map<R>(self, mut change: impl FnMut(Q) -> R) -> Bound<R> {
        Bound {
            species: self.species,
            axis: self.axis,
            diffusion: change(self.diffusion),
            least_diffusion: change(self.least_diffusion),
            hyperdiffusion: change(self.hyperdiffusion),
        }
    }
}

/// One for each species and axis with line solves.
pub fn bounds(graph: &mut Graph, model: &Model) -> Vec<Bound<Expr>> {
    let pairs = ndarray::indices((model.species.len(), model.grid.dimensions)).into_iter();
    let moving = pairs.filter(|&(species, axis)| model.species[species].movement[axis].is_some());
    moving.map(|(species, axis)| bound(graph, model, species, axis)).collect()
}

fn bound(graph: &mut Graph, model: &Model, species: usize, axis: usize) -> Bound<Expr> {
    let symbol = |species: usize| &model.species[species].treatment.symbol;
    let own = symbol(species).along(species, axis, 2);
    // Mixed derivatives are left out of the line solves, which overstates the diffusion across a tensor's fibres.
    let share = (0..model.grid.dimensions).filter(|&other| other != axis).fold(Expr::ONE, |share, other| {
        let [mixed, across] =
            [[axis, other], [other, other]].map(|axes| symbol(species).mixed(species, &axes));
        graph.expand(
            "a - if(b, abs(b)/max(2*sqrt(abs(c))*sqrt(abs(d)), abs(b)), 0)",
            &[share, mixed, own, across],
        )
    });
    if !model.species[species].treatment.is_bounded {
        return Bound {
            species,
            axis,
            diffusion: Expr::ONE,
            least_diffusion: share,
            hyperdiffusion: Expr::ZERO,
        };
    }
    let (mut diffusion, mut least_diffusion, limit) = (own, graph.mul(share, own), graph.constant(MOST_SKEW));
    for other in (0..model.species.len()).filter(|&other| other != species) {
        let product = graph.mul(symbol(species).along(other, axis, 2), symbol(other).along(species, axis, 2));
        // Two species that drive each other have the eigenvalues D ± √product, which may be complex.
        let root = graph.expand("sqrt(abs(a))", &[product]);
        diffusion =
            graph.expand("a + if(b < 0, c*c/max(d, c/e), c)", &[diffusion, product, root, own, limit]);
        least_diffusion = graph.expand("a + if(b < 0, c, -c)", &[least_diffusion, product, root]);
    }
    let hyperdiffusion = graph.scale(-1.0, symbol(species).along(species, axis, 4));
    Bound { species, axis, diffusion, least_diffusion, hyperdiffusion }
}

//! A model discretised in space: all that a backend needs to know.

use std::sync::{Arc, LazyLock};

use super::blocks::Linearisation;
use super::constraints::Constraints;
use super::general::{General, Passes};
use super::{Kinetics, OwnEquations, Transport, Wall};
use crate::formula::{AXES, Expr, Graph, Uses};
use crate::grid::{Grid, Quadrature, Weights};
use crate::limits;
use crate::linalg::multigrid::Multigrid;
use crate::model::{Domain, Enthalpy, Indices, Lines};
use crate::team::Team;

/// Operators are numbered: transport along each axis, and then the reaction.
pub const REACTION: usize = AXES.len();

pub type LazyMultigrid = Arc<LazyLock<Arc<Multigrid>, Box<dyn FnOnce() -> Arc<Multigrid> + Send>>>;

#[derive(Clone, Debug)]
pub struct System {
    pub grid: Grid,
    /// By axis.
    pub quadratures: [Quadrature; AXES.len()],
    pub graph: Graph,
    /// Whether the numbers in its formulas may be set during a run.
    pub has_parameters: bool,
    /// It holds where no `guarded` species is negative, and `continued` holds everywhere.
    pub kinetics: Kinetics,
    pub continued: Kinetics,
    pub guarded: Vec<usize>,
    /// The species that cannot be negative. Those in nonlinear rates are guarded.
    pub non_negative: Vec<usize>,
    /// By species and then axis.
    pub transports: Vec<[Option<Transport>; AXES.len()]>,
    /// By species, the size of the largest eigenvalue of the transport that its line solves stand for, and of its sides.
    pub transport_rates: Vec<f64>,
    pub passes: Passes,
    /// For a model on several axes whose steps may be coupled.
    pub linearisation: Option<Linearisation>,
    pub constraints: Option<Constraints>,
    /// For a model that is not plain.
    pub general: Option<General>,
    /// For a model whose steps a coarse grid may take.
    pub coarsening: Option<Box<Coarsening>>,
    /// It takes the place of the line solves above `least_multigrid_gamma`.
    pub multigrid: Option<LazyMultigrid>,
    pub least_multigrid_gamma: f64,
    /// On a slab, what multigrid is to solve.
    pub own_equations: Option<Arc<OwnEquations>>,
    /// Outside it every rate is zero, and so is every state.
    pub domain: Option<Arc<Domain>>,
    /// By species, what its state holds in its place.
    pub enthalpies: Vec<Option<Arc<Enthalpy>>>,
    /// One at the active points, and zero at the others.
    pub activity: Expr,
    pub first_active: Option<usize>,
    /// A formula whose largest value the steps ask for: how stiff the reaction is, or on a coarse grid how fast it
    /// [amplifies errors](super::growth).
    pub gauge: Expr,
    /// By species, the rate at which the sides of a domain take it away, for multigrid.
    pub(super) sinks: Vec<Expr>,
}

impl System {
    pub fn team(&self) -> &Team {
        &self.graph.holding.team
    }

    pub fn is_active(&self, point: usize) -> bool {
        self.domain.as_ref().is_none_or(|domain| domain.is_active(point))
    }

    pub fn is_dirichlet(&self, species: usize, indices: Indices) -> bool {
        ndarray::indices((AXES.len(), 2)).into_iter().any(|(axis, end)| {
            indices[axis] == self.grid.axes[axis].wall(end)
                && self.wall(species, axis, end).is_some_and(|wall| wall.is_dirichlet)
        })
    }

    pub fn species(&self) -> usize {
        self.transports.len()
    }

    /// The transports of all species along `axis`.
    fn along(&self, axis: usize) -> impl Iterator<Item = &Transport> {
        self.transports.iter().flat_map(move |transports| &transports[axis])
    }

    /// Whether each operator does anything.
    pub fn active_operators(&self) -> [bool; REACTION + 1] {
        let reacts = self.kinetics.rates.iter().any(|&rate| rate != Expr::ZERO);
        std::array::from_fn(|own| if own == REACTION { reacts } else { self.along(own).next().is_some() })
    }

    /// For each axis, whether one solve with the preconditioner is exact.
    pub fn exact_axes(&self) -> [bool; AXES.len()] {
        std::array::from_fn(|axis| self.along(axis).all(|transport| transport.preconditioner.is_exact))
    }

    /// About the size of the largest eigenvalue of the linear transport along each axis.
    pub fn stiffness(&self) -> [f64; AXES.len()] {
        std::array::from_fn(|axis| {
            self.along(axis)
                .filter(|own| own.lines == Lines::Linear)
                .map(|own| own.stiffness)
                .fold(0.0, f64::max)
        })
    }

    /// Those with a transport along some axis.
    pub fn moving_species(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.species()).filter(|&species| self.transports[species].iter().any(Option::is_some))
    }

    /// About those of its algebraic multigrid, once that is built.
    pub fn multigrid_bytes(&self) -> f64 {
        let moving = self.moving_species().count();
        let points = self.domain.as_ref().map_or(self.grid.size(), |own| own.active_points());
        self.multigrid
            .as_ref()
            .map_or(0.0, |_| (moving * points) as f64 * limits::multigrid_bytes(self.grid.dimensions))
    }

    /// The slots that its Jacobian works in, and those that its constraints do. They follow the method's.
    pub fn scratch(&self) -> [usize; 2] {
        [
            self.linearisation.as_ref().map_or(0, |own| own.scratch),
            self.constraints.as_ref().map_or(0, |own| own.scratch),
        ]
    }

    pub fn drift_time(&self) -> f64 {
        self.transports.iter().flatten().flatten().map(|own| own.drift_time).fold(f64::INFINITY, f64::min)
    }

    pub fn wall(&self, species: usize, axis: usize, end: usize) -> Option<Wall> {
        Some(self.transports[species][axis].as_ref()?.walls?[end])
    }

    pub(super) fn walls_of(&self, species: usize) -> impl Iterator<Item = Wall> {
        self.transports[species].iter().flatten().flat_map(|transport| transport.walls).flatten()
    }

    pub fn walls(&self) -> impl Iterator<Item = Wall> {
        (0..self.species()).flat_map(|species| self.walls_of(species))
    }

    pub fn has_dirichlet_points(&self) -> bool {
        self.walls().any(|wall| wall.is_dirichlet)
    }

    pub fn depends_on_time(&self, formulas: impl IntoIterator<Item = Expr>) -> bool {
        formulas.into_iter().any(|expr| self.graph.uses(expr).any(Uses::TIME))
    }

    pub fn walls_move(&self) -> bool {
        self.depends_on_time(self.walls().flat_map(|wall| wall.formulas()))
    }
}

#[derive(Clone, Debug)]
pub struct Coarsening {
    pub system: System,
    /// By species and axis.
    pub restriction: Vec<Vec<Weights>>,
    pub prolongation: Vec<Vec<Weights>>,
    /// Diffusion damps every mode that the coarse grid cannot hold at least this fast.
    pub rough_rate: f64,
}

//! A model discretised in space: all that a backend needs to know.

use super::{Coarsening, Kinetics, Transport, Wall};
use crate::formula::{Expr, Graph, Uses};
use crate::grid::{Grid, Quadrature};
use crate::model::AXES;
use crate::{Model, Result};

/// Operators are numbered: transport along each axis, and then the reaction.
pub const REACTION: usize = AXES.len();

#[derive(Clone, Debug)]
pub struct System {
    pub grid: Grid,
    /// By axis.
    pub quadratures: [Quadrature; AXES.len()],
    pub graph: Graph,
    /// It holds where no `guarded` species is negative, and `continued` holds everywhere.
    pub kinetics: Kinetics,
    pub continued: Kinetics,
    pub guarded: Vec<usize>,
    /// The species that cannot be negative. Those in nonlinear rates are guarded.
    pub non_negative: Vec<usize>,
    /// By species and then axis.
    pub transports: Vec<[Option<Transport>; AXES.len()]>,
    /// For a model whose steps a coarse grid may take.
    pub coarsening: Option<Box<Coarsening>>,
}

impl System {
    pub fn new(model: &Model, warnings: &mut Vec<String>) -> Result<Self> {
        let mut system = Self::on(model, model.grid, model.grid.quadratures(), warnings)?;
        let (mut graph, kinetics) = (system.graph.clone(), &system.kinetics);
        let non_negative =
            kinetics.non_negative_species(&mut graph, model, |species| system.walls_of(species).collect());
        system.guard(non_negative);
        system.coarsening =
            model.coarse_grid().and_then(|grid| Coarsening::new(model, &system, grid)).map(Box::new);
        Ok(system)
    }

    /// `model` on `grid` alone, with no species guarded.
    pub(super) fn on(
        model: &Model,
        grid: Grid,
        quadratures: [Quadrature; AXES.len()],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut graph = model.graph.clone();
        let mut transports = vec![[const { None }; AXES.len()]; model.species.len()];
        for (species, transports) in model.species.iter().enumerate().zip(&mut transports) {
            for (axis, transport) in transports.iter_mut().enumerate() {
                *transport = Transport::new(&mut graph, &grid, quadratures[axis], species, axis, warnings)?;
            }
        }
        let rates = model.reactions().into_iter().map(|rate| graph.gather_forcing(rate)).collect();
        let kinetics = Kinetics::new(&mut graph, rates);
        let (continued, guarded, non_negative) = (kinetics.clone(), Vec::new(), Vec::new());
        Ok(Self {
            grid,
            quadratures,
            graph,
            kinetics,
            continued,
            guarded,
            non_negative,
            transports,
            coarsening: None,
        })
    }

    pub(super) fn guard(&mut self, non_negative: Vec<usize>) {
        let needs_guard = |&species: &usize| self.kinetics.needs_guard(&self.graph, species);
        let guarded: Vec<usize> = non_negative.iter().copied().filter(needs_guard).collect();
        self.kinetics = self.kinetics.clone().with_secants(&mut self.graph, &guarded);
        self.continued = self.kinetics.continued(&mut self.graph, &guarded);
        (self.guarded, self.non_negative) = (guarded, non_negative);
    }

    pub fn species(&self) -> usize {
        self.transports.len()
    }

    /// The transports of all species along `axis`.
    fn along(&self, axis: usize) -> impl Iterator<Item = &Transport> {
        self.transports.iter().flat_map(move |transports| &transports[axis])
    }

    /// Whether each operator does anything.
    pub fn active_operators(&self) -> Vec<bool> {
        let reacts = self.kinetics.rates.iter().any(|&rate| rate != Expr::ZERO);
        (0..AXES.len()).map(|axis| self.along(axis).next().is_some()).chain([reacts]).collect()
    }

    /// For each axis, whether one solve with the preconditioner is exact.
    pub fn exact_axes(&self) -> [bool; AXES.len()] {
        std::array::from_fn(|axis| self.along(axis).all(|transport| transport.preconditioner.is_exact))
    }

    /// About the size of the largest eigenvalue along each axis.
    pub fn stiffness(&self) -> [f64; AXES.len()] {
        std::array::from_fn(|axis| self.along(axis).map(|transport| transport.stiffness).fold(0.0, f64::max))
    }

    pub fn wall(&self, species: usize, axis: usize, end: usize) -> Option<Wall> {
        Some(self.transports[species][axis].as_ref()?.walls?[end])
    }

    fn walls_of(&self, species: usize) -> impl Iterator<Item = Wall> {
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

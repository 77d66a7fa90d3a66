//! A model discretised in space: all that a backend needs to know.

use super::{Coarsening, Grid, Stencil, Transport, Wall};
use crate::Result;
use crate::formula::{Expr, Graph, Uses, Variable};
use crate::model::Model;

/// The operators are x (0), y (1) and this.
pub const REACTION: usize = 2;

#[derive(Clone, Debug)]
pub struct System {
    pub grid: Grid,
    pub stencil: Stencil,
    pub graph: Graph,
    pub reactions: Vec<Expr>,
    /// The reactions' derivatives by the species, row after row.
    pub jacobian: Vec<Expr>,
    /// By species and then axis.
    pub transports: Vec<[Option<Transport>; 2]>,
    /// For a model whose steps a coarse grid may take.
    pub coarsening: Option<Box<Coarsening>>,
}

impl System {
    pub fn new(model: &Model, warnings: &mut Vec<String>) -> Result<Self> {
        let system = Self::on(model, model.grid, warnings)?;
        let coarsening = model.coarse_grid().and_then(|grid| Coarsening::new(model, &system, grid));
        Ok(Self { coarsening: coarsening.map(Box::new), ..system })
    }

    /// `model` on `grid` alone.
    pub(super) fn on(model: &Model, grid: Grid, warnings: &mut Vec<String>) -> Result<Self> {
        let mut graph = model.graph.clone();
        let stencil = Stencil::new(grid.order);
        let mut transports = Vec::new();
        for species in model.species.iter().enumerate() {
            let [x, y] =
                [0, 1].map(|axis| Transport::new(&mut graph, &grid, &stencil, species, axis, warnings));
            transports.push([x?, y?]);
        }
        let reactions: Vec<Expr> =
            model.reactions().into_iter().map(|rate| graph.gather_forcing(rate)).collect();
        let entries =
            reactions.iter().flat_map(|&rate| (0..reactions.len()).map(move |species| (rate, species)));
        let jacobian = entries
            .map(|(rate, species)| graph.finite_derivative(rate, Variable::Species(species)))
            .collect();
        Ok(Self { grid, stencil, graph, reactions, jacobian, transports, coarsening: None })
    }

    pub fn species(&self) -> usize {
        self.reactions.len()
    }

    /// Whether each of x, y and the reaction does anything.
    pub fn active_operators(&self) -> Vec<bool> {
        let moves = |axis: usize| self.transports.iter().any(|transports| transports[axis].is_some());
        vec![moves(0), moves(1), self.reactions.iter().any(|&rate| rate != Expr::ZERO)]
    }

    /// About the size of the largest eigenvalue along each axis.
    pub fn stiffness(&self) -> [f64; 2] {
        [0, 1].map(|axis| {
            self.transports
                .iter()
                .flat_map(|both| &both[axis])
                .map(|transport| transport.stiffness)
                .fold(0.0, f64::max)
        })
    }

    pub fn wall(&self, species: usize, axis: usize, end: usize) -> Option<Wall> {
        Some(self.transports[species][axis].as_ref()?.walls?[end])
    }

    pub fn walls(&self) -> impl Iterator<Item = Wall> {
        self.transports.iter().flatten().flatten().flat_map(|transport| transport.walls).flatten()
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

//! A model discretised in space: all that a backend needs to know.

use std::sync::Arc;

use super::exchange::Exchange;
use super::general::{self, General, Rates};
use super::transport::Subject;
use super::{Coarsening, Kinetics, OwnEquations, Transport, Wall, confined, network};
use crate::formula::{AXES, Expr, Graph, Uses, Variable};
use crate::grid::{Grid, Quadrature};
use crate::linalg::multigrid::Multigrid;
use crate::model::{Domain, Indices, Lines};
use crate::team::Team;
use crate::{Model, Result};

/// Operators are numbered: transport along each axis, and then the reaction.
pub const REACTION: usize = AXES.len();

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
    /// For a model that is not plain.
    pub general: Option<General>,
    pub(super) general_order: usize,
    /// For a model whose steps a coarse grid may take.
    pub coarsening: Option<Box<Coarsening>>,
    /// It takes the place of the line solves above `least_multigrid_gamma`.
    pub multigrid: Option<Arc<Multigrid>>,
    pub least_multigrid_gamma: f64,
    /// On a slab, what multigrid is to solve.
    pub own_equations: Option<Arc<OwnEquations>>,
    /// Outside it every rate is zero, and so is every state.
    pub domain: Option<Arc<Domain>>,
    /// One at the active points, and zero at the others.
    pub activity: Expr,
    pub first_active: Option<usize>,
    /// A formula whose largest value the steps ask for: how stiff the reaction is, or on a coarse grid how fast it
    /// [amplifies errors](super::growth).
    pub gauge: Expr,
    /// For each species, if there is a domain. The kinetics include them.
    pub(super) exchanges: Vec<Exchange>,
}

impl System {
    pub fn new(model: &Model, warnings: &mut Vec<String>) -> Result<Self> {
        let mut system = Self::on(model, model.grid, model.quadratures(), warnings)?;
        let rates = (!model.is_plain()).then(|| Rates::new(&mut system.graph, model)).transpose()?;
        let mut graph = system.graph.clone();
        let supplies: Vec<Vec<Expr>> = (0..system.species())
            .map(|species| {
                let general = rates.iter().flat_map(|rates| rates.supplies(&mut graph, model, species));
                general.chain(system.supplies(species)).collect()
            })
            .collect();
        system.guard(
            system.kinetics.non_negative_species(&mut graph, model, |species| supplies[species].clone()),
        );
        if let Some(rates) = rates {
            system.general = Some(General::new(&mut system, model, &rates)?);
            let sides = rates.of_sides(&mut system.graph, model, &system.non_negative);
            [&mut system.kinetics, &mut system.continued]
                .into_iter()
                .for_each(|own| own.add(&mut system.graph, &sides));
        }
        if network::is_chosen(&system, model, warnings) {
            let (multigrid, own) = network::multigrid(&system, model);
            (system.multigrid, system.own_equations) = (Some(Arc::new(multigrid)), own.map(Arc::new));
            system.least_multigrid_gamma = network::least_gamma(&system, model);
        } else {
            system.coarsening =
                model.coarse_grid().and_then(|grid| Coarsening::new(model, &system, grid)).map(Box::new);
        }
        system.cut_lines();
        system.transport_rates = system.find_transport_rates();
        if model.domain.is_some() {
            system.confine(model);
        }
        if model.method.may_be_explicit {
            system.gauge = system.reaction_rate();
        }
        Ok(system)
    }

    /// `model` on `grid` alone, with no species guarded.
    pub(super) fn on(
        model: &Model,
        grid: Grid,
        quadratures: [Quadrature; AXES.len()],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (mut graph, general_order) = (model.graph.clone(), general::order(model, warnings));
        let mut transports = vec![[const { None }; AXES.len()]; model.species.len()];
        for (species, transports) in transports.iter_mut().enumerate() {
            for (axis, transport) in transports.iter_mut().enumerate() {
                *transport = Transport::new(
                    &mut graph,
                    Subject {
                        model,
                        grid: &grid,
                        quadrature: quadratures[axis],
                        species,
                        axis,
                        general_order,
                    },
                    warnings,
                )?;
            }
        }
        let exchanges = model
            .domain
            .iter()
            .flat_map(|domain| (0..model.species.len()).map(move |species| (domain, species)));
        let exchanges = exchanges
            .map(|(domain, species)| Exchange::new(&mut graph, model, domain, species))
            .collect::<Result<_>>()?;
        let rates = confined::tabulated(&mut graph, model, &model.reactions());
        let rates = rates.into_iter().map(|rate| graph.gather_forcing(rate)).collect();
        let kinetics = Kinetics::new(&mut graph, rates);
        let (continued, guarded, non_negative) = (kinetics.clone(), Vec::new(), Vec::new());
        Ok(Self {
            grid,
            quadratures,
            activity: confined::activity(&mut graph, model),
            graph,
            has_parameters: model.has_parameters(),
            kinetics,
            continued,
            guarded,
            non_negative,
            transports,
            transport_rates: Vec::new(),
            general: None,
            general_order,
            coarsening: None,
            multigrid: None,
            own_equations: None,
            least_multigrid_gamma: f64::INFINITY,
            domain: model.domain.clone(),
            first_active: model.first_active(),
            gauge: Expr::ZERO,
            exchanges,
        })
    }

    pub(super) fn guard(&mut self, non_negative: Vec<usize>) {
        let needs_guard = |&species: &usize| self.kinetics.needs_guard(&self.graph, species);
        let guarded: Vec<usize> = non_negative.iter().copied().filter(needs_guard).collect();
        self.kinetics = self.kinetics.clone().with_secants(&mut self.graph, &guarded);
        self.continued = self.kinetics.continued(&mut self.graph, &guarded);
        (self.guarded, self.non_negative) = (guarded, non_negative);
    }

    /// Adds what passes the domain's sides to the kinetics, stills all outside it, and frees what only set-up needed.
    fn confine(&mut self, model: &Model) {
        let count = self.species();
        let gains: Vec<[Expr; 2]> = (0..count).map(|species| self.gain(model, species)).collect();
        for Kinetics { rates, jacobian } in [&mut self.kinetics, &mut self.continued] {
            for ((rate, diagonal), &[gain, slope]) in
                rates.iter_mut().zip(jacobian.iter_mut().step_by(count + 1)).zip(&gains)
            {
                (*rate, *diagonal) = (self.graph.add(*rate, gain), self.graph.add(*diagonal, slope));
            }
            for formula in rates.iter_mut().chain(jacobian) {
                *formula = self.graph.select(self.activity, *formula, Expr::ZERO);
            }
        }
        let walls = self.walls().flat_map(|wall| wall.formulas());
        let needed: Vec<Expr> = walls
            .chain(self.kinetics.formulas())
            .chain(self.continued.formulas())
            .chain(self.general_formulas())
            .chain([self.activity])
            .collect();
        self.graph.drop_fields_but_those_of(&needed);
        self.exchanges.clear();
        self.transports.iter_mut().flatten().flatten().for_each(Transport::drop_line_solves);
    }

    /// The rate at which `species` enters through the domain's sides, and what the reaction's factor takes of its slope.
    ///
    /// That is only a loss that changes in time: in a sliver, a gain would make the factor singular. There transport
    /// outweighs a loss too, so the product of the two factors would overstate it unless it were scaled down.
    fn gain(&mut self, model: &Model, species: usize) -> [Expr; 2] {
        if model.species[species].treatment.lines != Lines::Linear {
            return [Expr::ZERO; 2];
        }
        let Exchange { value, slope, sink, .. } = self.exchanges[species];
        let [own, gamma] = [Variable::Species(species), Variable::Gamma].map(|own| self.graph.variable(own));
        let rate = self.graph.expand("a + b*c", &[value, slope, own]);
        if !self.depends_on_time([slope]) {
            return [rate, Expr::ZERO];
        }
        let excess = self.graph.field(network::excess_stiffness(self, species));
        let loss = self.graph.expand("min(a + b, 0)/(1 + c*d)", &[slope, sink, gamma, excess]);
        [rate, confined::tabulated(&mut self.graph, model, &[loss])[0]]
    }

    /// What the sides bring where `species` is zero, but for positive factors.
    fn supplies(&self, species: usize) -> Vec<Expr> {
        let exchanged = self.exchanges.get(species).into_iter().flat_map(|own| own.supplies.iter().copied());
        self.walls_of(species).map(|wall| wall.value).chain(exchanged).collect()
    }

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
    pub fn active_operators(&self) -> Vec<bool> {
        let reacts = self.kinetics.rates.iter().any(|&rate| rate != Expr::ZERO);
        (0..AXES.len()).map(|axis| self.along(axis).next().is_some()).chain([reacts]).collect()
    }

    /// For each axis, whether one solve with the preconditioner is exact.
    pub fn exact_axes(&self) -> [bool; AXES.len()] {
        std::array::from_fn(|axis| self.along(axis).all(|transport| transport.preconditioner.is_exact))
    }

    /// The outputs of all passes, in their order.
    pub fn general_formulas(&self) -> Vec<Expr> {
        self.general.as_ref().map_or(Vec::new(), General::formulas)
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

    pub fn drift_time(&self) -> f64 {
        self.transports.iter().flatten().flatten().map(|own| own.drift_time).fold(f64::INFINITY, f64::min)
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

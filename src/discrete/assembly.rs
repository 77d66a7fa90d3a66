//! Puts a system together from a model.

use super::exchange::Exchange;
use super::general::{self, General, Rates};
use super::subject::Subject;
use super::{Coarsening, Kinetics, System, Transport, confined, network};
use crate::formula::{AXES, Expr, Variable};
use crate::grid::{Grid, Quadrature};
use crate::model::Lines;
use crate::{Model, Result};
use std::sync::Arc;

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
        system.take_enthalpies(model);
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
        let (mut graph, narrow) = (model.graph.clone(), general::narrow_faces(model, warnings));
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
                        narrow: &narrow[axis],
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
            narrow,
            coarsening: None,
            multigrid: None,
            own_equations: None,
            least_multigrid_gamma: f64::INFINITY,
            domain: model.domain.clone(),
            enthalpies: model.species.iter().map(|own| own.enthalpy.clone()).collect(),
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

    /// Writes the kinetics and the walls' values for states that hold enthalpies.
    fn take_enthalpies(&mut self, model: &Model) {
        let Self { graph, kinetics, continued, transports, activity, .. } = self;
        for (index, (own, enthalpy)) in
            model.species.iter().enumerate().filter_map(|(at, own)| Some((at, (own, own.enthalpy.as_ref()?))))
        {
            let shown = own.shown(graph);
            let slope = graph.derivative(shown, Variable::Species(index));
            for Kinetics { rates, jacobian } in [&mut *kinetics, &mut *continued] {
                [&mut *rates, &mut *jacobian].into_iter().for_each(|all| {
                    *all = graph.substitute(all, |expr| (expr == own.equation.own).then_some(shown))
                });
                jacobian
                    .iter_mut()
                    .skip(index)
                    .step_by(rates.len())
                    .for_each(|entry| *entry = graph.mul(*entry, slope));
            }
            for wall in transports[index]
                .iter_mut()
                .flatten()
                .flat_map(|own| &mut own.walls)
                .flatten()
                .filter(|own| own.is_dirichlet)
            {
                let heat = enthalpy.of(graph, wall.value);
                (wall.value, wall.bend) = (graph.select(*activity, heat, Expr::ZERO), Expr::ZERO);
            }
        }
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
}

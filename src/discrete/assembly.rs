//! Puts a system together from a model.

use super::constraints::{self, Constraints};
use super::general::{General, Passes};
use super::linearisation::linearise;
use super::rates::Rates;
use super::{Coarsening, Kinetics, System, Transport, confined, network};
use crate::formula::{AXES, Expr, Variable};
use crate::{Model, Result};

impl System {
    pub fn new(model: &Model, warnings: &mut Vec<String>) -> Result<Self> {
        let mut system = Self::on(model, warnings)?;
        let rates = Rates::new(&mut system.graph, model)?;
        let floating = constraints::floating(model)?;
        let mut graph = system.graph.clone();
        let supplies: Vec<Vec<Expr>> = (0..system.species())
            .map(|own| {
                rates
                    .supplies(&mut graph, model, own)
                    .into_iter()
                    .chain(system.walls_of(own).map(|wall| wall.value))
                    .collect()
            })
            .collect();
        system.guard(
            system
                .kinetics
                .non_negative_species(&mut graph, model, &floating, |species| supplies[species].clone()),
        );
        system.general = (!model.is_plain()).then(|| General::new(&mut system, model, &rates)).transpose()?;
        let (sides, sinks) = rates.of_sides(&mut system.graph, model, &system.non_negative);
        system.sinks = sinks;
        [&mut system.kinetics, &mut system.continued]
            .into_iter()
            .for_each(|own| own.add(&mut system.graph, &sides));
        if model.method.may_couple() && model.grid.dimensions > 1 {
            linearise(&mut system, model, &rates)?;
        }
        system.take_enthalpies(model);
        if model.method.is_coupled {
            let System { graph, passes, activity, .. } = &mut system;
            system.constraints = Some(Constraints::new(graph, model, floating, *activity, passes));
            // No step is split.
            system.least_multigrid_gamma = f64::NEG_INFINITY;
        } else if network::is_chosen(&system, model, warnings) {
            system.own_equations =
                (!model.team().is_alone()).then(|| network::own_equations(&system, model).into());
            system.multigrid = Some(network::multigrid(&system, model));
            system.least_multigrid_gamma = network::least_gamma(&system, model);
        } else {
            system.coarsening =
                model.coarse_grid().and_then(|grid| Coarsening::new(model, &system, grid)).map(Box::new);
        }
        system.transport_rates = system.find_transport_rates(model);
        system.cut_lines();
        system.confine();
        if model.method.may_couple() || model.seeks_steady_state() {
            system.gauge = system.reaction_rate();
        }
        Ok(system)
    }

    /// Its linear transport and its reaction alone, with no species guarded.
    pub(super) fn on(model: &Model, warnings: &mut Vec<String>) -> Result<Self> {
        let mut graph = model.graph.clone();
        let mut transports = vec![[const { None }; AXES.len()]; model.species.len()];
        for (species, axis) in ndarray::indices((transports.len(), AXES.len())) {
            transports[species][axis] = Transport::new(&mut graph, model, species, axis, warnings)?;
        }
        let rates = confined::tabulated(&mut graph, model, &model.reactions());
        let rates = rates.into_iter().map(|rate| graph.gather_forcing(rate)).collect();
        let kinetics = Kinetics::new(&mut graph, rates);
        let (continued, guarded, non_negative) = (kinetics.clone(), Vec::new(), Vec::new());
        Ok(Self {
            grid: model.grid,
            quadratures: model.quadratures(),
            activity: confined::activity(&mut graph, model),
            graph,
            has_parameters: model.has_parameters(),
            kinetics,
            continued,
            guarded,
            non_negative,
            transports,
            transport_rates: Vec::new(),
            passes: Passes::default(),
            linearisation: None,
            constraints: None,
            general: None,
            coarsening: None,
            multigrid: None,
            own_equations: None,
            least_multigrid_gamma: f64::INFINITY,
            domain: model.domain.clone(),
            enthalpies: model.species.iter().map(|own| own.enthalpy.clone()).collect(),
            first_active: model.first_active(),
            gauge: Expr::ZERO,
            sinks: Vec::new(),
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

    /// Stills all outside a domain, and frees what only set-up needed.
    fn confine(&mut self) {
        for Kinetics { rates, jacobian } in [&mut self.kinetics, &mut self.continued] {
            for formula in rates.iter_mut().chain(jacobian) {
                *formula = self.graph.select(self.activity, *formula, Expr::ZERO);
            }
        }
        let walls = self.walls().flat_map(|wall| wall.formulas());
        let needed: Vec<Expr> = walls
            .chain(self.kinetics.formulas())
            .chain(self.continued.formulas())
            .chain(self.passes.formulas())
            .chain([self.activity])
            .collect();
        self.graph.drop_fields_but_those_of(&needed);
        self.sinks.clear();
        self.transports.iter_mut().flatten().flatten().for_each(|own| own.drop_set_up(self.domain.is_some()));
    }
}

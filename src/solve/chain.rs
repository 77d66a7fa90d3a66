//! The whole rate on a grid with one axis, as a chain of formulas that each read stencils of the fields before them.

use std::collections::HashMap;

use crate::discrete::general::{General, Passes, Source, Store};
use crate::discrete::{Input, Stencil, System};
use crate::formula::{Expr, Graph, Program, Variable};

/// Fields are numbered: the state's species, and then the outputs of each link in turn.
#[derive(Clone)]
pub enum Reading {
    Field(usize),
    Through(Stencil, usize),
    /// Of a field over all points. A Jacobian takes it as given, or it would have no band.
    Sum(usize),
}

pub struct Link {
    pub readings: Vec<Reading>,
    /// By output, the readings that it depends on.
    pub dependences: Vec<Vec<usize>>,
    /// The outputs, and then the derivative for each dependence. In it species `i` stands for reading `i`.
    pub program: Program,
}

/// The outputs of the last link are the rates, but for what walls add whatever the state.
pub fn links(system: &System) -> Vec<Link> {
    let species = system.species();
    let mut chain = Chain { graph: system.graph.clone(), links: Vec::new(), fields: species };
    let general = system.general.as_ref().and_then(|general| chain.add_passes(general, &system.passes));
    let mut readings = Vec::from_iter((0..species).map(Reading::Field));
    let rates = Vec::from_iter((0..species).map(|own| {
        let mut rate = system.continued.rates[own];
        for field in [chain.add_stages(system, own), general.map(|first| first + own)].into_iter().flatten() {
            let part = chain.graph.variable(Variable::Species(readings.len()));
            readings.push(Reading::Field(field));
            rate = chain.graph.add(rate, part);
        }
        chain.with_walls(system, own, rate)
    }));
    chain.add(readings, &rates);
    chain.links
}

struct Chain {
    graph: Graph,
    links: Vec<Link>,
    fields: usize,
}

impl Chain {
    /// Returns the field of the first output.
    fn add(&mut self, readings: Vec<Reading>, outputs: &[Expr]) -> usize {
        let mut formulas = outputs.to_vec();
        let mut dependences_of = |&output: &Expr| {
            let banded = (0..readings.len()).filter(|&own| !matches!(readings[own], Reading::Sum(_)));
            let slopes =
                banded.map(|own| (own, self.graph.finite_derivative(output, Variable::Species(own))));
            let (read, slopes): (Vec<_>, Vec<_>) = slopes.filter(|own| own.1 != Expr::ZERO).unzip();
            formulas.extend(slopes);
            read
        };
        let dependences = outputs.iter().map(&mut dependences_of).collect();
        self.links.push(Link { readings, dependences, program: self.graph.program(&formulas) });
        self.fields += outputs.len();
        self.fields - outputs.len()
    }

    /// Returns the field of the first species' general terms, if there are any.
    fn add_passes(&mut self, general: &General, passes: &Passes) -> Option<usize> {
        let (mut firsts, mut totalled) = (HashMap::from([(Store::State, 0)]), HashMap::new());
        for number in general.conversion.clone().chain(general.rate.clone()) {
            let pass = &passes.list[number];
            let reading = |source: &Source| match *source {
                Source::Field { store, field, stencil: None } => Reading::Field(firsts[&store] + field),
                Source::Field { store, field, stencil: Some(own) } => {
                    Reading::Through(passes.stencils[own].1.clone(), firsts[&store] + field)
                }
                Source::Sum(total) => Reading::Sum(totalled[&total]),
                Source::Draw(_) => unreachable!("noise has passes of its own"),
            };
            let first = self.add(pass.inputs.iter().map(reading).collect(), &pass.outputs);
            totalled.extend(pass.first_total.into_iter().flat_map(|own| (own..).zip(first..self.fields)));
            firsts
                .insert(if general.conversion.contains(&number) { Store::State } else { pass.target }, first);
        }
        firsts.get(&Store::Result).copied()
    }

    /// Returns the field of the linear transport of `species`, if it moves.
    fn add_stages(&mut self, system: &System, species: usize) -> Option<usize> {
        let first = self.fields;
        for stage in &system.transports[species][0].as_ref()?.stages {
            let (mut readings, mut sum) = (Vec::new(), Expr::ZERO);
            for term in stage {
                let values = (0..system.grid.size()).map(|point| term.coefficient.at(0, point));
                let coefficient = self.graph.field(values.collect());
                let read = self.graph.variable(Variable::Species(readings.len()));
                self.graph.accumulate(&mut sum, coefficient, read);
                let field = if let Input::Stage(earlier) = term.input { first + earlier } else { species };
                readings.push(Reading::Through(term.stencil.clone(), field));
            }
            self.add(readings, &[sum]);
        }
        Some(self.fields - 1)
    }

    fn with_walls(&mut self, system: &System, species: usize, rate: Expr) -> Expr {
        let (along, own) = (system.grid.axes[0], self.graph.variable(Variable::Species(species)));
        let walls =
            [0, 1].into_iter().filter_map(|end| Some((along.wall(end), system.wall(species, 0, end)?)));
        walls.fold(rate, |rate, (index, wall)| {
            let is_on =
                self.graph.field((0..along.points()).map(|point| f64::from(point == index)).collect());
            let text = if wall.is_dirichlet { "if(b, 0, a)" } else { "a + if(b, c*d, 0)" };
            self.graph.expand(text, &[rate, is_on, wall.slope, own])
        })
    }
}

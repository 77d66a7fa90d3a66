//! The terms that are not linear transport or a reaction: formulas of derivatives and integrals, and noise.
//!
//! They become passes over the grid. The line solves take only bounds on their coefficients, which more passes measure.

mod bounds;
mod calculus;
mod conditions;
mod faces;
mod passes;
mod posedness;
mod rates;
mod sides;
mod taps;
mod upwind;

use std::ops::Range;

pub use self::bounds::Bound;
use self::calculus::Calculus;
use self::passes::Planner;
pub use self::passes::{Pass, Passes, Source, Store};
pub use self::posedness::Requirement;
pub use self::rates::Rates;
use self::taps::{Tap, Taps};
use super::{Roughness, Stencil, System, confined};
use crate::formula::{AXES, Expr, Graph, Uses};
use crate::{Error, Model, Result, limits};

/// A coefficient is too rough for high order if its shortest wave is this share of its largest value.
const MOST_ROUGHNESS: f64 = 0.01;

/// Something whose least and largest values over the grid are wanted.
#[derive(Clone, Copy, Debug)]
pub enum Quantity {
    Constant(f64),
    /// The number of its total.
    Measured(usize),
}

#[derive(Clone, Debug, Default)]
pub struct General {
    pub passes: Passes,
    /// Each with its axis.
    pub stencils: Vec<(usize, Stencil)>,
    /// The passes that give the general terms of the rate, that measure the quantities, and that give the noise of a
    /// step of unit length. Each range may be empty.
    pub rate: Range<usize>,
    pub survey: Range<usize>,
    pub noise: Range<usize>,
    pub bounds: Vec<Bound<Quantity>>,
    pub requirements: Vec<Requirement<Quantity>>,
    /// By species and axis, the stiffness of the transport that a bound multiplies.
    pub stiffness: Vec<[f64; AXES.len()]>,
    pub seed: u64,
}

impl General {
    pub(super) fn new(
        system: &mut System,
        model: &Model,
        rates: &Rates,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let System { graph, non_negative, exchanges, activity, transports, .. } = system;
        let order = order(graph, model, rates, warnings);
        let mut calculus = Calculus {
            model,
            taps: Taps::new(model, order),
            is_damped: rates.is_damped(),
            volumes: None,
            lowered: Default::default(),
            measures: Default::default(),
            graph,
        };
        let terms = rates.lower(&mut calculus, non_negative, exchanges);
        let noise: Vec<Expr> =
            (0..model.species.len()).map(|species| calculus.noise(species, non_negative)).collect();
        let (bounds, requirements) =
            (bounds::bounds(calculus.graph, model), posedness::requirements(calculus.graph, model));
        let mut measured = Vec::new();
        let mut quantity = |formula: Expr| {
            let formula = rates::clamped(calculus.graph, formula, non_negative, |_, _, _| true);
            let formula = calculus.at_points(formula);
            calculus.graph.value(formula).map(Quantity::Constant).unwrap_or_else(|| {
                measured.push(formula);
                Quantity::Measured(measured.len() - 1)
            })
        };
        let bounds: Vec<_> = bounds.into_iter().map(|own| own.map(&mut quantity)).collect();
        let requirements: Vec<_> = requirements.into_iter().map(|own| own.map(&mut quantity)).collect();
        refuse_constant_faults(&requirements, model)?;

        let Calculus { graph, taps, .. } = calculus;
        let mut planner = Planner {
            graph,
            taps: &taps.all,
            species: terms.len(),
            activity: *activity,
            passes: Passes::default(),
        };
        let [rate, noise] = [terms, noise].map(|formulas| {
            let first = planner.passes.list.len();
            if formulas.iter().any(|&formula| formula != Expr::ZERO) {
                planner.evaluate(&formulas);
            }
            first..planner.passes.list.len()
        });
        let totals = planner.total(&measured);
        let total = |quantity| {
            if let Quantity::Measured(index) = quantity {
                Quantity::Measured(totals[index])
            } else {
                quantity
            }
        };
        let Planner { graph, mut passes, .. } = planner;
        limits::SCRATCH_STATES.check(passes.scratch)?;
        passes
            .list
            .iter_mut()
            .for_each(|pass| pass.outputs = confined::tabulated(graph, model, &pass.outputs));
        Ok(Self {
            survey: noise.end..passes.list.len(),
            bounds: bounds.into_iter().map(|own| own.map(total)).collect(),
            requirements: requirements.into_iter().map(|own| own.map(total)).collect(),
            stiffness: transports
                .iter()
                .map(|all| all.each_ref().map(|own| own.as_ref().map_or(0.0, |own| own.stiffness)))
                .collect(),
            stencils: taps.stencils,
            seed: model.seed,
            passes,
            rate,
            noise,
        })
    }

    pub fn formulas(&self) -> Vec<Expr> {
        self.passes.list.iter().flat_map(|pass| pass.outputs.iter().copied()).collect()
    }

    pub fn has_fourth_order(&self) -> bool {
        self.bounds.iter().any(|bound| !matches!(bound.hyperdiffusion, Quantity::Constant(0.0)))
    }
}

impl Calculus<'_> {
    /// White noise over a step of unit length, by the Box-Muller transform.
    fn noise(&mut self, species: usize, non_negative: &[usize]) -> Expr {
        let equation = &self.model.species[species].equation;
        if equation.noise == Expr::ZERO {
            return Expr::ZERO;
        }
        let amplitude = self.graph.div(equation.noise, equation.capacity);
        let amplitude = rates::clamped(self.graph, amplitude, non_negative, |_, _, _| true);
        let [first, second] =
            [0, 1].map(|which| self.taps.variable(self.graph, Tap::Draw(2 * species as u32 + which)));
        let parts = [self.at_points(amplitude), self.volumes(), first, second];
        self.graph.expand("if(b, a/sqrt(b), 0)*sqrt(-2*log(c))*cos(2*acos(-1)*d)", &parts)
    }
}

/// The order in space. It is 2 on a domain, and in a medium that the grid does not resolve.
fn order(graph: &Graph, model: &Model, rates: &Rates, warnings: &mut Vec<String>) -> usize {
    let grid = &model.grid;
    if model.domain.is_some() || grid.order == 2 {
        return 2;
    }
    for (species, differentiated) in model.species.iter().zip(rates.differentiated(graph)) {
        for medium in graph.largest(&differentiated, |uses| uses.any(Uses::SPACE) && uses.is_static()) {
            let field = grid.sample(&graph.program(&[medium]), 0.0);
            let limit = MOST_ROUGHNESS * field.iter().fold(0.0, |most: f64, own| most.max(own.abs()));
            let mut all = (0..grid.dimensions).map(|axis| Roughness::of(&field, grid, axis, false));
            if let Some(rough) = all.find(|own| own.size > limit) {
                warnings.push(format!(
                    "the grid does not resolve a coefficient of `{}` near {}, so its nonlinear terms have order 2: \
                     use more cells, or set grid.order = 2 if it jumps",
                    species.name,
                    grid.describe(grid.position(rough.point))
                ));
                return 2;
            }
        }
    }
    grid.order
}

fn refuse_constant_faults(requirements: &[Requirement<Quantity>], model: &Model) -> Result<()> {
    let is_broken = |own: &&Requirement<Quantity>| matches!((own.value, own.scale), (Quantity::Constant(value), Quantity::Constant(scale)) if own.is_broken(value, scale));
    requirements.iter().find(is_broken).map_or(Ok(()), |own| {
        Err(Error::input(&own.fault).at(&model.species[own.species].equation.place, own.advice))
    })
}

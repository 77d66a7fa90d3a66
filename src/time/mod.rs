//! Steps in time, written once for every backend.

mod collocation;
mod contest;
mod control;
mod coupled;
mod douglas;
mod equation;
pub mod explicit;
mod extrapolation;
mod fault;
mod idc;
mod integrator;
pub mod modes;
pub mod ode;
mod progress;
mod rule;
mod schedule;
mod settling;
mod split;
mod splitting;
pub mod stability;
mod stages;
mod step;
mod stepper;

pub use collocation::GAMMA_SHARE;
pub use contest::Prices;
pub use equation::{Equation, Sum};
#[cfg(test)]
pub use extrapolation::Extrapolation;
pub use fault::{Cause, Failure, Site};
pub use idc::{BaseScheme, Idc};
pub use integrator::Integrator;
pub use progress::{Plan, Progress, Work};
pub use rule::Rule;
pub use splitting::{ErrorForm, Flow, Splitting, Term};
pub use stages::Stages;
pub use step::{Slots, Step, Sweeper};

use self::douglas::Douglas;
use crate::Result;
use crate::discrete::REACTION;
use crate::model::{Method, Scheme};

/// The operators that `method` splits a model into: ADI has no reaction.
pub fn model_operators(method: &Method) -> usize {
    if method.scheme == Scheme::Adi { 2 } else { REACTION + 1 }
}

/// The sweeps of `method` for a system with this many operators.
pub fn sweeper(method: &Method, operators: usize, slots: &mut Slots) -> Result<Box<dyn Sweeper>> {
    if method.scheme == Scheme::Douglas {
        return Ok(Box::new(Douglas::new(method, slots)));
    }
    let correction = Splitting::new(method.scheme, operators)?;
    // Wall values cancel in the error equation, so their treatment concerns the prediction alone.
    let prediction =
        if method.scheme == Scheme::Adi { Splitting::adi(method.adi_boundary) } else { correction.clone() };
    let scratch = [slots.one(), slots.one()];
    let stages = |splitting| {
        Box::new(Stages { splitting, order: method.scheme.order(), scratch }) as Box<dyn BaseScheme>
    };
    let schemes = [prediction].into_iter().chain(vec![correction; method.corrections]).map(stages).collect();
    Ok(Box::new(Idc::new(Rule::new(method.nodes, method.subintervals), schemes, operators, slots)))
}

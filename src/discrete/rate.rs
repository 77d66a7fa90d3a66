//! The rate `(D u' - v u)'` along one axis, as stages of stencils.

use super::differences::Differences;
use super::medium::Medium;
use super::metric::Metric;
use super::{Row, Stencil, Table};
use crate::grid::Quadrature;
use crate::team::Team;

pub const MOST_STAGES: usize = 5;
/// In all stages together.
pub const MOST_STAGE_TERMS: usize = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    Species,
    /// An earlier one.
    Stage(usize),
}

/// `coefficient · stencil(input)` at each place.
#[derive(Clone, Debug)]
pub struct Term {
    pub coefficient: Table,
    pub stencil: Stencil,
    pub input: Input,
}

/// A sum of terms.
pub type Stage = Vec<Term>;

/// Builds the stages, and leaves out the terms that are zero.
#[derive(Default)]
struct Builder {
    stages: Vec<Stage>,
    /// The terms of `G`, which passes through the faces.
    flux: Stage,
}

impl Builder {
    fn add(&mut self, coefficient: Table, stencil: Stencil) {
        self.flux.extend((!coefficient.is_zero()).then_some(Term {
            coefficient,
            stencil,
            input: Input::Species,
        }));
    }

    /// Adds `weight · outer(coefficient · inner(u))`.
    fn add_nested(&mut self, weight: &Table, outer: Stencil, coefficient: &Table, inner: Stencil) {
        if coefficient.varies_along() {
            self.add_staged(weight, outer, coefficient, inner);
        } else {
            self.add(weight.times(coefficient), outer.after(&inner));
        }
    }

    /// The same, with the inner part as a stage.
    fn add_staged(&mut self, weight: &Table, outer: Stencil, coefficient: &Table, inner: Stencil) {
        if !weight.is_zero() {
            let input = Input::Stage(self.stages.len());
            self.stages.push(vec![Term {
                coefficient: coefficient.clone(),
                stencil: inner,
                input: Input::Species,
            }]);
            self.flux.push(Term { coefficient: weight.clone(), stencil: outer, input });
        }
    }
}

/// The last stage is the rate, but for what enters through the walls. `drift` makes a `G` of `v u`.
/// Unless it `diffuses`, it has only what the drift adds to the diffusion.
pub fn stages(
    medium: &Medium,
    metric: &Metric,
    monotone: &Table,
    differences: Differences,
    drift: Stencil,
    diffuses: bool,
    team: &Team,
) -> Vec<Stage> {
    let (Differences { quadrature: Quadrature { axis, .. }, order }, mut builder) =
        (differences, Builder::default());
    let narrow = Differences { quadrature: Quadrature::trapezoidal(axis), order: 2 };
    let backwards = || medium.velocity.times(&Table::uniform(-1.0));
    let own = |table: &Table, plain| {
        if diffuses { table.clone() } else { Table::combine([table, plain], |[a, b]| a - b) }
    };
    if order == 2 {
        builder.add(
            own(&medium.two_point_diffusion(monotone), &medium.harmonic).times(&metric.faces),
            narrow.flux_of_slope(),
        );
        builder.add(backwards().times(&metric.faces), narrow.flux_of_points([2; 2]));
    } else {
        let [wide, against] =
            [1.0, -1.0].map(|sign| Table::combine([monotone], |[monotone]| sign * (1.0 - monotone)));
        // Faces that take high order are whole, so they need no table of their own in a cut domain.
        let diffusion = own(&medium.diffusion, &medium.diffusion).times(&metric.whole_faces);
        // The two forms differ by more than rounding, so all ranks take the same.
        if team.any(diffusion.varies_along()) {
            builder.add_staged(&wide, differences.flux_of_faces(), &diffusion, differences.gradient());
        } else {
            builder.add(wide.times(&diffusion), differences.flux_of_slope());
        }
        let velocity = medium.velocity_at_points.times(&metric.points);
        builder.add_nested(&against, drift, &velocity, differences.identity());
        if !monotone.is_zero() {
            let areas = monotone.times(&metric.faces);
            builder
                .add(areas.times(&own(&medium.fitted_diffusion(), &medium.harmonic)), narrow.flux_of_slope());
            builder.add(areas.times(&backwards()), narrow.flux_of_points([2; 2]));
        }
    }
    let q = (order - 1).max(2);
    let excess = medium.excess_drift(monotone, axis, -(q as isize / 2)..=(q as isize - 1) / 2);
    if !excess.is_zero() {
        // The shortest wave is damped as by upwind differences of order 1.
        let strength = Table::combine([&excess], |[excess]| 2.0 * excess / 4_f64.powi(q as i32));
        let [inner, outer] = differences.dissipation(q);
        builder.add_nested(&Table::uniform(1.0), outer, &strength.times(&metric.points), inner);
    }

    let (Builder { mut stages, flux }, divergence) = (builder, differences.divergence());
    let is_uniform = |term: &Term| term.coefficient.is_uniform() && term.input == Input::Species;
    let last = match &flux[..] {
        [] => return vec![Vec::new()],
        // A drift against a wall would leak the rounding of the merged weights for ever.
        [term] if !term.coefficient.varies_along() && !medium.drifts() => {
            let coefficient = term.coefficient.times(&metric.inverse_volumes);
            Term { coefficient, stencil: divergence.after(&term.stencil), input: term.input }
        }
        [_, ..] if axis.periodic && metric.inverse_volumes.is_uniform() && flux.iter().all(is_uniform) => {
            let largest = flux.iter().map(|own| own.coefficient.at(0, 0).abs()).fold(0.0, f64::max);
            let scaled =
                flux.iter().map(|own| own.stencil.central.scaled(own.coefficient.at(0, 0) / largest));
            let sum = Vec::from_iter(scaled).iter().flat_map(Row::weights).collect();
            Term {
                coefficient: Table::uniform(largest).times(&metric.inverse_volumes),
                stencil: divergence.after(&Stencil::new(axis, sum, |_| Row::default())),
                input: Input::Species,
            }
        }
        _ => {
            stages.push(flux);
            Term {
                coefficient: metric.inverse_volumes.clone(),
                stencil: divergence,
                input: Input::Stage(stages.len() - 1),
            }
        }
    };
    stages.push(vec![last]);
    stages
}

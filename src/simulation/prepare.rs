//! What comes before the first step: the integrator, the operators and the fields to start from.

use crate::backend::{Backend, Needs, magnitude};
use crate::integrate::{self, Integrator, Plan, Slots, Stepping};
use crate::method::Scheme;
use crate::output::Checkpoint;
use crate::space::{Problem, roughness_warnings};
use crate::study::stability;
use crate::text::{round_down, significant};
use crate::{Error, Model, Precision, Result};

/// The integrator for `model`, and what it needs of a backend.
pub fn integrator_for(model: &Model, precision: Precision) -> Result<(Integrator<'static>, Needs)> {
    let (method, mut slots) = (&model.method, Slots::default());
    let sweeper = integrate::sweeper(method, integrate::model_operators(method), &mut slots)?;
    let plan = Plan {
        stepping: model.stepping,
        timeline: model.timeline.clone(),
        span: model.end,
        longest_step: f64::INFINITY,
        least_contrast: 1e-3,
        scales: model.species.iter().map(|species| species.scale).collect(),
        precision,
    };
    let integrator = Integrator::new(sweeper, plan, &mut slots)?;
    let (count, is_douglas) = (method.subintervals, method.scheme == Scheme::Douglas);
    let has_half_times = matches!(method.scheme, Scheme::Strang | Scheme::Adi);
    // Douglas has a γ for each node's prediction, early corrections and last one, and a few for damping.
    let gammas = if is_douglas { 3 * count + 4 } else { 2 * count };
    let times = if has_half_times { 2 * count + 1 } else { count + 1 };
    Ok((integrator, Needs { slots: slots.count, times, gammas, newton: !is_douglas }))
}

/// The model's operators. Warns of a fixed step that is unstable, and keeps adaptive ones stable.
pub fn discretise(model: &Model, plan: &mut Plan, warnings: &mut Vec<String>) -> Result<Problem> {
    let problem = Problem::new(model, warnings)?;
    let longest = if let Stepping::Fixed(step) = model.stepping { step.min(model.end) } else { model.end };
    if let Some(limit) = stability::longest_stable_step(&model.method, problem.stiffness(), longest) {
        plan.longest_step = 0.95 * limit;
        let (method, safe) = (model.method, significant(round_down(plan.longest_step, 2), 2));
        warnings.push(match model.stepping {
            Stepping::Fixed(step) => format!(
                "the step {} is beyond the stability limit of {method} on this grid: use a step of at most {safe} ({} steps), or the default method, `douglas`",
                significant(step, 4),
                (model.end / plan.longest_step).ceil(),
            ),
            Stepping::Tolerance(_) => format!("{method} is stable on this grid only for steps up to {safe}; the default method, `douglas`, has no such limit"),
        });
    }
    // Once γλ nears 1/ε, a line solve cannot tell `I - γJ` from `-γJ`, and steps stop growing.
    let span = magnitude(problem.stiffness()) * model.end;
    if span * plan.precision.epsilon() > 1e3 {
        let advice = if plan.precision == Precision::F32 { "use --precision f64" } else { "check the units" };
        let (span, precision) = (significant(span, 2), plan.precision);
        let harm = match model.stepping {
            Stepping::Tolerance(_) => "can follow only in very many steps",
            Stepping::Fixed(_) => "cannot follow accurately in long steps",
        };
        warnings.push(format!(
            "the run lasts {span} times the grid's fastest time, which {precision} {harm}: {advice}"
        ));
    }
    Ok(problem)
}

/// A species' field at t = 0, if `precision` can hold it.
pub fn start_field(
    model: &Model,
    index: usize,
    precision: Precision,
    warnings: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let species = &model.species[index];
    let field = species.start.field(&model.grid, &model.graph)?;
    warnings.extend(roughness_warnings(model, index, field.view()));
    let field = field.into_raw_vec_and_offset().0;
    require_range(&species.name, &field, precision).map(|()| field)
}

fn require_range(name: &str, field: &[f64], precision: Precision) -> Result<()> {
    let (size, [least, most]) = (magnitude(field.iter().copied()), precision.range());
    if size > most || (size > 0.0 && size < least && precision == Precision::F32) {
        let size = significant(size, 3);
        return Err(Error::input(format!(
            "`{name}` has the size {size}, outside the range of {precision}: use --precision f64, or other units"
        )));
    }
    Ok(())
}

/// Takes up the progress and the fields of `checkpoint`.
pub fn restore(
    model: &Model,
    checkpoint: Checkpoint,
    integrator: &mut Integrator,
    backend: &mut dyn Backend,
) -> Result<()> {
    integrator.restore(checkpoint.header.progress.clone());
    let (precision, saved_precision) = (integrator.plan.precision, checkpoint.header.precision);
    let places = integrator
        .kept()
        .into_iter()
        .flat_map(|slot| (0..model.species.len()).map(move |species| (slot, species)));
    for ((slot, species), field) in places.zip(checkpoint.fields()) {
        let field = field?;
        if precision != saved_precision && slot == integrator.current() {
            require_range(&model.species[species].name, &field, precision)?;
        }
        backend.upload(slot, species, &field);
    }
    Ok(())
}

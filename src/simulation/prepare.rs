//! What comes before the first step: the integrator, the operators and the fields to start from.

use std::collections::HashSet;

use super::rounding::{faint_start, long_run, require_range, require_reachable, rounding_gain};
use super::table_ends;
use crate::backend::{Backend, Costs, GridBackend, Needs, Slot, Tariff, magnitude};
use crate::discrete::{System, unresolved_formulas};
use crate::formula::Uses;
use crate::model::{Scheme, Stepping};
use crate::text::{round_down, significant};
use crate::time::explicit::limits;
use crate::time::{self, GAMMA_SHARE, Integrator, Plan, Prices, Progress, Slots, stability};
use crate::{Model, Precision, Result};

/// An explicit step's rounding may take this share of the tolerance.
const ROUNDING_SHARE: f64 = 0.1;
/// Below this tolerance, implicit steps end ever further within it. At equal error, their work is less by this power.
const TIGHT: (f64, f64) = (1e-5, 0.15);

/// The integrator for `model`, and what it needs of a backend.
pub fn integrator_for(model: &Model, precision: Precision) -> Result<(Integrator<'static>, Needs)> {
    require_reachable(model, precision)?;
    let (method, mut slots) = (&model.method, Slots::default());
    let sweeper = |slots: &mut Slots| time::sweeper(method, time::model_operators(method), slots);
    let plan = Plan {
        stepping: model.stepping,
        timeline: model.timeline.clone(),
        span: model.end,
        seeks_steady_state: model.seeks_steady_state(),
        longest_step: f64::INFINITY,
        least_contrast: 1e-3,
        rounding: rounding_gain(model) * precision.resolution(),
        rough_rate: 0.0,
        scales: model.species.iter().map(|species| species.scale).collect(),
        precision,
        prices: prices(model, precision),
        constraints: model.constraints(),
        imbalance: imbalance(model),
        cells: model.grid.whole().axes.iter().map(|own| own.cells).max().unwrap_or(1),
        transport_rate: 0.0,
        drift_time: f64::INFINITY,
        may_amplify: model.may_amplify(),
        wakers: model.wakers(),
        switching: model.switching_species(),
        walls_move: model.species.iter().any(|own| own.has_moving_values(&model.graph)),
    };
    let mut integrator = Integrator::new(sweeper(&mut slots)?, plan, &mut slots);
    let mut coarse = Slots::default();
    if model.coarse_grid().is_some() {
        integrator.add_coarse_grid(sweeper(&mut coarse)?, &mut coarse);
    }
    let (count, is_douglas) = (method.subintervals, method.scheme == Scheme::Douglas);
    let has_half_times = matches!(method.scheme, Scheme::Strang | Scheme::Adi);
    // Douglas has a γ for each node's prediction, early corrections and last one, and a few for damping.
    let gammas = if is_douglas { 3 * count + 4 } else { 2 * count };
    let times = if has_half_times { 2 * count + 1 } else { count + 1 };
    Ok((
        integrator,
        Needs {
            slots: slots.count,
            coarse_slots: coarse.count,
            times,
            gammas,
            newton: !is_douglas,
            is_coarse: false,
        },
    ))
}

/// The share of their size by which sources that balance can miss that on the grid. A jump or a rim is placed only to a cell.
fn imbalance(model: &Model) -> f64 {
    let (graph, grid) = (&model.graph, model.grid.whole());
    let cells = grid.axes[..grid.dimensions].iter().map(|own| own.cells).min().unwrap_or(1) as f64;
    let given = model.species.iter().flat_map(|own| own.formulas_of_time().chain(own.start.formula()));
    let jumps = graph.with_operands(&Vec::from_iter(given)).into_iter().any(|own| {
        graph.uses(own).any(Uses::FIELD)
            || graph.conditions(own).into_iter().any(|own| graph.uses(own).any(Uses::SPACE))
    });
    if jumps || model.domain.is_some() { 3.0 / cells } else { (10.0 / (cells * cells)).max(1e-4) }
}

/// What the kinds of step cost, if all may be taken. Most of that awaits the system.
fn prices(model: &Model, precision: Precision) -> Option<Prices> {
    let (method, Stepping::Tolerance(tolerance)) = (&model.method, model.stepping) else { return None };
    method.may_be_explicit.then(|| Prices {
        // Three more solves make the guess and judge the error.
        split_step: (method.subintervals * (method.corrections + 1) + 3) as f64
            * (tolerance / TIGHT.0).min(1.0).powf(TIGHT.1),
        multigrid_length: f64::INFINITY,
        multigrid_solve: 1.0,
        coupled_step: None,
        coupled_reach: f64::INFINITY,
        may_amplify: model.may_amplify(),
        has_rim: model.domain.is_some(),
        stage: 1.0,
        reach: 0.999 * limits::reach(limits::most_stages(ROUNDING_SHARE * tolerance / precision.epsilon())),
    })
}

/// The model's operators. Warns of a fixed step that is unstable, and keeps adaptive ones stable.
pub fn discretise(model: &Model, integrator: &mut Integrator, warnings: &mut Vec<String>) -> Result<System> {
    table_ends::foresee(model, warnings);
    let mut rough = Vec::new();
    let system = System::new(model, &mut rough)?;
    // One place for each subject is enough, and the search of the formulas finds it within a cell.
    let mut subjects = HashSet::new();
    let rough = model.team().all_texts(rough);
    let unresolved = [unresolved_formulas(model), rough].concat();
    warnings.extend(
        unresolved.into_iter().filter(|text| subjects.insert(text.split(" near ").next().map(String::from))),
    );
    let plan = &mut integrator.plan;
    plan.rough_rate = system.coarsening.as_ref().map_or(0.0, |own| own.rough_rate);
    let longest = if let Stepping::Fixed(step) = model.stepping { step.min(model.end) } else { model.end };
    if let Some(limit) = stability::longest_stable_step(&model.method, system.stiffness(), longest) {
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
    warnings.extend(long_run(model, magnitude(system.stiffness()), plan.precision));
    Ok(system)
}

/// Tells step control of the drift, the thresholds, the stiffness and the Jacobian.
pub fn fit_plan(model: &Model, system: &System, integrator: &mut Integrator, tariff: Tariff) {
    let mut scales = integrator.plan.scales.clone();
    for species in (0..scales.len()).filter(|&own| integrator.plan.switching[own]) {
        // A start that cannot be read is refused later.
        scales[species] = scales[species].max(model.team().most(
            model.start(species).map_or(0.0, |field| magnitude(field[model.grid.owned()].iter().copied())),
        ));
    }
    integrator.revise_plans(|plan| (plan.drift_time, plan.scales) = (system.drift_time(), scales.clone()));
    // On one axis the host makes the coupled solves, and a GPU's prices say nothing of those.
    let tariff = if model.grid.dimensions > 1 { tariff } else { Tariff::CPU };
    let Some(costs) = integrator.plan.is_gauged().then(|| Costs::new(system, tariff)) else { return };
    // Only split steps take the secants that keep such a species from chattering about zero.
    if model.method.is_coupled || model.method.may_be_explicit && !model.has_saturated_sink() {
        integrator.add_coupled_steps(system, &costs);
    }
    let plan = &mut integrator.plan;
    plan.transport_rate = magnitude(system.linear_rates());
    if let Some(prices) = &mut plan.prices {
        prices.stage = costs.stage_price();
        prices.multigrid_length = system.least_multigrid_gamma / GAMMA_SHARE;
        prices.multigrid_solve = costs.multigrid_price();
        if system.has_complex_modes() {
            prices.reach = prices.reach.min(limits::WALL_REACH);
        }
    }
}

/// A species' field at t = 0, if `precision` can hold it.
pub fn start_field(
    model: &Model,
    index: usize,
    precision: Precision,
    warnings: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let field = model.start(index)?;
    warnings.extend(faint_start(model, index, &field, precision));
    require_range(model, index, &field, precision).map(|()| field)
}

/// A simulation as it was left.
pub struct Saved {
    pub progress: Progress,
    pub precision: Precision,
    pub coarse_points: usize,
    /// State after state, and within each species after species.
    pub fields: Box<dyn Iterator<Item = Result<Vec<f64>>> + Send>,
}

/// Takes up the progress and the fields of a `saved` simulation.
pub fn restore(
    model: &Model,
    saved: Saved,
    integrator: &mut Integrator,
    backend: &mut dyn GridBackend,
) -> Result<()> {
    let Saved { mut progress, precision: saved_precision, coarse_points, mut fields } = saved;
    let coarse_grid = model.coarse_grid().filter(|_| backend.coarse().is_some());
    if coarse_grid.is_none_or(|grid| grid.size() != coarse_points) {
        progress.end_coarse_run();
    }
    integrator.restore(progress);
    let precision = integrator.plan.precision;
    let places = |slots: Vec<Slot>| {
        slots.into_iter().flat_map(|slot| (0..model.species.len()).map(move |species| (slot, species)))
    };
    for ((slot, species), field) in places(integrator.kept()).zip(&mut fields) {
        let field = field?;
        if precision != saved_precision && slot == integrator.current() {
            require_range(model, species, &field, precision)?;
        }
        backend.upload(slot, species, &field);
    }
    if let Some(mut coarse) = backend.coarse() {
        for ((slot, species), field) in places(integrator.kept_coarse()).zip(fields) {
            coarse.upload(slot, species, &field?);
        }
    }
    Ok(())
}

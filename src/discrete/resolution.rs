//! Finds the parts of a model's formulas that its grid misses or aliases.

use crate::Model;
use crate::formula::{
    Binary, Expr, Graph, Interval, Node, Point, Position, Program, Uses, Variable, extremes,
};
use crate::grid::{Axis, Grid};
use crate::model::{SIDES, Species};
use crate::team::Team;

/// By the number of axes. What a grid of this many cells resolves, a finer one does too, so most formulas need no more samples.
const PROBE_CELLS: [usize; 3] = [128, 128, 32];
/// The misfit of linear interpolation at the cells' centres, as a share of the formula's variation. It is 0.5
/// for a lone spike, 0.3 for a wave of four cells, and 0.17 for a box three cells wide.
const MOST_MISFIT: f64 = 0.3;
/// A peak is hidden if it passes all samples by this share of their spread.
const HIDDEN_PEAK: f64 = 0.5;
/// Bounds overstate, so the search for a peak has a budget.
const MOST_BOXES: usize = 1000;
/// The shares of the run at which formulas of time are looked at. The second is no simple fraction.
const TIMES: [f64; 2] = [0.0, 0.381_966];

/// A formula, what a warning calls it, and the axis and coordinate of its wall if it has one.
struct Subject(String, Expr, Option<(usize, f64)>);

/// A warning for each source, coefficient, start or wall value with a feature finer than the grid.
pub fn unresolved_formulas(model: &Model) -> Vec<String> {
    let (mut graph, mut warnings) = (model.graph.clone(), Vec::new());
    for species in &model.species {
        for Subject(what, formula, wall) in subjects(model, species) {
            let formula =
                wall.map_or(formula, |(axis, at)| graph.fix(formula, Variable::Coordinate(axis), at));
            let snapshots = TIMES.map(|share| {
                graph.fix(
                    formula,
                    Variable::Time,
                    if model.seeks_steady_state() { 0.0 } else { share * model.end },
                )
            });
            let found = spatial_parts(&graph, &snapshots)
                .into_iter()
                .find_map(|part| unresolved(model, &graph.program(&[part])));
            if let Some(mut position) = found {
                wall.into_iter().for_each(|(axis, at)| position[axis] = at);
                let (name, place) = (&species.name, model.grid.describe(position));
                warnings.push(format!(
                    "the grid does not resolve the {what} of `{name}` near {place}: use more cells, or spread it over several"
                ));
            }
        }
    }
    warnings.dedup();
    warnings
}

fn subjects(model: &Model, species: &Species) -> Vec<Subject> {
    let mut subjects = vec![Subject("source or reaction".into(), species.reaction, None)];
    if let Some(start) = species.start.formula() {
        subjects.push(Subject("start".into(), start, None));
    }
    if !species.equation.is_plain(&model.graph) {
        let terms = model.graph.with_operands(&species.equation.formulas().collect::<Vec<_>>());
        subjects.extend(terms.into_iter().map(|term| Subject("equation".into(), term, None)));
    }
    let movements =
        || species.movement.iter().enumerate().filter_map(|(axis, own)| Some((axis, own.as_ref()?)));
    subjects.extend(movements().map(|(_, own)| Subject("diffusion".into(), own.diffusion, None)));
    subjects.extend(movements().map(|(_, own)| Subject("velocity".into(), own.velocity, None)));
    for ((axis, movement), end) in movements().flat_map(|own| [(own, 0), (own, 1)]) {
        if let Some(data) = movement.walls[end].condition.data() {
            let wall = Some((axis, model.grid.axes[axis].ends[end]));
            subjects.push(Subject(format!("{} wall's data", SIDES[axis][end]), data, wall));
        }
    }
    subjects
}

/// The largest parts of `roots` that depend on position alone, and the terms of those that are sums.
fn spatial_parts(graph: &Graph, roots: &[Expr]) -> Vec<Expr> {
    let mut parts = graph.largest(roots, |uses| !uses.any(Uses::SPECIES | Uses::NOISE | Uses::FIELD));
    let mut pending = parts.clone();
    let mut seen = std::collections::HashSet::new();
    while let Some(part) = pending.pop() {
        match graph[part] {
            _ if !seen.insert(part) => {}
            Node::Binary(Binary::Add | Binary::Sub, a, b) => pending.extend([a, b]),
            _ => parts.push(part),
        }
    }
    parts.retain(|&part| graph.uses(part).any(Uses::SPACE));
    parts.sort();
    parts.dedup();
    parts
}

fn unresolved(model: &Model, formula: &Program) -> Option<Position> {
    let (grid, domain, team) = (&model.grid, &model.domain, model.team());
    let is_inside =
        |position| domain.as_ref().is_none_or(|domain| domain.contains(grid.within(grid.cells_at(position))));
    let with_at_most = |cells: usize| {
        let mut probe = *grid;
        // Periodic axes get their last point too, so that every cell has all its corners.
        for axis in &mut probe.axes[..grid.dimensions] {
            let (whole, owned) = (axis.whole(), axis.owned());
            let span =
                [owned.start, owned.end].map(|own| own.wrapping_add_signed(axis.first()).min(whole.cells));
            let ends = if axis.slab.is_some() { span.map(|own| whole.point(own)) } else { axis.ends };
            let cells = ((span[1] - span[0]) * whole.cells.min(cells)).div_ceil(whole.cells);
            *axis = Axis { ends, cells, periodic: false, slab: None };
        }
        let mut samples = probe.sample(formula, 0.0);
        if domain.is_some() {
            let outside =
                samples.iter_mut().enumerate().filter(|(point, _)| !is_inside(probe.position(*point)));
            outside.for_each(|(_, sample)| *sample = f64::NAN);
        } else if !team.all(samples.iter().all(|value| value.is_finite())) {
            return None;
        }
        let peak = hidden_peak(&probe, formula, &samples, team).filter(|&position| is_inside(position));
        team.first_some(peak).or_else(|| worst_misfit(&probe, formula, &samples, team))
    };
    with_at_most(PROBE_CELLS[grid.dimensions - 1]).and_then(|_| with_at_most(usize::MAX))
}

/// A point whose value lies far outside the range of the `samples`, by branch and bound.
fn hidden_peak(grid: &Grid, formula: &Program, samples: &[f64], team: &Team) -> Option<Position> {
    let [least, most] = extremes(samples);
    let Interval { low, high } = Interval::around([team.least(least), team.most(most)]);
    let margin = HIDDEN_PEAK * (high - low) + 1e-6 * low.abs().max(high.abs()) + f64::MIN_POSITIVE;
    let excess = |bounds: Interval| (bounds.high - high).max(low - bounds.low) - margin;
    let excess_in = |region| excess(formula.enclose(region, Interval::point(0.0), &[])[0]);
    let value_at = |position| formula.evaluate(Point { position, ..Point::default() })[0];
    let mut best: (f64, Option<Position>) = (0.0, None);
    let mut pending = vec![grid.axes.map(|axis| Interval::around(axis.ends))];
    for _ in 0..MOST_BOXES {
        let Some(region) = pending.pop() else { break };
        let centre = region.map(|side| side.low.midpoint(side.high));
        let value = value_at(centre);
        if value.is_finite() && excess(Interval::point(value)) > best.0 {
            best = (excess(Interval::point(value)), Some(centre));
        }
        let cells = |axis: &usize| (region[*axis].high - region[*axis].low) / grid.axes[*axis].spacing();
        let longest = (0..grid.dimensions).max_by(|a, b| cells(a).total_cmp(&cells(b)))?;
        let mut halves = [region[longest].low, region[longest].high].map(|end| {
            let mut half = region;
            half[longest] = Interval::around([end, centre[longest]]);
            (excess_in(half), half)
        });
        halves.sort_by(|a, b| a.0.total_cmp(&b.0));
        let may_hide = |&(excess, _): &(f64, _)| excess > 2.0 * best.0 && cells(&longest) > 1e-5;
        pending.extend(halves.into_iter().filter(may_hide).map(|(_, half)| half));
    }
    best.1
}

/// The cell whose centre its corners predict worst, if the `samples` as a whole predict the centres badly.
/// Those that are NaN do not count.
fn worst_misfit(grid: &Grid, formula: &Program, samples: &[f64], team: &Team) -> Option<Position> {
    let centres = Grid {
        axes: grid.axes.map(|axis| Axis {
            ends: axis.ends.map(|end| end + axis.spacing() / 2.0),
            periodic: true,
            ..axis
        }),
        ..*grid
    };
    let mut misfits = centres.sample(formula, 0.0);
    for (cell, misfit) in misfits.iter_mut().enumerate() {
        let corners = grid.corners(centres.indices(cell).map(|index| index as f64 + 0.5));
        *misfit = (*misfit - corners.map(|(point, weight)| weight * samples[point]).sum::<f64>()).abs();
    }
    let level = mean(samples.iter().copied(), team);
    let variation = mean(samples.iter().map(|sample| (sample - level).abs()), team) + 1e-9 * level.abs();
    let worst = misfits.iter().enumerate().filter(|own| !own.1.is_nan()).max_by(|a, b| a.1.total_cmp(b.1));
    let is_worst = team.strongest(worst.map_or(-1.0, |own| *own.1)) == team.rank();
    let place = team.first_some(worst.filter(|_| is_worst).map(|own| centres.position(own.0)))?;
    (mean(misfits.into_iter(), team) > MOST_MISFIT * variation).then_some(place)
}

fn mean(values: impl Iterator<Item = f64>, team: &Team) -> f64 {
    let [sum, count] = values
        .filter(|value| !value.is_nan())
        .fold([0.0; 2], |[sum, count], value| [sum + value, count + 1.0]);
    team.sum(sum) / team.sum(count)
}

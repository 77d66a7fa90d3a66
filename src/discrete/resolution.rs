//! Finds the parts of a model's formulas that its grid misses or aliases.

use ndarray::{Array2, s};

use crate::Model;
use crate::formula::{Binary, Expr, Graph, Interval, Node, Point, Program, Uses, Variable};
use crate::grid::{Axis, Grid};
use crate::model::{Condition, SIDES, Source, Species};

/// What a grid of this many cells resolves, a finer one does too, so most formulas need no more samples.
const PROBE_CELLS: usize = 128;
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
            let snapshots = TIMES.map(|share| graph.fix(formula, Variable::Time, share * model.end));
            let found = spatial_parts(&graph, &snapshots)
                .into_iter()
                .find_map(|part| unresolved(&model.grid, &graph.program(&[part])));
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
    if let Source::Formula(start) = species.start.source {
        subjects.push(Subject("start".into(), start, None));
    }
    let movements =
        || species.movement.iter().enumerate().filter_map(|(axis, own)| Some((axis, own.as_ref()?)));
    subjects.extend(movements().map(|(_, own)| Subject("diffusion".into(), own.diffusion, None)));
    subjects.extend(movements().map(|(_, own)| Subject("velocity".into(), own.velocity, None)));
    for ((axis, movement), end) in movements().flat_map(|own| [(own, 0), (own, 1)]) {
        if let Condition::Value(data) | Condition::Derivative(data) = movement.walls[end].condition {
            let wall = Some((axis, model.grid.axes[axis].ends[end]));
            subjects.push(Subject(format!("{} wall's data", SIDES[axis][end]), data, wall));
        }
    }
    subjects
}

/// The largest parts of `roots` that depend on position alone, and the terms of those that are sums.
fn spatial_parts(graph: &Graph, roots: &[Expr]) -> Vec<Expr> {
    let mut parts = graph.largest(roots, |uses| !uses.any(Uses::SPECIES | Uses::NOISE));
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

fn unresolved(grid: &Grid, formula: &Program) -> Option<[f64; 2]> {
    let with_at_most = |cells: usize| {
        // Periodic axes get their last point too, so that every cell has all its corners.
        let axes = grid.axes.map(|axis| Axis { cells: axis.cells.min(cells), periodic: false, ..axis });
        let grid = Grid { axes, ..*grid };
        let samples = grid.sample(formula, 0.0);
        let is_finite = samples.iter().all(|value| value.is_finite());
        is_finite.then(|| {
            hidden_peak(&grid, formula, &samples).or_else(|| worst_misfit(&grid, formula, &samples))
        })?
    };
    with_at_most(PROBE_CELLS).and_then(|_| with_at_most(usize::MAX))
}

/// A point whose value lies far outside the range of the `samples`, by branch and bound.
fn hidden_peak(grid: &Grid, formula: &Program, samples: &Array2<f64>) -> Option<[f64; 2]> {
    let Interval { low, high } =
        samples.fold(Interval::point(samples[[0, 0]]), |all, &own| all.hull(Interval::point(own)));
    let margin = HIDDEN_PEAK * (high - low) + 1e-6 * low.abs().max(high.abs()) + f64::MIN_POSITIVE;
    let excess = |bounds: Interval| (bounds.high - high).max(low - bounds.low) - margin;
    let excess_in = |region| excess(formula.enclose(region, Interval::point(0.0), &[])[0]);
    let value_at = |position| formula.evaluate(Point { position, ..Point::default() })[0];
    let mut best: (f64, Option<[f64; 2]>) = (0.0, None);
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
fn worst_misfit(grid: &Grid, formula: &Program, samples: &Array2<f64>) -> Option<[f64; 2]> {
    let centres = Grid {
        axes: grid.axes.map(|axis| Axis {
            ends: axis.ends.map(|end| end + axis.spacing() / 2.0),
            periodic: true,
            ..axis
        }),
        ..*grid
    };
    let corners =
        [s![..-1, ..-1], s![..-1, 1..], s![1.., ..-1], s![1.., 1..]].map(|corner| samples.slice(corner));
    let misfits =
        (centres.sample(formula, 0.0) - (&corners[0] + &corners[1] + corners[2] + corners[3]) / 4.0).abs();
    let mean = samples.mean()?;
    let variation = (samples - mean).abs().mean()? + 1e-9 * mean.abs();
    // A 1D grid has each sample twice, so means are compared, not sums.
    let worst = misfits.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?.0;
    (misfits.mean()? > MOST_MISFIT * variation).then(|| centres.position(worst))
}

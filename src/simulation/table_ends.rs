//! Warns, once for each, of a table that is used beyond its ends.

use super::resolution::{has_ended, is_due};
use crate::backend::Backend;
use crate::formula::{DataTable, Expr, Point, Uses, extremes};
use crate::text::significant;
use crate::time::Integrator;
use crate::{Model, Result};

/// The share of a table's span by which an argument may pass it: by rounding, or by the errors of a solution.
const SLACK: [f64; 2] = [1e-9, 1e-3];
/// The times at which an argument of time alone is tried, and one of place too.
const SAMPLES: [u32; 2] = [1000, 4];
const PIECE: usize = 4096;

fn opening(table: &DataTable) -> String {
    format!("the table `{}` goes from", table.name)
}

fn warn(table: &DataTable, [least, most]: [f64; 2], slack: f64, warnings: &mut Vec<String>) {
    let ([first, last], opening) = (table.ends, opening(table));
    let (excess, furthest) =
        if most - last > first - least { (most - last, most) } else { (first - least, least) };
    if excess > slack * (last - first) && !warnings.iter().any(|own| own.starts_with(&opening)) {
        let [first, last, furthest] = [first, last, furthest].map(|own| significant(own, 6));
        warnings.push(format!(
            "{opening} {first} to {last}, but is used at {furthest}: beyond its ends it is level"
        ));
    }
}

/// Each table with each of its arguments that depend on the species, or that do not.
fn uses(model: &Model, of_species: bool) -> impl Iterator<Item = (&DataTable, Expr)> {
    let all =
        model.graph.tables.iter().flat_map(|table| table.arguments.iter().map(move |&own| (table, own)));
    all.filter(move |&(_, own)| {
        let uses = model.graph.uses(own);
        uses.any(Uses::SPECIES) == of_species && !uses.any(Uses::OPERATOR)
    })
}

/// For the arguments that are known before a run.
pub fn foresee(model: &Model, warnings: &mut Vec<String>) {
    for (table, argument) in uses(model, false) {
        let (uses, program) = (model.graph.uses(argument), model.graph.program(&[argument]));
        let moves = uses.any(Uses::TIME) && !model.seeks_steady_state();
        let count = if moves { SAMPLES[usize::from(!uses.is_uniform())] } else { 0 };
        let values =
            (0..=count).map(|own| model.end * f64::from(own) / f64::from(count.max(1))).flat_map(|time| {
                match uses.is_uniform() {
                    true => [program.at_time(time)[0]; 2],
                    false => model.graph.holding.extremes(&model.shown(model.sample(argument, time))),
                }
            });
        warn(table, extremes(&Vec::from_iter(values)), SLACK[0], warnings);
    }
}

/// For those of the species, if the last step was one to look after.
pub fn watch(
    model: &Model,
    integrator: &Integrator,
    backend: &mut dyn Backend,
    warnings: &mut Vec<String>,
) -> Result<()> {
    if !is_due(integrator, 1) && !has_ended(model, integrator) {
        return Ok(());
    }
    for (table, argument) in uses(model, true) {
        if warnings.iter().any(|own| own.starts_with(&opening(table))) {
            continue;
        }
        let (program, mut fields) = (model.graph.program(&[argument]), vec![Vec::new(); model.species.len()]);
        for species in model.graph.species_in(argument) {
            fields[species] = backend.download(integrator.current(), species)?;
        }
        let piece = |first: usize| {
            let numbers = first..model.grid.size().min(first + PIECE);
            let points: Vec<Point> =
                numbers.clone().map(|own| model.grid.point(own, integrator.progress.time)).collect();
            let species =
                Vec::from_iter(fields.iter().map(|own| own.get(numbers.clone()).unwrap_or_default()));
            program.columns(&points, &species).swap_remove(0)
        };
        let values = model.shown((0..model.grid.size()).step_by(PIECE).flat_map(piece).collect());
        warn(table, model.graph.holding.extremes(&values), SLACK[1], warnings);
    }
    Ok(())
}

//! Errors and observed orders under refinement.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::Serialize;

use crate::formula::Uses;
use crate::grid::Grid;
use crate::model::{Raster, Species, Start};
use crate::{Error, ErrorKind, Model, Norms, Options, Result, Simulation};

/// What a study refines.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Refinement {
    /// Numbers of fixed macro steps.
    Steps(Vec<usize>),
    /// Cells along x. Those along the other axes keep their proportion, and time stepping is the model's own.
    Cells(Vec<usize>),
}

/// A table of errors and orders. Its `Display` is the table as text.
///
/// Errors are distances from `exact`, over the species that have it. If none has, the error of a
/// run is its distance from one with half as many steps or cells.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Convergence {
    /// For each number of corrections, one row for each size.
    pub rows: Vec<Row>,
    /// What the runs warned of, and why any failed.
    pub warnings: Vec<String>,
    pub(super) scheme: String,
    /// "steps" or "cells".
    pub(super) refined: &'static str,
    /// "exact" or "refinement".
    pub(super) against: &'static str,
    backend: &'static str,
}

/// One run of a [`Convergence`] study.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// Corrections in each step.
    pub corrections: usize,
    /// Sub-intervals in each step.
    pub subintervals: usize,
    /// The steps taken.
    pub steps: usize,
    /// Cells along x.
    pub cells: usize,
    /// The largest error of any species; `None` if the run failed.
    pub error: Option<f64>,
    /// The slope from the row before.
    pub order: Option<f64>,
    /// The norms of each species' error.
    pub errors: BTreeMap<String, Norms>,
    /// The steps or cells asked for.
    #[serde(skip)]
    pub(super) size: usize,
}

impl Refinement {
    fn sizes(&self) -> (&'static str, &[usize]) {
        match self {
            Self::Steps(sizes) => ("steps", sizes),
            Self::Cells(sizes) => ("cells", sizes),
        }
    }

    fn apply(&self, model: &Model, size: usize) -> Result<Model> {
        let axes = &model.grid.axes[..model.grid.dimensions];
        let scaled = axes.iter().map(|axis| size.saturating_mul(axis.cells).div_ceil(axes[0].cells));
        let setting = match self {
            Self::Steps(_) => format!("time.steps={size}"),
            Self::Cells(_) => format!("grid.cells={:?}", scaled.collect::<Vec<_>>()),
        };
        model.with(&[&setting])
    }
}

impl Convergence {
    /// Runs `model` at each size, for each of `corrections` or else with its own.
    pub fn measure(
        model: &Model,
        refinement: &Refinement,
        corrections: &[usize],
        options: &Options,
    ) -> Result<Self> {
        let (refined, sizes) = refinement.sizes();
        let has_exact = model.species.iter().any(|species| species.exact.is_some());
        if sizes.is_empty() || !has_exact && sizes.contains(&1) {
            return Err(Error::input(format!(
                "a study needs some numbers of {refined}, and without `exact` each must be at least 2"
            )));
        }
        if model.has_noise() {
            return Err(Error::input(
                "each grid and step draws its own `noise`, so such runs do not converge to each other: set it to 0",
            ));
        }
        let is_array = |raster: &Raster| raster.shades.is_none();
        let is_tied_to_grid = |species: &Species| match &species.start {
            Start::Formula(start, _) => model.graph.uses(*start).any(Uses::NOISE),
            Start::File(raster) => is_array(raster),
        };
        let array = model.fields.iter().zip(model.field_names()).find(|(raster, _)| is_array(raster));
        if let Some((_, name)) = array.filter(|_| matches!(refinement, Refinement::Cells(_))) {
            return Err(Error::input(format!(
                "the field `{name}` is an array, which belongs to one grid, so its cells cannot be refined: give a formula or a picture"
            )));
        }
        if matches!(refinement, Refinement::Cells(_)) && model.species.iter().any(is_tied_to_grid) {
            return Err(Error::input(
                "a start from noise or from an array belongs to one grid, so its cells cannot be refined: give a smooth formula",
            ));
        }
        let (scheme, against) =
            (model.method.scheme.to_string(), if has_exact { "exact" } else { "refinement" });
        let mut study =
            Self { rows: Vec::new(), warnings: Vec::new(), scheme, refined, against, backend: "" };
        let mut variants: Vec<Model> = corrections
            .iter()
            .map(|count| model.with(&[&format!("method.corrections={count}")]))
            .collect::<Result<_>>()?;
        variants.extend(corrections.is_empty().then(|| model.clone()));
        variants.iter().try_for_each(|variant| study.add_series(variant, refinement, has_exact, options))?;
        Ok(study)
    }

    pub(super) fn series(&self) -> impl Iterator<Item = &[Row]> {
        self.rows.chunk_by(|a, b| a.corrections == b.corrections && a.size < b.size)
    }

    /// Runs the finest first, so that each coarser run can be compared while it is on its backend.
    fn add_series(
        &mut self,
        model: &Model,
        refinement: &Refinement,
        has_exact: bool,
        options: &Options,
    ) -> Result<()> {
        let wanted: BTreeSet<usize> = refinement.sizes().1.iter().copied().collect();
        let halves = wanted.iter().filter(|_| !has_exact).map(|size| size / 2);
        let all: BTreeSet<usize> = halves.chain(wanted.iter().copied()).collect();
        let names: Vec<String> = model.species().map(String::from).collect();
        let mut rows: BTreeMap<usize, Row> = BTreeMap::new();
        let mut waiting: Vec<(usize, Grid, Vec<Vec<f64>>)> = Vec::new();
        for &size in all.iter().rev() {
            let mut simulation = Simulation::new(&refinement.apply(model, size)?, options)?;
            let has_finished = self.complete(&mut simulation, size)?;
            let (grid, method) = (simulation.model.grid, simulation.model.method);
            for (finer, finer_grid, fields) in
                waiting.extract_if(.., |(finer, ..)| *finer / 2 == size).filter(|_| has_finished)
            {
                for (species, field) in fields.iter().enumerate() {
                    let norms = simulation.distance(species, restrict(field, &finer_grid, &grid)?)?;
                    rows.entry(finer).and_modify(|row| row.note(&names[species], norms));
                }
            }
            if !wanted.contains(&size) {
                continue;
            }
            let (corrections, subintervals, steps, cells) =
                (method.corrections, method.subintervals, simulation.work().steps, grid.axes[0].cells);
            let mut row = Row {
                corrections,
                subintervals,
                steps,
                cells,
                error: None,
                order: None,
                errors: BTreeMap::new(),
                size,
            };
            for name in names.iter().filter(|_| has_finished) {
                simulation.error(name)?.into_iter().for_each(|norms| row.note(name, norms));
            }
            if has_finished && !has_exact {
                waiting.push((
                    size,
                    grid,
                    (0..names.len()).map(|species| simulation.values(species)).collect::<Result<_>>()?,
                ));
            }
            rows.insert(size, row);
        }
        let mut previous: Option<(usize, f64)> = None;
        for mut row in rows.into_values() {
            let slope = |((size, before), error): ((usize, f64), f64)| {
                (before / error).ln() / (row.size as f64 / size as f64).ln()
            };
            row.order = previous.zip(row.error).map(slope).filter(|order| order.is_finite());
            previous = row.error.map(|error| (row.size, error));
            self.rows.push(row);
        }
        Ok(())
    }

    /// Returns whether the run reached its end. One that fails leaves a gap and a warning.
    fn complete(&mut self, simulation: &mut Simulation, size: usize) -> Result<bool> {
        self.backend = simulation.hardware.backend;
        let failure = match simulation.advance_to(simulation.model.end) {
            Err(error) if error.kind() == ErrorKind::Input => return Err(error),
            outcome => {
                outcome.err().map(|error| format!("the run with {size} {} failed: {error}", self.refined))
            }
        };
        for warning in simulation.warnings().iter().chain(&failure) {
            self.warnings.extend((!self.warnings.contains(warning)).then(|| warning.clone()));
        }
        Ok(failure.is_none())
    }
}

impl Row {
    fn note(&mut self, species: &str, norms: Norms) {
        self.error = Some(self.error.unwrap_or(0.0).max(norms.max));
        self.errors.insert(species.into(), norms);
    }
}

/// The values of `field` at the points of `coarse`.
fn restrict(field: &[f64], fine: &Grid, coarse: &Grid) -> Result<Vec<f64>> {
    if (0..fine.dimensions).any(|axis| !fine.axes[axis].cells.is_multiple_of(coarse.axes[axis].cells)) {
        return Err(Error::input(
            "without `exact`, a grid is compared with one half as fine, so its cells must be even along each axis",
        ));
    }
    let finer = |point| {
        std::array::from_fn(|axis| {
            coarse.indices(point)[axis] * (fine.axes[axis].cells / coarse.axes[axis].cells)
        })
    };
    Ok((0..coarse.size()).map(|point| field[fine.number(finer(point))]).collect())
}

impl fmt::Display for Convergence {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let against = if self.against == "exact" {
            "the exact solution".into()
        } else {
            format!("a run with half the {}", self.refined)
        };
        writeln!(formatter, "{}: largest error against {against}", self.scheme)?;
        write!(formatter, "corrections   M {:>8}      error  order", self.refined)?;
        self.rows.iter().try_for_each(|row| {
            let error = row.error.map_or("failed".into(), |error| format!("{error:.3e}"));
            let order = row.order.map_or(String::new(), |order| format!(" {order:6.2}"));
            write!(
                formatter,
                "\n{:>11} {:>3} {:>8} {error:>10}{order}",
                row.corrections, row.subintervals, row.size
            )
        })
    }
}

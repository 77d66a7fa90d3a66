//! Reads `[output]`.

use std::time::Duration;

use colorous::Gradient;

use super::document::{Item, Value};
use super::scope::Scope;
use super::settings::FOREVER;
use super::view::{self, View};
use super::{Domain, Grid, same_time};
use crate::error::{Place, suggest};
use crate::formula::{AXES, Position};
use crate::text::number;
use crate::{Error, Result, limits};

/// Each frame ends a step, so frames for ever would keep steps from growing.
const MOST_FRAMES_UNTIL_STEADY: f64 = 1e3;

const COLORMAPS: [(&str, Gradient); 8] = [
    ("viridis", colorous::VIRIDIS),
    ("magma", colorous::MAGMA),
    ("inferno", colorous::INFERNO),
    ("plasma", colorous::PLASMA),
    ("cividis", colorous::CIVIDIS),
    ("turbo", colorous::TURBO),
    ("greys", colorous::GREYS),
    ("red-blue", colorous::RED_BLUE),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FieldFormat {
    Npy,
    Vtk,
}

#[derive(Clone, Debug)]
pub struct Output {
    /// Increasing, from 0.
    pub times: Vec<f64>,
    pub colormap: (&'static str, Gradient),
    /// The colour range of each species, where it is fixed.
    pub ranges: Vec<Option<[f64; 2]>>,
    /// The species that get frames.
    pub species: Vec<usize>,
    /// What a frame shows, from left to right. A 1D model has none of these.
    pub views: Vec<View>,
    /// Each species' value on its isosurface, where it is fixed.
    pub levels: Vec<Option<f64>>,
    /// Pixels along the longest side of the grid.
    pub size: Option<u32>,
    pub annotate: bool,
    pub animation: bool,
    pub fields: Vec<FieldFormat>,
    pub statistics: bool,
    pub probes: Vec<Position>,
    /// In model time.
    pub checkpoint_every: Option<f64>,
    pub checkpoint_period: Duration,
}

impl Output {
    pub fn read(
        table: &Item,
        end: f64,
        (grid, domain): (&Grid, Option<&Domain>),
        names: &[&str],
        scope: &mut Scope,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let [
            every,
            times,
            colormap,
            range,
            species,
            annotate,
            animation,
            fields,
            statistics,
            probes,
            checkpoint_every,
            checkpoint_minutes,
            view,
            slices,
            level,
            size,
        ] = table.fields([
            "every",
            "times",
            "colormap",
            "range",
            "species",
            "annotate",
            "animation",
            "fields",
            "statistics",
            "probes",
            "checkpoint_every",
            "checkpoint_minutes",
            "view",
            "slices",
            "level",
            "size",
        ])?;
        let times = match (every, times) {
            (None, None) => vec![0.0, end],
            (Some(every), None) if end == FOREVER => {
                let last = scope.positive(every)? * MOST_FRAMES_UNTIL_STEADY;
                multiples(every, last, scope)?
            }
            (Some(every), None) => multiples(every, end, scope)?,
            (None, Some(times)) => listed(times, end, scope, warnings)?,
            (Some(every), Some(times)) => {
                return Err(Error::input("give only one of `every` and `times`")
                    .at(&every.key_place, "")
                    .at(&times.key_place, ""));
            }
        };
        let mut species = species.map_or(Ok((0..names.len()).collect()), |item| {
            each(item, |entry| species_index(entry.text()?, &entry.place, names))
        })?;
        species.sort_unstable();
        species.dedup();
        let formats = [("npy", FieldFormat::Npy), ("vtk", FieldFormat::Vtk)];
        let minutes = checkpoint_minutes.map_or(Ok(5.0), |item| scope.positive(item))?;
        Ok(Self {
            times,
            colormap: colormap
                .map_or(Ok(COLORMAPS[0]), |item| item.choice(&COLORMAPS.map(|map| (map.0, map))))?,
            ranges: by_species(range, names, |item| scope.range(item))?,
            views: view::read([view, slices, level], &grid.whole(), scope)?,
            levels: by_species(level, names, |item| scope.number(item))?,
            size: size
                .map(|item| scope.count(item, 16, limits::FRAME_SIDE))
                .transpose()?
                .map(|own| own as u32),
            species,
            annotate: annotate.map_or(Ok(false), Item::flag)?,
            animation: animation.map_or(Ok(false), Item::flag)?,
            fields: fields.map_or(Ok(Vec::new()), |item| each(item, |entry| entry.choice(&formats)))?,
            statistics: statistics.map_or(Ok(false), Item::flag)?,
            probes: probes.map_or(Ok(Vec::new()), |item| points(item, grid, domain, scope))?,
            checkpoint_every: checkpoint_every.map(|item| scope.positive(item)).transpose()?,
            checkpoint_period: Duration::try_from_secs_f64(60.0 * minutes).unwrap_or(Duration::MAX),
        })
    }
}

fn each<T>(item: &Item, read: impl Fn(&Item) -> Result<T>) -> Result<Vec<T>> {
    item.one_or_more().iter().map(read).collect()
}

fn species_index(name: &str, place: &Place, names: &[&str]) -> Result<usize> {
    let error = || Error::input(format!("unknown species {name:?}")).at(place, suggest(name, names));
    names.iter().position(|own| *own == name).ok_or_else(error)
}

fn multiples(item: &Item, end: f64, scope: &mut Scope) -> Result<Vec<f64>> {
    let every = scope.positive(item)?;
    item.within(limits::FRAMES, ((end / every * (1.0 - 1e-12)).ceil() + 1.0) as usize)?;
    let multiple = |count: u32| {
        // The third multiple of 0.1 is meant to be 0.3, not 0.30000000000000004.
        let product = f64::from(count) * every;
        format!("{product:.13e}")
            .parse()
            .ok()
            .filter(|short: &f64| (short - product).abs() <= f64::EPSILON * product)
            .unwrap_or(product)
    };
    Ok((0..).map(multiple).take_while(|&time| time < end && !same_time(time, end)).chain([end]).collect())
}

fn listed(item: &Item, end: f64, scope: &mut Scope, warnings: &mut Vec<String>) -> Result<Vec<f64>> {
    let mut times = scope.numbers(item)?;
    if times.iter().any(|&time| time < 0.0) {
        return Err(item.must_be("times from 0 on"));
    }
    times.iter_mut().filter(|time| same_time(**time, end)).for_each(|time| *time = end);
    if times.iter().any(|&time| time > end) {
        warnings.push(format!("output times after the end, t = {}, get no frames", number(end)));
    }
    times.retain(|&time| time <= end);
    times.push(0.0);
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| same_time(*later, *earlier));
    item.within(limits::FRAMES, times.len())?;
    Ok(times)
}

/// One setting for all species, or a table of them by name.
fn by_species<T: Copy>(
    item: Option<&Item>,
    names: &[&str],
    mut read: impl FnMut(&Item) -> Result<T>,
) -> Result<Vec<Option<T>>> {
    let Some(Value::Table(entries)) = item.map(|item| &item.value) else {
        return Ok(vec![item.map(read).transpose()?; names.len()]);
    };
    let mut settings = vec![None; names.len()];
    for entry in entries {
        settings[species_index(&entry.key, &entry.key_place, names)?] = Some(read(entry)?);
    }
    Ok(settings)
}

fn points(item: &Item, grid: &Grid, domain: Option<&Domain>, scope: &mut Scope) -> Result<Vec<Position>> {
    item.within(limits::PROBES, item.list()?.len())?;
    let point = |entry: &Item| {
        if entry.one_or_more().len() != grid.dimensions {
            let forms = ["x values", "[x, y] points", "[x, y, z] points"];
            return Err(entry.must_be(&format!("a list of {}", forms[grid.dimensions - 1])));
        }
        let mut point = [0.0; AXES.len()];
        for ((coordinate, written), axis) in point.iter_mut().zip(entry.one_or_more()).zip(&grid.axes) {
            *coordinate = scope.number(written)?;
            if !(axis.ends[0]..=axis.ends[1]).contains(coordinate) {
                return Err(written.error("this probe lies outside the grid", ""));
            }
        }
        let place = grid.cells_at(point);
        match scope
            .graph
            .holding
            .team
            .all(domain.is_none_or(|domain| !grid.owns(place) || domain.touches(place)))
        {
            true => Ok(point),
            false => Err(entry.error("this probe lies outside the domain", "")),
        }
    };
    item.list()?.iter().map(point).collect()
}

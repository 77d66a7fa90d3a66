//! The uniform steady states of a model, and how fast ripples grow on each.

use std::f64::consts::PI;
use std::fmt;

use serde::{Serialize, Serializer};

use crate::backend::magnitude;
use crate::model::Grid;
use crate::ripples::{Mode, Uniform, Waves, steady_states};
use crate::text::significant;
use crate::{Error, Model, Result};

/// The points of a curve. It goes on to this many times the fastest wavenumber or the last that grows.
const POINTS: u32 = 240;
const MARGIN: f64 = 1.25;

/// What `idcos dispersion` finds. It is of the equations alone, as if there were no sides and no grid.
///
/// ```
/// use idcos::{Model, study::{Dispersion, Instability}};
///
/// let model = Model::from_toml(
///     r#"
///     grid = { x = [0, 40], cells = 128 }
///     boundary.all = "periodic"
///     species.u = { rate = "(0.2 - 1)*u - 2*laplace(u) - laplace(laplace(u)) - u^3", initial = 0 }
///     time.end = 1
///     "#,
///     &[],
/// )?;
/// let state = &Dispersion::of(&model)?.states[0];
/// assert_eq!(state.instability, Some(Instability::Turing));
/// assert!((state.wavenumber - 1.0).abs() < 1e-6 && (state.growth - 0.2).abs() < 1e-12);
/// # Ok::<(), idcos::Error>(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Dispersion {
    /// The nearest to the start's mean comes first.
    pub states: Vec<UniformState>,
}

/// A steady state, and its fastest mode. That goes as `exp(growth·t + i(wavenumber·direction·x ± frequency·t))`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct UniformState {
    /// Each species' name and value, in the model's order.
    #[serde(serialize_with = "as_table")]
    pub values: Vec<(String, f64)>,
    /// Whether it is stable without transport.
    pub stable: bool,
    /// Zero for a uniform change.
    pub wavenumber: f64,
    /// It is negative if all modes decay.
    pub growth: f64,
    /// In radians for each unit of time.
    pub frequency: f64,
    /// A unit vector, with an entry for each axis.
    pub direction: Vec<f64>,
    /// The kind of that mode, if it grows.
    pub instability: Option<Instability>,
    /// Whether the grid has enough cells for it.
    pub resolved: bool,
    /// Whether the box holds one wave of it, or half of one between walls.
    pub fits: bool,
    /// Pairs of a wavenumber and its growth, along the direction.
    pub curve: Vec<[f64; 2]>,
    /// The cells in its wavelength, and those that it needs.
    #[serde(skip)]
    cells: [f64; 2],
    #[serde(skip)]
    is_shortest: bool,
}

fn as_table<S: Serializer>(values: &[(String, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(values.iter().map(|(name, value)| (name, value)))
}

/// How a uniform state gives way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Instability {
    /// A pattern grows and stands still.
    Turing,
    /// A uniform oscillation grows.
    Hopf,
    /// A pattern grows as it travels or oscillates.
    Wave,
    /// It moves off as a whole.
    Uniform,
}

impl Dispersion {
    /// The equations may not depend on position or on time. The start only orders the states, and gives the sums that they conserve.
    pub fn of(model: &Model) -> Result<Self> {
        let (equations, mut means, mut sizes) = (Uniform::new(model)?, Vec::new(), Vec::new());
        for species in 0..model.species.len() {
            let field = model.start(species)?;
            sizes.push(
                Some(magnitude(field.iter().copied()).max(model.species[species].scale))
                    .filter(|&own| own > 0.0),
            );
            means.push(model.integral(field.into_iter()) / model.volume());
        }
        let usual = sizes.iter().flatten().copied().reduce(f64::max).unwrap_or(1.0);
        let sizes = Vec::from_iter(sizes.into_iter().map(|own| own.unwrap_or(usual)));
        if model.constraints().len() == sizes.len() {
            return Err(Error::input("no species has a time derivative, so nothing can grow"));
        }
        let state = |values: Vec<f64>| {
            let named = Vec::from_iter(model.species().map(String::from).zip(values.iter().copied()));
            UniformState::new(named, &equations.about(&values), &model.grid)
        };
        Ok(Self { states: steady_states(&equations, &means, &sizes).into_iter().filter_map(state).collect() })
    }
}

/// Far enough to show all waves that grow, or else the fall from the `fastest` one.
fn curve(waves: &Waves, fastest: &Mode, grid: &Grid) -> Vec<[f64; 2]> {
    let finest = grid.axes[..grid.dimensions].iter().map(|own| PI / own.spacing()).fold(0.0, f64::max);
    let along = |wavenumber: f64| waves.mode(wavenumber, fastest.direction);
    let first = along(0.0).map_or(0.0, |own| own.rate.norm());
    let is_past =
        |own: &Mode| own.rate.re < fastest.rate.re.min(0.0) - (0.5 * first).max(fastest.rate.re.abs());
    let start = if fastest.wavenumber > 0.0 { fastest.wavenumber } else { 1e-3 * finest };
    let mut further =
        std::iter::successors(Some(start), |own| Some(own * 1.05)).take_while(|&own| own < finest);
    let end = further
        .find(|&own| along(own).is_some_and(|own| is_past(&own) && fastest.rate.re != 0.0))
        .map_or(finest, |own| MARGIN * own);
    let end = if fastest.is_shortest { end } else { end.max(MARGIN * fastest.wavenumber) };
    (0..=POINTS)
        .filter_map(|own| along(end * f64::from(own) / f64::from(POINTS)))
        .map(|own| [own.wavenumber, own.rate.re])
        .collect()
}

impl UniformState {
    /// There is none where a formula has no finite slope.
    fn new(values: Vec<(String, f64)>, waves: &Waves, grid: &Grid) -> Option<Self> {
        let fastest = waves.fastest(grid)?;
        let (cells, needed) = (fastest.cells(grid), Mode::least_cells(grid));
        Some(Self {
            values,
            stable: !waves.mode(0.0, fastest.direction)?.grows(),
            wavenumber: fastest.wavenumber,
            growth: if fastest.rate.re.abs() > fastest.rounding { fastest.rate.re } else { 0.0 },
            frequency: if fastest.oscillates() { fastest.rate.im.abs() } else { 0.0 },
            direction: fastest.direction[..grid.dimensions].into(),
            instability: fastest.grows().then(|| match (fastest.wavenumber > 0.0, fastest.oscillates()) {
                (true, false) => Instability::Turing,
                (false, true) => Instability::Hopf,
                (true, true) => Instability::Wave,
                (false, false) => Instability::Uniform,
            }),
            resolved: cells >= needed,
            fits: fastest.fits(grid),
            curve: curve(waves, &fastest, grid),
            cells: [cells, needed],
            is_shortest: fastest.is_shortest,
        })
    }

    pub(super) fn name(&self) -> String {
        Vec::from_iter(self.values.iter().map(|(name, value)| format!("{name} = {}", significant(*value, 6))))
            .join(", ")
    }
}

impl fmt::Display for UniformState {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [wavenumber, wavelength, growth, period] =
            [self.wavenumber, 2.0 * PI / self.wavenumber, self.growth, 2.0 * PI / self.frequency]
                .map(|own| significant(own, 4));
        let verdict = if self.stable { "stable" } else { "unstable" };
        write!(formatter, "{}\n  {verdict} without transport\n  ", self.name())?;
        let kind = match self.instability {
            None => return write!(formatter, "no ripple grows: the slowest changes at the rate {growth}"),
            Some(Instability::Uniform) => {
                return write!(formatter, "a uniform change grows fastest, at the rate {growth}");
            }
            Some(Instability::Hopf) => {
                return write!(
                    formatter,
                    "Hopf instability: a uniform oscillation of period {period} grows at the rate {growth}"
                );
            }
            Some(_) if self.is_shortest => {
                return write!(
                    formatter,
                    "the shorter a ripple the faster it grows, so no grid resolves the fastest"
                );
            }
            Some(Instability::Turing) => "Turing instability: a pattern".into(),
            Some(Instability::Wave) => format!("wave instability: a wave with period {period} and"),
        };
        let with = if self.frequency > 0.0 { "" } else { " with" };
        writeln!(
            formatter,
            "{kind}{with} wavelength {wavelength} (wavenumber {wavenumber}) grows at the rate {growth}"
        )?;
        let [cells, needed] = self.cells.map(|own| significant(own, 3));
        let resolves = if self.resolved { "resolves" } else { "does not resolve" };
        let holds = if self.fits { "holds it" } else { "is too small to hold it" };
        write!(
            formatter,
            "  the grid {resolves} it, with {cells} cells in a wavelength where {needed} are needed\n  the box {holds}"
        )
    }
}

impl fmt::Display for Dispersion {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.states.is_empty() {
            return write!(formatter, "no uniform steady state was found");
        }
        write!(formatter, "{}", Vec::from_iter(self.states.iter().map(ToString::to_string)).join("\n"))
    }
}

//! The few numbers that the host learns of fields.

pub const MOST_TALLIES: usize = 5;

/// Of the values of a field at the active points. Only the sum is sure to show a NaN.
#[derive(Clone, Copy, Debug)]
pub struct Total {
    pub sum: f64,
    pub least: f64,
    pub most: f64,
}

impl Total {
    pub const EMPTY: Self = Self { sum: 0.0, least: f64::INFINITY, most: f64::NEG_INFINITY };

    /// From the three numbers of each in turn.
    pub fn each(values: &[f64]) -> Vec<Self> {
        values.as_chunks().0.iter().map(|&[sum, least, most]| Self { sum, least, most }).collect()
    }

    pub fn values(self) -> [f64; 3] {
        [self.sum, self.least, self.most]
    }

    #[inline]
    pub fn of(value: f64) -> Self {
        Self { sum: value, least: value, most: value }
    }

    #[inline]
    pub fn merged(self, other: Self) -> Self {
        Self {
            sum: self.sum + other.sum,
            least: if other.least < self.least { other.least } else { self.least },
            most: if other.most > self.most { other.most } else { self.most },
        }
    }
}

/// All that the host learns of a step. A size is infinite if any value was not finite.
#[derive(Clone, Debug, Default)]
pub struct StepNorms {
    pub sizes: Vec<f64>,
    /// Each species' largest watched δ since the last norms.
    pub changes: Vec<f64>,
    /// The same for each of up to [`MOST_TALLIES`] parts of that work which were set aside, in turn.
    pub earlier: Vec<Vec<f64>>,
    /// The largest reading of a gauge since then.
    pub gauge: f64,
    /// Whether a Newton solve has given up since the last norms. It leaves NaN where it did.
    pub newton_failed: bool,
}

impl StepNorms {
    /// Before anything has been watched.
    pub fn none(species: usize) -> Self {
        Self { changes: vec![0.0; species], ..Self::default() }
    }

    pub fn set_aside(&mut self) {
        self.earlier.push(self.changes.clone());
        self.changes.fill(0.0);
    }

    pub fn is_finite(&self) -> bool {
        !self.newton_failed && self.sizes.iter().chain(&self.changes).all(|size| size.is_finite())
    }
}

/// The size of a field, such as an error.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Norms {
    /// The largest absolute value.
    pub max: f64,
    /// The root of the integral of the square.
    pub l2: f64,
}

/// The largest absolute value, or infinity if any is not finite.
pub fn magnitude(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(0.0, |most, value| if value.is_nan() { f64::INFINITY } else { value.abs().max(most) })
}

/// The largest difference, relative to the largest `expected` value.
pub fn relative_distance(found: &[f64], expected: &[f64]) -> f64 {
    let difference = magnitude(found.iter().zip(expected).map(|(found, expected)| found - expected));
    difference / magnitude(expected.iter().copied()).clamp(f64::MIN_POSITIVE, f64::MAX)
}

/// The size that [`Backend::norms`] reports.
pub fn size(values: impl IntoIterator<Item = f64>, floor: f64) -> f64 {
    let mut values = values.into_iter().peekable();
    let first = values.peek().copied().unwrap_or(0.0);
    magnitude(values.flat_map(|value| [value / 2.0 - first / 2.0, floor * value]))
}

impl Norms {
    /// Of `values` whose largest size is `max`.
    pub(crate) fn by(
        max: f64,
        values: impl Iterator<Item = f64>,
        integral: impl FnOnce(&mut dyn Iterator<Item = f64>) -> f64,
    ) -> Self {
        // Squares of tiny or huge values would leave the range of `f64`.
        let unit = if max.is_normal() { max } else { 1.0 };
        Self { max, l2: unit * integral(&mut values.map(|value| (value / unit).powi(2))).sqrt() }
    }
}

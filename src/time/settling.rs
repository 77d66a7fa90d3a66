//! Judges whether a solution has come to rest, or never will, by how far it moves each time that its age doubles.

use serde::{Deserialize, Serialize};

/// It is at rest once it moves by this share of the tolerance. A slow drift may hide under any larger change.
const REST: f64 = 1e-5;
/// It runs away if it grows by the first factor in each of so many doublings past the model's slowest time.
const GROWTH: (f64, usize) = (1.1, 24);
/// So it does if it grows by this factor in all.
const MOST_GROWTH: f64 = 1e24;
/// Past this multiple of the model's slowest time, it is given up.
const LONGEST: f64 = 1e20;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Settling {
    /// The time of the last change from outside. Ages count from it.
    pub birth: f64,
    /// The model's slowest time, as far as its stiffness shows, once that is known.
    pub span: Option<f64>,
    /// The age at which this doubling began.
    since: f64,
    /// The sum of its steps' changes over the species' scales, the same for the one before, and what rounding explains of the first.
    path: f64,
    earlier: Option<f64>,
    rounding: f64,
    /// By species: its first size but zero, that when the doubling began, and the doublings in a row in which it has grown.
    sizes: Vec<(f64, f64, usize)>,
    /// Whether the last step changed it by less than the tolerance.
    pub is_calm: bool,
    pub is_steady: bool,
}

/// What a step has shown.
pub struct Motion<'a> {
    pub end: f64,
    /// Its largest change for the species' scale, and how much of that rounding could explain.
    pub change: f64,
    pub rounding: f64,
    pub sizes: &'a [f64],
}

/// Why there is no steady state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unrest {
    RunsAway,
    Drifts,
}

impl Settling {
    pub fn from(birth: f64) -> Self {
        Self { birth, ..Self::default() }
    }

    /// Takes note of a step. It `may_rest` if the equations no longer change. An error names the species that runs away, if any.
    pub fn note(
        &mut self,
        step: &Motion,
        tolerance: f64,
        may_rest: bool,
    ) -> Result<(), (Unrest, Option<usize>)> {
        let (age, span) = (step.end - self.birth, self.span.unwrap_or(0.0));
        (self.path, self.rounding) = ((self.path + step.change).min(f64::MAX), self.rounding + step.rounding);
        self.is_calm = step.change < tolerance;
        self.sizes.resize(step.sizes.len(), Default::default());
        for (species, ((first, ..), &size)) in self.sizes.iter_mut().zip(step.sizes).enumerate() {
            *first = if *first > 0.0 && age > span { *first } else { first.max(size) };
            if size > MOST_GROWTH * *first {
                return Err((Unrest::RunsAway, Some(species)));
            }
        }
        if age < 2.0 * self.since {
            return Ok(());
        }
        let falls = self.earlier.is_some_and(|own| self.path <= own);
        let is_still = self.path <= self.rounding.min(tolerance) || falls && self.path <= REST * tolerance;
        self.is_steady = is_still && age >= span && (may_rest || age > LONGEST * span);
        let doublings = (age / self.since).log2().round().clamp(1.0, 3.0);
        for (species, ((_, before, count), &size)) in self.sizes.iter_mut().zip(step.sizes).enumerate() {
            let grows = age > span && size > GROWTH.0.powf(doublings) * *before;
            (*before, *count) = (size, if grows { *count + doublings as usize } else { 0 });
            if *count >= GROWTH.1 && !self.is_steady {
                return Err((Unrest::RunsAway, Some(species)));
            }
        }
        (self.since, self.earlier, self.path, self.rounding) = (age, Some(self.path), 0.0, 0.0);
        if age > LONGEST * span && !self.is_steady { Err((Unrest::Drifts, None)) } else { Ok(()) }
    }
}

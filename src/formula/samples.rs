//! Data at the points of a grid, which formulas read as they do any other variable.

use std::ops::Range;
use std::sync::Arc;

use super::Interval;
use crate::team::Team;

#[derive(Debug)]
pub struct Samples {
    /// Empty for data that the model file does not name.
    pub name: String,
    /// By the number of the point.
    pub values: Vec<f64>,
    /// Of the values that are not NaN.
    pub bounds: Interval,
}

/// The points at which this process has data. All ranks judge data together, so that they build the same formulas.
#[derive(Clone, Debug, Default)]
pub struct Holding {
    pub team: Team,
    pub points: usize,
    /// Those that are its own, if other ranks have some.
    pub owned: Option<Range<usize>>,
    /// The number that its first point has in the whole grid, modulo 2⁶⁴.
    pub first: u64,
}

impl Holding {
    /// One value alone stands for all.
    pub fn own<'a>(&self, values: &'a [f64]) -> &'a [f64] {
        self.owned.clone().and_then(|owned| values.get(owned)).unwrap_or(values)
    }

    /// The least and the largest of the values on any rank that are not NaN.
    pub fn extremes(&self, values: &[f64]) -> [f64; 2] {
        let [least, most] =
            [f64::min, f64::max].map(|pick| self.own(values).iter().copied().fold(f64::NAN, pick));
        [self.team.least(least), self.team.most(most)]
    }

    pub fn samples(&self, name: &str, values: Vec<f64>) -> Arc<Samples> {
        Arc::new(Samples { name: name.into(), bounds: Interval::around(self.extremes(&values)), values })
    }
}

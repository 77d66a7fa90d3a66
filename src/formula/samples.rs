//! Data at the points of a grid, which formulas read as they do any other variable.

use std::ops::Range;

use rayon::prelude::*;

use super::Interval;
use crate::team::Team;

#[derive(Debug)]
pub struct Samples {
    /// Empty for data that the model file does not name.
    pub name: String,
    /// By the number of the point, or by its index along one axis.
    pub values: Vec<f64>,
    /// That axis, and how far apart the numbers of neighbours along it are.
    pub along: Option<[usize; 2]>,
    /// Of the values that are not NaN.
    pub bounds: Interval,
}

impl Samples {
    #[inline]
    pub fn at(&self, number: usize) -> f64 {
        self.values[self.along.map_or(number, |[_, stride]| number / stride % self.values.len())]
    }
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

/// So many values repay a thread.
const PIECE: usize = 1 << 19;

/// The least and the largest of the values that are not NaN, or NaN if there are none.
pub fn extremes(values: &[f64]) -> [f64; 2] {
    // Outside a pool this would start the global one, which a forked process inherits without its threads.
    if values.len() > PIECE && rayon::current_thread_index().is_some() {
        return extremes(&values.par_chunks(PIECE).flat_map_iter(extremes).collect::<Vec<_>>());
    }
    // Several running results let the compiler use vectors.
    let (mut least, mut most) = ([f64::INFINITY; 8], [f64::NEG_INFINITY; 8]);
    let mut note = |values: &[f64]| {
        for ((least, most), &value) in least.iter_mut().zip(&mut most).zip(values) {
            (*least, *most) =
                (if value < *least { value } else { *least }, if value > *most { value } else { *most });
        }
    };
    let (whole, rest) = values.as_chunks::<8>();
    whole.iter().for_each(|own| note(own));
    note(rest);
    let found =
        [least.into_iter().fold(f64::INFINITY, f64::min), most.into_iter().fold(f64::NEG_INFINITY, f64::max)];
    if found[0] <= found[1] { found } else { [f64::NAN; 2] }
}

impl Holding {
    /// All of them, unless there is one for each point.
    pub fn own<'a>(&self, values: &'a [f64]) -> &'a [f64] {
        self.owned.clone().filter(|_| values.len() == self.points).map_or(values, |owned| &values[owned])
    }

    /// The least and the largest of the values on any rank that are not NaN.
    pub fn extremes(&self, values: &[f64]) -> [f64; 2] {
        let [least, most] = extremes(self.own(values));
        [self.team.least(least), self.team.most(most)]
    }

    pub fn samples(&self, name: &str, values: Vec<f64>) -> Samples {
        Samples { name: name.into(), bounds: Interval::around(self.extremes(&values)), values, along: None }
    }
}

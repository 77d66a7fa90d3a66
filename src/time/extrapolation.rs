//! An initial guess for a step, extrapolated from the steps before it.

use arrayvec::ArrayVec;

use crate::backend::Slot;

/// How many earlier steps an extrapolation is drawn from.
pub const REMEMBERED: usize = 2;

/// With a drift, extrapolating is stable for steps up to this times `D/v²`. A test holds that.
pub const MOST_DRIFT: f64 = 1.0;

/// A step says nothing of one this many times longer: its rounding would swamp the guess.
const MOST_REACH: f64 = 6.0;

/// Late nodes weigh most in the result, so the guess bends a little further than the parabola does.
const BEND: f64 = 1.15;

/// The change expected over a step, as weights on earlier states' differences from its start.
#[derive(Clone, Copy, Debug)]
pub struct Extrapolation {
    terms: [(f64, Slot); REMEMBERED],
    count: usize,
}

impl Extrapolation {
    /// Carries the line or parabola through the `starts` of the last steps on for `length`. Those
    /// steps, the latest first, had `lengths`.
    pub fn new(starts: &[Slot], lengths: &[f64], length: f64) -> Option<Self> {
        let usable = lengths.iter().zip(starts).take_while(|&(own, _)| length <= MOST_REACH * own);
        let usable: ArrayVec<_, REMEMBERED> = usable.map(|(own, &slot)| (own / length, slot)).collect();
        match usable[..] {
            [(last, slot)] => Some(Self { terms: [(-1.0 / last, slot); REMEMBERED], count: 1 }),
            [(last, near), (before, far)] => {
                // The last step's slope, plus `bend` times its gain over the slope before.
                let bend = BEND * (1.0 + last) / (last + before);
                Some(Self {
                    terms: [(-(1.0 + bend) / last - bend / before, near), (bend / before, far)],
                    count: 2,
                })
            }
            _ => None,
        }
    }

    pub fn terms(&self) -> &[(f64, Slot)] {
        &self.terms[..self.count]
    }
}

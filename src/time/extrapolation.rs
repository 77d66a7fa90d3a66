//! An initial guess for a step, extrapolated from the steps before it.

use arrayvec::ArrayVec;

use crate::backend::Slot;

/// How many earlier steps an extrapolation is drawn from.
pub const REMEMBERED: usize = 2;

/// With a drift, extrapolating is stable for steps up to this times `D/v²`. A test holds that.
pub const MOST_DRIFT: f64 = 1.0;

/// A step says nothing of one this many times longer: its rounding would swamp the guess.
const MOST_REACH: f64 = 6.0;

/// Weights on earlier states' differences from the start of a step.
type Change = ArrayVec<(f64, Slot), REMEMBERED>;

/// The line or the parabola through the starts of the last steps, carried on through this one.
#[derive(Clone, Copy, Debug)]
pub struct Extrapolation {
    /// The length of each earlier step over this one's, and its start.
    last: (f64, Slot),
    before: Option<(f64, Slot)>,
}

impl Extrapolation {
    /// For a step of `length`. The last ones, the latest first, had these `starts` and `lengths`.
    pub fn new(starts: &[Slot], lengths: &[f64], length: f64) -> Option<Self> {
        let usable = lengths.iter().zip(starts).take_while(|&(own, _)| length <= MOST_REACH * own);
        let mut usable = usable.map(|(own, &slot)| (own / length, slot));
        Some(Self { last: usable.next()?, before: usable.next() })
    }

    /// The change expected up to a `fraction` of the step.
    pub fn up_to(&self, fraction: f64) -> Change {
        let ((last, near), mut terms) = (self.last, Change::new());
        match self.before {
            None => terms.push((-fraction / last, near)),
            Some((before, far)) => {
                // The last step's slope, plus a share of its gain over the slope before.
                let bend = fraction * (fraction + last) / (last + before);
                terms.extend([(-(fraction + bend) / last - bend / before, near), (bend / before, far)]);
            }
        }
        terms
    }
}

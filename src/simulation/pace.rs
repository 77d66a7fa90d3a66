//! Says why a run crawls, where the model gives a cause.

use crate::Model;
use crate::text::significant;
use crate::time::Progress;

/// A run is looked at after so many steps, and then after twice as many each time.
const FIRST_LOOK: usize = 2048;
/// It crawls if its steps are below this share of the time of its fastest smooth change.
const CRAWL: f64 = 0.01;
const ADVICE: &str = "and each crossing takes short steps. Smooth the jump, as in `(1 + tanh((a - b)/width))/2` for `a > b`, or loosen `time.tolerance`";

/// Adds a warning, once, if a jump holds the steps back.
pub fn watch(model: &Model, progress: &Progress, warnings: &mut Vec<String>) {
    let steps = progress.work.steps;
    let (length, is_due) = (progress.time / steps as f64, steps >= FIRST_LOOK && steps.is_power_of_two());
    if is_due
        && progress.stiffness().is_some_and(|own| own * length < CRAWL)
        && !warnings.iter().any(|own| own.ends_with(ADVICE))
        && let Some(name) = model.first_jump()
    {
        let length = significant(length, 2);
        warnings.push(format!(
            "steps average only {length}: the equation of `{name}` jumps at a threshold, {ADVICE}"
        ));
    }
}

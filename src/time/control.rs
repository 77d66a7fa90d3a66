//! Choosing the length of a step.

/// A remainder shorter than this share of a fixed step is rounding, not a step of its own.
const SLIVER: f64 = 1e-6;
const SAFETY: f64 = 0.9;
/// Growing no faster lets the estimate see each mode of a transient as it decays.
const MOST_GROWTH: f64 = 5.0;
/// A step that grows by less is held back by its error.
pub const TELLING_GROWTH: f64 = 1.25;
const MOST_SHRINKING: f64 = 0.1;
/// Steps are powers of two with this many rungs between, so that factors are reused and rounding
/// differences between backends seldom change the sequence.
const RUNGS: f64 = 16.0;

/// The end and length of the next fixed step: up to the next multiple of `step`, or to `stop`.
pub fn fixed_step(time: f64, step: f64, stop: f64) -> (f64, f64) {
    let multiple = ((time / step + SLIVER).floor() + 1.0) * step;
    let end = if multiple > stop - SLIVER * step { stop } else { multiple };
    let is_whole = (end - time - step).abs() <= 4.0 * f64::EPSILON * end.abs();
    (end, if is_whole { step } else { end - time })
}

/// What tells the fixed step from `time` from all others, whatever its rounding: the length of a whole one, how many
/// came before, and the part of it that a frame has cut off.
pub fn fixed_step_labels(time: f64, step: f64) -> [u64; 3] {
    let count = (time / step + SLIVER).floor();
    [(step as f32).to_bits().into(), count as u64, ((time / step - count) / SLIVER).round() as u64]
}

/// The end and length of the next adaptive step. Near `stop`, the way is cut into equal parts.
pub fn adaptive_step(time: f64, proposal: f64, stop: f64) -> (f64, f64) {
    let remaining = stop - time;
    match (remaining / (1.02 * proposal)).ceil() {
        ..=1.0 => (stop, remaining),
        parts @ ..=3.0 => (time + remaining / parts, remaining / parts),
        _ => (time + proposal, proposal),
    }
}

pub fn on_ladder(length: f64) -> f64 {
    ((length.log2() * RUNGS).round() / RUNGS).exp2()
}

/// The power of the step that the error has followed between two trials, each a length and its error. A stiff
/// transient or a jump makes that far less than the stepper's `order`.
pub fn observed_order([before, now]: [[f64; 2]; 2], order: f64) -> f64 {
    let found = (before[1] / now[1]).ln() / (before[0] / now[0]).ln();
    if found.is_finite() { found.clamp(1.0, order) } else { order }
}

/// The length to try after a step of `length`, whose error was `ratio` times the tolerance.
/// `proposal` is what that step would have been had no stop cut it short.
pub fn next_proposal(length: f64, proposal: f64, ratio: f64, order: f64, may_grow: bool) -> f64 {
    let ideal = length * SAFETY * ratio.powf(-order.recip());
    on_ladder(match ideal / length {
        1.0.. if !may_grow => length,
        // So small an error may be only rounding, and says nothing against the earlier proposal.
        MOST_GROWTH.. => proposal.max(MOST_GROWTH * length),
        _ => ideal.max(MOST_SHRINKING * length),
    })
}

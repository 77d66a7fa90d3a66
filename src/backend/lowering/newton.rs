//! [Newton's method](Newton) for the reaction, as a stage that is repeated.

use super::writer::Writer;
use crate::backend::newton::Newton;
use crate::kernel::{Ending, Leaf, Reduction, Source, Value};

/// It reads the right side and the guess, and has γ as its scalar. Its last reduction is positive if it gave up.
pub fn write<'a>(writer: &Writer<'a>) -> Ending<'a> {
    let (draft, gamma, zero) = (writer.draft, writer.scalar(0), writer.constant(0.0));
    let [known, guess] = [0, 1].map(|own| writer.state(Source::Bound(own)));
    // After the species, a round leaves whether each point has settled, and the number of the next round.
    let count = guess.len();
    let (was_settled, round) = (draft.read(Leaf::Own(count)).greater(0.0), draft.read(Leaf::Own(count + 1)));
    let is_before = |number: usize| round.less(number as f64);
    let is_escaping = !is_before(Newton::ESCAPE_ITERATIONS.start) & is_before(Newton::ESCAPE_ITERATIONS.end);
    let values: Vec<Value> =
        (0..count).map(|own| is_before(1).select(guess[own], draft.read(Leaf::Own(own)))).collect();

    let kinetics = writer.kinetics(&values, 0, Some(zero));
    let residual =
        |own: usize| writer.is_held(own).select(0.0, (known[own] - values[own]) + gamma * kinetics[own]);
    let residuals: Vec<Value> = (0..count).map(residual).collect();
    let (steps, needs_pivots) =
        writer.solve((gamma, &kinetics[count..]), &residuals, |entry| is_escaping.select(entry.abs(), entry));
    let advanced = |(&value, &step): (&Value<'a>, &Value<'a>)| {
        let stops = is_escaping & (value * (value + step)).less(0.0);
        was_settled.select(value, stops.select(0.0, value + step))
    };
    let next: Vec<Value> = values.iter().zip(&steps).map(advanced).collect();

    let sizes: Vec<Value> = next.iter().zip(&guess).map(|(next, guess)| next.abs() + guess.abs()).collect();
    let largest = sizes.iter().fold(zero, |most, size| size.max_number(most));
    let floor = is_before(Newton::STRICT_ITERATIONS).select(0.0, largest);
    let tolerance = Newton::tolerance(draft.builder.precision);
    let is_unsettled =
        |own: usize| !was_settled & steps[own].abs().greater(tolerance * sizes[own].max_number(floor));
    let goes_on = draft.builder.any((0..count).map(is_unsettled));
    let is_last = !is_before(Newton::MOST_ITERATIONS - 1);
    let results = (0..count).map(|own| (is_last & is_unsettled(own)).select(f64::NAN, next[own]));
    let rounds = draft.end_stage(Ending {
        outputs: results.chain([goes_on.select(0.0, 1.0), round + 1.0]).collect(),
        reductions: vec![(Reduction::Most, goes_on.select(1.0, 0.0))],
        rare: Some(writer.is_below_zero(&values) | needs_pivots),
        most_rounds: Newton::MOST_ITERATIONS,
        ..Ending::default()
    });
    Ending {
        reductions: vec![(Reduction::Most, 1.0 - draft.field(rounds, count, None))],
        ..writer.state(rounds).into()
    }
}

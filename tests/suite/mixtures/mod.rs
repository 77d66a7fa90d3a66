//! Random mixtures of all that a model can hold. `IDCOS_THOROUGH` draws 500 for each test.

mod draw;
mod smooth;

use idcos::Precision;

use self::draw::{Form, Mixture, PLAIN, Spelling};
use crate::common::*;

/// Fails with all the mixtures in which `fault` finds one.
fn check(seed: u8, quick: u32, fault: impl Fn(&Mixture) -> Option<String>) {
    let count = if std::env::var_os("IDCOS_THOROUGH").is_some() { 500 } else { quick };
    let found = |number| {
        let mixture = Mixture::new(seed, number);
        eprintln!("{number}: {} in {mixture:?}", fault(&mixture)?);
        Some(number)
    };
    assert_eq!(Vec::from_iter((0..count).filter_map(found)), [0; 0]);
}

/// As `docs/model-file.md` states it.
fn documented_order(mixture: &Mixture) -> f64 {
    let (order, has_tensor) = (mixture.order as f64, mixture.tensor != Form::Absent);
    match () {
        () if mixture.has_domain => 2.0 - f64::from(has_tensor),
        () if has_tensor && mixture.periodic[..mixture.dimensions].contains(&false) => order.min(5.0),
        () if mixture.has_centre && mixture.order > 2 => order - 0.5,
        () => order,
    }
}

/// Whether the error has a factor `log dx` too, as that of linear finite elements has where two walls meet.
fn has_logarithm(mixture: &Mixture) -> bool {
    let walled = mixture.periodic[..mixture.dimensions].iter().filter(|&&own| !own).count();
    mixture.tensor != Form::Absent && mixture.order == 2 && !mixture.has_domain && walled > 1
}

#[test]
fn the_error_falls_at_the_documented_order() {
    check(1, 30, |mixture| lost_order(mixture, PLAIN));
}

#[test]
fn the_error_of_a_constraint_falls_at_the_documented_order() {
    check(5, 24, |mixture| lost_order(mixture, Spelling { is_constraint: true, ..PLAIN }));
}

fn lost_order(mixture: &Mixture, spelling: Spelling) -> Option<String> {
    let (text, documented) = (mixture.text(spelling), documented_order(mixture));
    let grids: &[u32] = if mixture.has_domain {
        &[16, 48, 96, 192]
    } else {
        &[[16, 32, 64], [14, 24, 40], [9, 14, 22]][mixture.dimensions - 1]
    };
    let run = |cells: u32| solve(&text, &[&format!("grid.cells={cells}")], &cpu());
    let (mut first, mut errors) = (run(grids[0]), Vec::new());
    errors.push(error(&mut first));
    // Errors of opposite signs may cancel on one grid, so the finer ones get a say.
    let converges = (1..grids.len()).any(|fine| {
        errors.push(error(&mut run(grids[fine])));
        let order = |coarse: usize| {
            let [from, to] = [coarse, fine].map(|own| f64::from(grids[own]));
            let logarithm = if has_logarithm(mixture) { to.ln() / from.ln() } else { 1.0 };
            (logarithm * errors[coarse] / errors[fine]).ln() / (to / from).ln()
        };
        errors[fine] < 1e-9 || (0..fine).any(|coarse| order(coarse) > 0.85 * documented)
    });
    let mut single = if mixture.numbers[0] < 0.2 { gpu() } else { cpu() };
    single.precision = Precision::F32;
    let gap = mixture.is_single.then(|| {
        let found =
            values(&mut solve(&text, &[&format!("grid.cells={}", grids[0]), "time.tolerance=1e-5"], &single));
        found.iter().zip(values(&mut first)).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    });
    (!converges || errors[0] > 0.03 || gap > Some(2e-4))
        .then(|| format!("errors {errors:?}, and {gap:?} more in f32"))
}

#[test]
fn closed_sides_keep_the_integral() {
    check(2, 30, |mixture| {
        let desk = Desk::new(&mixture.text(Spelling { is_closed: true, ..PLAIN }));
        let (precision, most) = if mixture.is_single { ("f32", 2e-6) } else { ("f64", 1e-13) };
        desk.run(&format!(
            "run m.toml --backend cpu --precision {precision} --set time.tolerance=1e-4 --out o"
        ))
        .success();
        let integrals = desk.column("o/statistics.csv", "u_integral");
        ((integrals[1] / integrals[0] - 1.0).abs() > most).then(|| format!("integrals {integrals:?}"))
    });
}

#[test]
fn a_model_gives_the_same_answer_however_it_is_written() {
    let fault = |mixture: &Mixture, cells: u32| {
        let cells = format!("grid.cells={cells}");
        let run = |spelling| solve(&mixture.text(spelling), &[&cells], &cpu());
        let mut plain = run(PLAIN);
        let (expected, error) = (values(&mut plain), error(&mut plain));
        let spellings = [(true, "1"), (false, "cos(t)^2 + sin(t)^2"), (true, "cos(u)^2 + sin(u)^2")];
        let gaps = spellings.map(|(as_rate, one)| {
            let found = values(&mut run(Spelling { as_rate, one, ..PLAIN }));
            found.iter().zip(&expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
        });
        let in_time = if mixture.has_domain || mixture.order == 2 { 3e-6 } else { 3e-9 };
        // A diffusion of the species takes wider differences of the same order, and a drift of t is not fitted at a rim.
        let in_space = [0.0, if mixture.has_domain { 2.0 } else { 0.1 }, 3.0];
        gaps.iter()
            .zip(in_space)
            .any(|(&gap, share)| gap > in_time + share * error)
            .then(|| format!("gaps {gaps:?} beside the error {error:e}"))
    };
    check(3, 22, |mixture| match mixture.dimensions {
        1 => fault(mixture, 32),
        2 => fault(mixture, 20),
        // On 9 cells a harmonic can be so short that the sensor of fronts lowers the order.
        _ => fault(mixture, 9).and_then(|_| fault(mixture, 18)),
    });
}

#[test]
fn no_mixture_crawls_beside_its_plain_twin() {
    check(4, 24, |mixture| {
        let run = |own: &Mixture| {
            let (mut options, cells) = (cpu(), format!("grid.cells={}", [96, 32, 12][own.dimensions - 1]));
            options.precision = if own.is_single { Precision::F32 } else { Precision::F64 };
            solve(&own.text(PLAIN), &[&cells, "time={ end = 1, tolerance = 1e-5 }"], &options).work()
        };
        let [own, twin] = [mixture, &mixture.plain_twin()].map(run);
        // A twin may take a handful of steps, where a rim first has to settle. Explicit steps are many, but cost little.
        let settling = if mixture.has_domain { 1000 } else { 500 };
        (own.steps > 3 * twin.steps && cost(own) > 3 * cost(twin) + settling)
            .then(|| format!("{own:?} against {twin:?}"))
    });
}

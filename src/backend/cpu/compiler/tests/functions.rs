//! The errors of the elementary functions, against those of Rust's standard library and of `libm`.

use super::*;
use crate::formula::{Binary, Unary, noise};
use crate::kernel::{Builder, Value, elementary};

const COUNT: usize = 1 << 14;
const SPECIAL: [f64; 12] =
    [0.0, 1.0, -1.0, 0.5, -0.5, 2.0, 2.5, 1000.0, -1000.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];

/// As `docs/model-file.md` states them, in units of ε times the result.
fn most_error(op: Unary) -> f64 {
    match op {
        Unary::Neg | Unary::Abs | Unary::Round | Unary::Floor | Unary::Sign | Unary::FiniteOrZero => 0.0,
        Unary::Sqrt | Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos | Unary::Cosh => 2.0,
        _ => 5.0,
    }
}

/// Half are evenly spread up to `largest`, and half over all sizes up to that.
fn arguments(stream: u64, largest: f64, precision: Precision) -> Vec<f64> {
    let draw = |index: usize| {
        let [size, sign] = [0, 1].map(|own| noise::uniform(stream + own, index as u64));
        let size = [
            size * largest.min(3.0),
            size * largest.min(30.0),
            size * largest,
            1e-20 * (largest * 1e20).powf(size),
        ][index % 4];
        let special = SPECIAL.get(if stream == 0 { index % 12 } else { index / 12 }).filter(|_| index < 144);
        special.copied().unwrap_or(size.copysign(sign - 0.5))
    };
    (0..COUNT)
        .map(draw)
        .map(|own| if precision == Precision::F64 { own } else { (own as f32).into() })
        .collect()
}

/// `expected` gives the right value and the error that it may have.
fn check(
    name: &str,
    largest: [f64; 2],
    write: impl for<'a> Fn(Value<'a>, Value<'a>) -> Value<'a>,
    expected: impl Fn(f64, f64) -> [f64; 2],
) {
    for (precision, largest) in [Precision::F64, Precision::F32].into_iter().zip(largest) {
        let builder = Builder::new(precision);
        let stores = vec![(along(2, 0), write(builder.input(0), builder.input(1)).id)];
        let loops = vec![Loop { columns: 0..COUNT, stores, ..Loop::default() }];
        let routine = Routine {
            precision,
            ops: builder.ops(),
            inputs: vec![along(0, 0), along(1, 0)],
            loops,
            list: [].into(),
        };
        let rows =
            [arguments(0, largest, precision), arguments(2, largest.min(30.0), precision), vec![0.0; COUNT]];
        let [tiny, huge] = if precision == Precision::F64 {
            [f64::MIN_POSITIVE, f64::MAX]
        } else {
            [f32::MIN_POSITIVE, f32::MAX].map(f64::from)
        };
        for target in targets() {
            for ((&a, &b), &found) in rows[0].iter().zip(&rows[1]).zip(&run(&routine, target, &rows)[2]) {
                let [expected, most] = expected(a, b);
                let expected = if expected.abs() > huge { expected * f64::INFINITY } else { expected };
                let error = ((found - expected).abs() - 8.0 * tiny) / (precision.epsilon() * expected.abs());
                assert!(
                    error <= most
                        || found == expected
                        || found.is_nan() && expected.is_nan()
                        || most.is_infinite(),
                    "{name} of {a:e} and {b:e}, {target} in {precision}: {found:e} for {expected:e}, which is {error:.1} ε off"
                );
            }
        }
    }
}

#[test]
fn functions_of_one_argument_keep_their_stated_errors() {
    for op in Unary::ALL {
        let is_wave = matches!(op, Unary::Sin | Unary::Cos | Unary::Tan);
        let largest = match op {
            _ if is_wave => [1e5, 100.0],
            Unary::Exprel => [709.0, 88.0],
            Unary::Exp | Unary::Expm1 | Unary::Sinh | Unary::Cosh => [720.0, 92.0],
            _ => [1e280, 1e36],
        };
        check(&op.name(), largest, |a, _| elementary::unary(op, a), |a, _| [op.apply(a), most_error(op)]);
    }
}

#[test]
fn functions_of_two_arguments_keep_their_stated_errors() {
    for op in Binary::ALL {
        let most = |a: f64, b: f64| match op {
            // The standard library has conventions for these, where ours give NaN or the limit along another way.
            Binary::Pow | Binary::Atan2 if a.is_infinite() && (b.is_infinite() || op == Binary::Pow) => {
                f64::INFINITY
            }
            Binary::Pow if b.is_infinite() && a.abs() == 1.0 => f64::INFINITY,
            Binary::Pow => 2.0 + 2.0 * (b * a.abs().ln()).abs().min(800.0),
            Binary::Atan2 | Binary::Hypot => 5.0,
            _ => 0.5,
        };
        check(op.name(), [1e12; 2], |a, b| elementary::binary(op, a, b), |a, b| [op.apply(a, b), most(a, b)]);
    }
}

#[test]
fn a_sine_of_a_huge_argument_errs_no_more_than_its_argument_does() {
    for (op, epsilon) in [(Unary::Sin, f64::from(f32::EPSILON)), (Unary::Cos, f64::from(f32::EPSILON))] {
        let allowed = |a: f64| 2.0 + (a.abs().min(2.5 / epsilon) / op.apply(a)).abs();
        check(&op.name(), [1e7, 1e30], |a, _| elementary::unary(op, a), |a, _| [op.apply(a), allowed(a)]);
    }
}

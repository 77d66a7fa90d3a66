//! The functions of formulas, for every device. Each is a Taylor series after a reduction of its argument.
//!
//! No processor has them for vectors, and drivers have none in `f64` and poor ones in `f32`. `docs/model-file.md` states their errors.

use std::f64::consts::{FRAC_2_PI, FRAC_2_SQRT_PI, FRAC_PI_2, LN_2, LOG2_E, LOG10_E, PI, SQRT_2};

use super::builder::Value;
use super::operation;
use super::precision::Precision;
use crate::formula::{Binary, Unary};

pub fn unary(op: Unary, x: Value) -> Value {
    match op {
        Unary::Neg => -x,
        Unary::Abs => x.abs(),
        Unary::Sqrt => x.sqrt(),
        Unary::Exp => exp(x),
        Unary::Log => log(x),
        Unary::Expm1 => exp_less_one(x),
        Unary::Log1p => log_one_plus(x),
        Unary::Exprel => x.abs().less(1e-20).select(1.0, exp_less_one(x) / x.min(1e3)),
        Unary::Sin => sine(x, 0.0),
        Unary::Cos => sine(x, 1.0),
        Unary::Tan => sine(x, 0.0) / sine(x, 1.0),
        Unary::Asin => atan2(x, ((1.0 - x) * (1.0 + x)).sqrt()),
        Unary::Acos => atan2(((1.0 - x) * (1.0 + x)).sqrt(), x),
        Unary::Atan => atan2(x, x.number(1.0)),
        Unary::Sinh => sinh(x),
        Unary::Cosh => half_exp(x.abs()) + 0.25 / half_exp(x.abs()),
        Unary::Tanh => tanh(x),
        Unary::Log2 => snapped(log(x) * LOG2_E),
        Unary::Log10 => snapped(log(x) * LOG10_E),
        Unary::Asinh => {
            inverse_hyperbolic(x.abs(), x.abs() + x * x / (1.0 + (1.0 + x * x).sqrt())).times_sign(x)
        }
        Unary::Acosh => inverse_hyperbolic(x, (x - 1.0) + (x - 1.0).sqrt() * (x + 1.0).sqrt()),
        Unary::Atanh => (0.5 * log_one_plus(2.0 * x.abs() / (1.0 - x.abs()))).times_sign(x),
        Unary::Erf => x.abs().less(0.5).select(erf_series(x), (1.0 - erfc_tail(x.abs())).times_sign(x)),
        Unary::Erfc => {
            let tail = erfc_tail(x.abs());
            x.abs().less(0.5).select(1.0 - erf_series(x), x.less(0.0).select(2.0 - tail, tail))
        }
        Unary::Round => {
            let whole = x.abs().floor();
            (whole + (x.abs() - whole).less(0.5).select(0.0, 1.0)).times_sign(x)
        }
        Unary::Floor => x.floor(),
        Unary::Sign => (x.equals(0.0) | x.is_nan()).select(x, x.number(1.0).times_sign(x)),
        Unary::FiniteOrZero => x.is_finite().select(x, 0.0),
    }
}

pub fn binary<'a>(op: Binary, a: Value<'a>, b: Value<'a>) -> Value<'a> {
    match op {
        Binary::Add => a + b,
        Binary::Sub => a - b,
        Binary::Mul => a * b,
        Binary::Div => a / b,
        Binary::Pow => pow(a, b),
        Binary::Atan2 => atan2(a, b),
        Binary::Hypot => hypot(a.abs(), b.abs()),
        Binary::Min => a.min(b),
        Binary::Max => a.max(b),
        Binary::Less => a.less(b).select(1.0, 0.0),
        Binary::LessEqual => a.binary(operation::Binary::LessEqual, b).select(1.0, 0.0),
        Binary::Equal => a.equals(b).select(1.0, 0.0),
    }
}

/// What suits the precision of `x`.
fn pick<T>(x: Value, double: T, single: T) -> T {
    if x.builder.precision == Precision::F64 { double } else { single }
}

fn factorial(n: usize) -> f64 {
    (1..=n).map(|own| own as f64).product()
}

/// `Σ coefficient(k)·x^k`. Terms are joined in pairs, so that few operations wait for each other (Estrin's scheme).
fn series(x: Value, [double, single]: [usize; 2], coefficient: impl Fn(usize) -> f64) -> Value {
    let mut terms: Vec<Value> = (1..pick(x, double, single)).map(|k| x.number(coefficient(k))).collect();
    let mut power = x;
    while terms.len() > 1 {
        let join = |pair: &[_]| if let &[low, high] = pair { low + power * high } else { pair[0] };
        (terms, power) = (terms.chunks(2).map(join).collect(), power * power);
    }
    coefficient(0) + x * terms[0]
}

/// `x - n·Σ parts`. All parts but the last are so short that their products are exact.
fn less_multiple<'a>(x: Value<'a>, n: Value<'a>, parts: &[f64]) -> Value<'a> {
    parts.iter().fold(x, |rest, &part| (rest - n * part).sealed())
}

/// n and r, where `x = n ln 2 + r`.
fn in_octaves(x: Value) -> [Value; 2] {
    let n = (x * LOG2_E).nearest();
    let parts =
        pick(x, [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10], [0.693_359_375, -2.121_944_4e-4]);
    [n, less_multiple(x, n, &parts)]
}

/// `e^x / 2^halvings`. It is zero within a few octaves of the least normal number.
fn scaled_exp(x: Value, halvings: f64) -> Value {
    let largest = x.builder.precision.largest_exponent() + halvings;
    let [n, rest] = in_octaves(x.max((1.0 + 2.0 * halvings - largest) * LN_2).min((largest + 1.25) * LN_2));
    // The power of two alone could overflow where the result does not.
    series(rest, [14, 8], |k| 2.0 / factorial(k)) * (n - (1.0 + halvings)).unary(operation::Unary::PowerOfTwo)
}

fn exp(x: Value) -> Value {
    scaled_exp(x, 0.0)
}

fn half_exp(x: Value) -> Value {
    scaled_exp(x, 1.0)
}

/// `e^x - 1`.
fn exp_less_one(x: Value) -> Value {
    let [n, rest] = in_octaves(x.max(-40.0).min((x.builder.precision.largest_exponent() + 1.25) * LN_2));
    let half = (n - 1.0).unary(operation::Unary::PowerOfTwo);
    2.0 * ((half - 0.5).sealed() + half * (rest * series(rest, [13, 7], |k| 1.0 / factorial(k + 1)))).sealed()
}

fn sinh(x: Value) -> Value {
    let excess = exp_less_one(x.abs().min(20.0));
    x.abs().greater(20.0).select(half_exp(x.abs()), 0.5 * (excess + excess / (excess + 1.0))).times_sign(x)
}

fn tanh(x: Value) -> Value {
    let excess = exp_less_one(2.0 * x.abs().min(20.0));
    (excess / (excess + 2.0)).times_sign(x)
}

/// `atanh(√z)/√z`, for |z| up to 0.04.
fn odd_reciprocals(z: Value) -> Value {
    series(z, [11, 5], |k| 1.0 / (2 * k + 1) as f64)
}

/// A subnormal number counts as zero.
fn log(x: Value) -> Value {
    let [exponent, mantissa] = [operation::Unary::Exponent, operation::Unary::Mantissa].map(|op| x.unary(op));
    let is_high = mantissa.greater(SQRT_2);
    let (exponent, one) = (exponent + is_high.select(1.0, 0.0), is_high.select(2.0, 1.0));
    let ratio = (mantissa - one) / (mantissa + one);
    let inside = exponent * LN_2 + (ratio + ratio) * odd_reciprocals(ratio * ratio);
    let is_tiny = x.less(pick(x, f64::MIN_POSITIVE, f32::MIN_POSITIVE.into()));
    let finite = is_tiny.select(x.less(0.0).select(f64::NAN, f64::NEG_INFINITY), inside);
    x.is_finite().select(finite, x.less(0.0).select(f64::NAN, x))
}

/// A value that is whole to within rounding is made so, for `floor` to give an exact power its exponent.
fn snapped(x: Value) -> Value {
    (x - x.nearest()).abs().less(2.0 * x.builder.precision.epsilon() * x.abs()).select(x.nearest(), x)
}

/// `log(1 + x)`, which keeps the digits of a small x.
fn log_one_plus(x: Value) -> Value {
    let ratio = x / (2.0 + x);
    (x - 0.1).abs().less(0.4).select(2.0 * ratio * odd_reciprocals(ratio * ratio), log(1.0 + x))
}

/// `log(1 + excess)`. For a large `size` that is `log(2·size)`, and the excess may have overflowed.
fn inverse_hyperbolic<'a>(size: Value<'a>, excess: Value<'a>) -> Value<'a> {
    let is_large = size.greater(1e9);
    log_one_plus(is_large.select(size - 1.0, excess)) + is_large.select(LN_2, 0.0)
}

/// For |x| up to 0.5.
fn erf_series(x: Value) -> Value {
    x * series(-x * x, [12, 6], |k| FRAC_2_SQRT_PI / (factorial(k) * (2 * k + 1) as f64))
}

/// For x from 0.5: the trapezoid rule with steps of 1/2 on `erfc x = x/π e^-x² ∫ e^-s²/(s² + x²) ds`, less what the
/// poles at ±ix add to it. The error is about `e^(-4π²)`.
fn erfc_tail(size: Value) -> Value {
    let x = size.min(28.0);
    let squares = (1..=pick(x, 12, 8)).rev().map(|k| f64::from(k * k) / 4.0);
    let sum = x.builder.sum(squares.map(|square| (-square).exp() / (square + x * x))) + 0.5 / (x * x);
    let poles = x.less(2.0 * PI).select(2.0 / (exp(4.0 * PI * x) - 1.0), 0.0);
    // The exponential would magnify the rounding of x², and the square of `head` is exact.
    let head = (64.0 * x).floor() * (1.0 / 64.0);
    x * PI.recip() * sum * exp((head - x) * (head + x)) * exp(-head * head) - poles
}

fn hypot<'a>(a: Value<'a>, b: Value<'a>) -> Value<'a> {
    let ratio = a.equals(b).select(1.0, a.min(b) / a.max(b));
    a.max(b) * (1.0 + ratio * ratio).sqrt()
}

fn pow<'a>(base: Value<'a>, power: Value<'a>) -> Value<'a> {
    let size = exp(power * log(base.abs()));
    let is_even = (0.5 * power).floor().equals(0.5 * power);
    let negative = power.floor().equals(power).select(is_even.select(size, -size), f64::NAN);
    let is_one = power.equals(0.0) & !power.is_nan() | base.equals(1.0) & !base.is_nan();
    is_one.select(1.0, base.less(0.0).select(negative, size))
}

/// The sine of `x` plus so many quarter turns.
fn sine(x: Value, quarters: f64) -> Value {
    let parts = pick(
        x,
        [1.570_796_326_734_125_6, 6.077_100_506_303_966e-11, 2.022_266_248_795_950_6e-21],
        [1.570_312_5, 4.837_512_969_970_703e-4, 7.549_789_954_891_882e-8],
    );
    let n = (x * FRAC_2_PI).nearest();
    // The limits matter only where the rounding of x is a good part of a turn.
    let rest = less_multiple(x, n, &parts).max(-1.0).min(1.0);
    let odd = rest * series(-rest * rest, [9, 5], |k| 1.0 / factorial(2 * k + 1));
    let even = series(-rest * rest, [9, 5], |k| 1.0 / factorial(2 * k));
    let quadrant = (n + quarters) - 4.0 * (0.25 * (n + quarters)).floor();
    let size = (quadrant - 2.0).abs().equals(1.0).select(even, odd);
    quadrant.less(2.0).select(size, -size)
}

fn atan2<'a>(y: Value<'a>, x: Value<'a>) -> Value<'a> {
    let larger = x.abs().max(y.abs());
    let slope = (larger.equals(0.0) & !larger.is_nan()).select(0.0, x.abs().min(y.abs()) / larger);
    let halved = |tangent: Value<'a>| tangent / (1.0 + (1.0 + tangent * tangent).sqrt());
    let quarter = halved(halved(slope));
    let low = 4.0 * quarter * odd_reciprocals(-quarter * quarter);
    let right = y.abs().greater(x.abs()).select(FRAC_PI_2 - low, low);
    x.less(0.0).select(PI - right, right).times_sign(y)
}

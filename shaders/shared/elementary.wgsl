// The functions of formulas. Drivers have none in f64, and may have only three digits in f32.
// Each is a Taylor series after a reduction of its argument; f32 drops the higher terms.
// The twin of `src/backend/cpu/elementary.rs`.

const PI = 3.141592653589793;
const LN_2 = 0.6931471805599453;

fn beyond_f32(terms: real) -> real {
    return select(real(0.0), terms, IS_F64);
}

fn with_sign_of(sign_source: real, size: real) -> real {
    return select(size, -size, sign_source < 0.0);
}

// `value`, unless `x` is NaN: clamps and comparisons on the way to it may have lost that.
fn keeping_nan(x: real, value: real) -> real {
    return select(value, x, is_nan(x));
}

// n and e^r - 1, where x = n ln 2 + r.
fn exp_parts(x: real) -> vec2<real> {
    let n = round(x * (1.0 / LN_2));
    let r = sealed(x - n * LN_2_PARTS.x) - n * LN_2_PARTS.y;
    let tail = 1.0 / 40320.0 + r * (1.0 / 362880.0 + r * (1.0 / 3628800.0
        + r * (1.0 / 39916800.0 + r * (1.0 / 479001600.0 + r * (1.0 / 6227020800.0)))));
    let rest = 1.0 / 24.0 + r * (1.0 / 120.0 + r * (1.0 / 720.0 + r * (1.0 / 5040.0 + beyond_f32(r * tail))));
    return vec2(n, r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * rest))));
}

// e^x / 2^halvings. The power of two is applied in two parts, as it alone may be out of range.
fn scaled_exp(x: real, halvings: i32) -> real {
    let parts = exp_parts(clamp(x, -EXP_LIMIT, EXP_LIMIT));
    let n = i32(parts.x) - halvings;
    return keeping_nan(x, ldexp(1.0 + parts.y, n / 2) * ldexp(real(1.0), n - n / 2));
}

// e^x - 1, for x from 0 to 40.
fn exp_less_one(x: real) -> real {
    let parts = exp_parts(x);
    let power = ldexp(real(1.0), i32(parts.x));
    return select(power * (1.0 + parts.y) - 1.0, parts.y, parts.x == 0.0);
}

fn real_exp(x: real) -> real {
    return scaled_exp(x, 0);
}

fn real_cosh(x: real) -> real {
    let half = scaled_exp(abs(x), 1);
    return half + 0.25 / half;
}

fn real_sinh(x: real) -> real {
    let excess = exp_less_one(min(abs(x), 20.0));
    let small = 0.5 * (excess + excess / (excess + 1.0));
    return keeping_nan(x, with_sign_of(x, select(small, scaled_exp(abs(x), 1), abs(x) > 20.0)));
}

fn real_tanh(x: real) -> real {
    let excess = exp_less_one(2.0 * min(abs(x), 20.0));
    return keeping_nan(x, with_sign_of(x, excess / (excess + 2.0)));
}

// The sum of z^k/(2k + 1) for |z| up to 0.04. Both atanh and atan are built on it.
fn odd_reciprocals(z: real) -> real {
    let tail = 1.0 / 11.0 + z * (1.0 / 13.0 + z * (1.0 / 15.0 + z * (1.0 / 17.0 + z * (1.0 / 19.0 + z * (1.0 / 21.0)))));
    return 1.0 + z * (1.0 / 3.0 + z * (1.0 / 5.0 + z * (1.0 / 7.0 + z * (1.0 / 9.0 + beyond_f32(z * tail)))));
}

fn real_log(x: real) -> real {
    let scaled = within_f32(x);
    // The offset moves the cut between exponents from 1 to the root of 2.
    let exponent = i32((bitcast<u32>(f32(scaled.x)) + 0x4afb0du) >> 23u) - 127;
    let mantissa = ldexp(scaled.x, -exponent);
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let value = (scaled.y + real(exponent)) * LN_2 + 2.0 * ratio * odd_reciprocals(ratio * ratio);
    let outside = select(select(x, not_a_number(), x < 0.0), -infinity(), x == 0.0);
    return keeping_nan(x, select(outside, value, x > 0.0 && is_finite(x)));
}

// A value that is whole to within rounding is made so, for `floor` to give an exact power its exponent.
fn snapped(x: real) -> real {
    return select(x, round(x), abs(x - round(x)) < select(real(2.4e-7), real(4.5e-16), IS_F64) * abs(x));
}

fn real_log2(x: real) -> real {
    return snapped(real_log(x) * (1.0 / LN_2));
}

fn real_log10(x: real) -> real {
    return snapped(real_log(x) * 0.4342944819032518);
}

// log(1 + x), which keeps the digits of a small x.
fn log_one_plus(x: real) -> real {
    let ratio = x / (2.0 + x);
    return select(real_log(1.0 + x), 2.0 * ratio * odd_reciprocals(ratio * ratio), abs(x - 0.1) < 0.4);
}

fn real_asinh(x: real) -> real {
    let moderate = log_one_plus(abs(x) + x * x / (1.0 + sqrt(1.0 + x * x)));
    return with_sign_of(x, select(moderate, real_log(abs(x)) + LN_2, abs(x) > 1e9));
}

fn real_acosh(x: real) -> real {
    return select(log_one_plus((x - 1.0) + real_sqrt(x - 1.0) * sqrt(x + 1.0)), real_log(x) + LN_2, x > 1e9);
}

fn real_atanh(x: real) -> real {
    return with_sign_of(x, 0.5 * log_one_plus(2.0 * abs(x) / (1.0 - abs(x))));
}

// For |x| up to 0.5.
fn erf_series(x: real) -> real {
    let z = -x * x;
    let tail = 1.0 / 9360.0 + z * (1.0 / 75600.0 + z * (1.0 / 685440.0 + z * (1.0 / 6894720.0
        + z * (1.0 / 76204800.0 + z * (1.0 / 918086400.0)))));
    let rest = 1.0 / 42.0 + z * (1.0 / 216.0 + z * (1.0 / 1320.0 + beyond_f32(z * tail)));
    return 1.1283791670955126 * x * (1.0 + z * (1.0 / 3.0 + z * (0.1 + z * rest)));
}

// For x from 0.5: the trapezoid rule with steps of 1/2 on erfc x = x/pi e^-x² ∫ e^-s²/(s² + x²) ds,
// less what the poles at ±ix add to it. The error is about e^(-4 pi²).
fn erfc_tail(size: real) -> real {
    let x = min(size, 28.0);
    let terms = vec4<real>(0.7788007830714049, 0.36787944117144233, 0.10539922456186433, 0.01831563888873418)
            / (vec4<real>(0.25, 1.0, 2.25, 4.0) + x * x)
        + vec4<real>(0.0019304541362277093, 0.00012340980408667956, 4.785117392129009e-06, 1.1253517471925912e-07)
            / (vec4<real>(6.25, 9.0, 12.25, 16.0) + x * x)
        + vec4<real>(1.6052280551856116e-09, 1.3887943864964021e-11, 7.287724095819692e-14, 2.3195228302435696e-16)
            / (vec4<real>(20.25, 25.0, 30.25, 36.0) + x * x);
    let sum = terms.w + terms.z + terms.y + terms.x + 0.5 / (x * x);
    let poles = select(real(0.0), 2.0 / (real_exp(4.0 * PI * x) - 1.0), x < 2.0 * PI);
    // The exponential would magnify the rounding of x², and the square of `head` is exact.
    let head = floor(64.0 * x) / 64.0;
    return x * (1.0 / PI) * sum * real_exp((head - x) * (head + x)) * real_exp(-head * head) - poles;
}

fn real_erf(x: real) -> real {
    return keeping_nan(x, select(with_sign_of(x, 1.0 - erfc_tail(abs(x))), erf_series(x), abs(x) < 0.5));
}

fn real_erfc(x: real) -> real {
    let tail = erfc_tail(abs(x));
    return keeping_nan(x, select(select(tail, 2.0 - tail, x < 0.0), 1.0 - erf_series(x), abs(x) < 0.5));
}

fn real_hypot(a: real, b: real) -> real {
    let larger = max(abs(a), abs(b));
    let ratio = select(min(abs(a), abs(b)) / larger, real(1.0), abs(a) == abs(b));
    return keeping_nan(a, keeping_nan(b, larger * sqrt(1.0 + ratio * ratio)));
}

fn real_pow(base: real, power: real) -> real {
    let size = real_exp(power * real_log(abs(base)));
    let is_odd = floor(power / 2.0) != power / 2.0;
    let negative = select(not_a_number(), select(size, -size, is_odd), floor(power) == power);
    let is_one = (power == 0.0 && !is_nan(power)) || (base == 1.0 && !is_nan(base));
    return select(select(size, negative, base < 0.0), real(1.0), is_one);
}

// The sine of x plus this many quarter turns.
fn sine(x: real, quarters: real) -> real {
    let n = round(x * (2.0 / PI));
    let r = sealed(sealed(x - n * HALF_PI_PARTS.x) - n * HALF_PI_PARTS.y) - n * HALF_PI_PARTS.z;
    let z = -r * r;
    let odd_tail = 1.0 / 39916800.0 + z * (1.0 / 6227020800.0 + z * (1.0 / 1307674368000.0 + z * (1.0 / 355687428096000.0)));
    let odd = r * (1.0 + z * (1.0 / 6.0 + z * (1.0 / 120.0 + z * (1.0 / 5040.0 + z * (1.0 / 362880.0 + beyond_f32(z * odd_tail))))));
    let even_tail = 1.0 / 3628800.0 + z * (1.0 / 479001600.0 + z * (1.0 / 87178291200.0 + z * (1.0 / 20922789888000.0)));
    let even = 1.0 + z * (0.5 + z * (1.0 / 24.0 + z * (1.0 / 720.0 + z * (1.0 / 40320.0 + beyond_f32(z * even_tail)))));
    let quadrant = (n + quarters) - 4.0 * floor((n + quarters) / 4.0);
    let size = select(odd, even, quadrant == 1.0 || quadrant == 3.0);
    return select(size, -size, quadrant >= 2.0);
}

fn real_sin(x: real) -> real {
    return sine(x, 0.0);
}

fn real_cos(x: real) -> real {
    return sine(x, 1.0);
}

fn real_tan(x: real) -> real {
    return real_sin(x) / real_cos(x);
}

fn real_atan2(y: real, x: real) -> real {
    let larger = max(abs(x), abs(y));
    let slope = select(min(abs(x), abs(y)) / larger, real(0.0), larger == 0.0);
    let half = slope / (1.0 + sqrt(1.0 + slope * slope));
    let quarter = half / (1.0 + sqrt(1.0 + half * half));
    let low = 4.0 * quarter * odd_reciprocals(-quarter * quarter);
    let right = select(low, PI / 2.0 - low, abs(y) > abs(x));
    return keeping_nan(x, keeping_nan(y, with_sign_of(y, select(right, PI - right, x < 0.0))));
}

fn real_atan(x: real) -> real {
    return real_atan2(x, 1.0);
}

fn real_sqrt(x: real) -> real {
    return select(sqrt(x), not_a_number(), x < 0.0);
}

fn real_asin(x: real) -> real {
    return real_atan2(x, real_sqrt((1.0 - x) * (1.0 + x)));
}

fn real_acos(x: real) -> real {
    return real_atan2(real_sqrt((1.0 - x) * (1.0 + x)), x);
}

fn real_abs(x: real) -> real {
    return abs(x);
}

fn real_floor(x: real) -> real {
    return floor(x);
}

// WGSL's own takes halves to the even side.
fn real_round(x: real) -> real {
    return trunc(x) + select(real(0.0), with_sign_of(x, 1.0), abs(x - trunc(x)) >= 0.5);
}

fn real_sign(x: real) -> real {
    return keeping_nan(x, select(with_sign_of(x, 1.0), real(0.0), x == 0.0));
}

fn real_min(a: real, b: real) -> real {
    return keeping_nan(a, keeping_nan(b, min(a, b)));
}

fn real_max(a: real, b: real) -> real {
    return keeping_nan(a, keeping_nan(b, max(a, b)));
}

fn real_finite_or_zero(x: real) -> real {
    return select(real(0.0), x, is_finite(x));
}

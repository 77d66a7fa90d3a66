// What differs in double precision.

enable wgpu_f64;

alias real = f64;

const IS_F64 = true;
const INTO_F32 = 1e-271lf;
// Beyond this, exp overflows or underflows.
const EXP_LIMIT = 746.0lf;
// Constants cut into parts so short that their products with a quotient are exact.
const LN_2_PARTS = vec2(0.6931471803691238lf, 1.9082149292705877e-10lf);
const HALF_PI_PARTS = vec3(1.5707963267341256lf, 6.077100506303966e-11lf, 2.0222662487959506e-21lf);

fn rescaled(scaled: vec2<real>, power: real, exponent: real) -> vec2<real> {
    let smaller = select(scaled, vec2(scaled.x * power, scaled.y - exponent), scaled.x < 1.0 / power);
    return select(smaller, vec2(scaled.x / power, scaled.y + exponent), scaled.x > power);
}

// A positive x as m and n, where x = m 2^n and m fits an f32. `frexp` has no f64 form.
fn within_f32(x: real) -> vec2<real> {
    return rescaled(rescaled(rescaled(rescaled(vec2(x, 0.0), 0x1p512lf, 512.0), 0x1p256lf, 256.0), 0x1p128lf, 128.0), 0x1p64lf, 64.0);
}

// Only Metal always uses fast maths, and it has no f64.
fn sealed(x: real) -> real {
    return x;
}

// The whole number that a table holds as x.
fn index_in(x: real) -> u32 {
    return u32(x);
}

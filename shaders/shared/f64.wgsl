// What differs in double precision.

enable wgpu_f64;

alias real = f64;

const INTO_F32 = 1e-271lf;
const LARGEST_EXPONENT = 1023.0lf;

fn rescaled(scaled: vec2<real>, power: real, exponent: real) -> vec2<real> {
    let smaller = select(scaled, vec2(scaled.x * power, scaled.y - exponent), scaled.x < 1.0 / power);
    return select(smaller, vec2(scaled.x / power, scaled.y + exponent), scaled.x > power);
}

// A positive x as m and n, where x = m 2^n and m fits an f32. `frexp` has no f64 form.
fn within_f32(x: real) -> vec2<real> {
    return rescaled(rescaled(rescaled(rescaled(vec2(x, 0.0), 0x1p512lf, 512.0), 0x1p256lf, 256.0), 0x1p128lf, 128.0), 0x1p64lf, 64.0);
}

// NVIDIA's driver regroups sums in f64 too. WGSL gives no bits of one, and the driver sees through a `select`.
fn sealed(x: real) -> real {
    return x * real(model.two - 1u);
}

// The whole number that a table holds as x.
fn index_in(x: real) -> u32 {
    return u32(x);
}

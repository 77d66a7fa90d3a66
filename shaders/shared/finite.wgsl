// Tests for values that are not finite. Drivers may assume that there are none, so that `x != x`
// is false and `max` drops a NaN: only the bits can be trusted.

fn not_a_number() -> real {
    return real(bitcast<f32>(model.nan_bits));
}

fn infinity() -> real {
    return real(bitcast<f32>(model.infinity_bits));
}

// WGSL gives no bits of an f64. Scaled down, every finite one fits an f32.
fn exponent_probe(x: real) -> u32 {
    return bitcast<u32>(f32(x * INTO_F32)) & 0x7fffffffu;
}

fn is_finite(x: real) -> bool {
    return exponent_probe(x) < 0x7f800000u;
}

fn is_nan(x: real) -> bool {
    return exponent_probe(x) > 0x7f800000u;
}

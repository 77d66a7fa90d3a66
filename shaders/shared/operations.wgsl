// The operations of `src/kernel/operation.rs` that WGSL lacks, or leaves open for NaN.

// `value`, unless `x` is NaN.
fn keeping_nan(x: real, value: real) -> real {
    return select(value, x, is_nan(x));
}

fn lesser(a: real, b: real) -> real {
    return keeping_nan(a, keeping_nan(b, min(a, b)));
}

fn greater(a: real, b: real) -> real {
    return keeping_nan(a, keeping_nan(b, max(a, b)));
}

fn lesser_number(a: real, b: real) -> real {
    return select(min(a, b), b, is_nan(a));
}

fn greater_number(a: real, b: real) -> real {
    return select(max(a, b), b, is_nan(a));
}

fn root(x: real) -> real {
    return select(sqrt(x), not_a_number(), x < 0.0);
}

fn times_sign(size: real, sign_source: real) -> real {
    return select(size, -size, sign_source < 0.0);
}

fn power_of_two(n: real) -> real {
    return select(ldexp(real(1.0), i32(n)), real(0.0), n <= -LARGEST_EXPONENT);
}

// An f64 may round up to the next power of two on its way, which leaves its mantissa just under one.
fn exponent_within_f32(x: real) -> i32 {
    return i32(bitcast<u32>(f32(x)) >> 23u) - 127;
}

fn exponent_of(x: real) -> real {
    let scaled = within_f32(x);
    return scaled.y + real(exponent_within_f32(scaled.x));
}

fn mantissa_of(x: real) -> real {
    let scaled = within_f32(x).x;
    return ldexp(scaled, -exponent_within_f32(scaled));
}

fn listed(index: real) -> real {
    return load_table(model.list, min(u32(greater_number(index, 0.0)), model.list_length - 1u));
}

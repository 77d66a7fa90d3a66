// What differs in single precision. `f64.wgsl` explains the constants.

alias real = f32;

const INTO_F32 = 1.0f;
const LARGEST_EXPONENT = 127.0f;

fn within_f32(x: real) -> vec2<real> {
    return vec2(x, 0.0);
}

// x, in a form that fast maths cannot see through, and so cannot merge with what follows.
fn sealed(x: real) -> real {
    return bitcast<f32>(bitcast<u32>(x) ^ model.zero);
}

fn index_in(x: real) -> u32 {
    return bitcast<u32>(x) - 0x00800000u;
}

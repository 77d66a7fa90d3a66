// What differs in single precision. `f64.wgsl` explains the constants.

alias real = f32;

const IS_F64 = false;
const INTO_F32 = 1.0f;
const EXP_LIMIT = 104.0f;
const LN_2_PARTS = vec2(0.693359375f, -2.12194440e-4f);
const HALF_PI_PARTS = vec3(1.5703125f, 4.837512969970703e-4f, 7.549789954891882e-8f);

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

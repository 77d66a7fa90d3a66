// One line's stored factors, for the recurrences of `src/linalg/tridiagonal.rs`.
// If lines differ, an entry of all lines lies together.

const MASS = 0u;
const LOWER = 3u;
const UPPER = 4u;
const SPIKE = 5u;
const CLOSING = 6u;
const FACTOR_LENGTH = 7u;

struct Line {
    species: u32,
    number: u32,
    factors: u32,
    factor_stride: u32,
}

var<private> line: Line;

fn line_count() -> u32 {
    return model.axes[1u - job.axis].points;
}

fn choose_line(species: u32, number: u32) {
    let is_shared = transport(species, job.axis).is_shared == 1u;
    line = Line(species, number, factors_of(species) + select(number, 0u, is_shared), select(line_count(), 1u, is_shared));
}

fn factor_address(index: u32, entry: u32) -> u32 {
    return line.factors + (index * FACTOR_LENGTH + entry) * line.factor_stride;
}

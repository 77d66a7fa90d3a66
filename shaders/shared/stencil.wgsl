// Fields along a line, and stencils whose rows come from a table.
//
// A row of a stencil is its total, how far it reads below its point, its count of weights, and then those.
// It is applied as `total·own + Σ weight·(neighbour - own)`, so that a difference of a constant is exactly zero.

// The index that lies `distance` beyond that of `point`, around the end if need be. No stencils together reach 32 places.
fn shifted(point: vec3<u32>, axis: u32, distance: i32) -> u32 {
    let index = u32(i32(point[axis]) + distance);
    // A division is slow, and few points need it.
    if index < points_along(axis) {
        return index;
    }
    return (index + 32u * points_along(axis)) % points_along(axis);
}

fn following(axis: u32, index: u32) -> u32 {
    return select(index + 1u, 0u, index + 1u == points_along(axis));
}

fn is_by_wall(point: vec3<u32>, axis: u32, depths: vec2<u32>) -> bool {
    return any(vec2(point[axis], inward(axis, 1u, point[axis])) < depths);
}

fn weighted(term: u32, species: u32, point: vec3<u32>) -> real {
    return job.terms[term].weight * load_state(job.terms[term].state, place_of(species, point));
}

// A field of a state, or with NONE of the weighted sum of the job's rates' states.
fn value_in(state: u32, number: u32, point: vec3<u32>) -> real {
    if state != NONE {
        return load_state(state, place_of(number, point));
    }
    var sum = real(0.0);
    for (var term = job.differences_end; term < job.rates_end; term++) {
        sum += weighted(term, number, point);
    }
    return sum;
}

// `rows` says where the stencil starts in the table, and the length of a row. `ends` says how many rows each wall has.
fn stencil_in(state: u32, number: u32, point: vec3<u32>, axis: u32, rows: vec2<u32>, ends: vec2<u32>) -> real {
    let from_top = inward(axis, 1u, point[axis]);
    let kind = select(select(0u, 1u + ends.x + from_top, from_top < ends.y), 1u + point[axis], point[axis] < ends.x);
    let row = rows.x + kind * rows.y;
    let own = value_in(state, number, point);
    let taps = u32(load_table(model.stencils, row + 2u));
    var index = shifted(point, axis, -i32(load_table(model.stencils, row + 1u)));
    var sum = load_table(model.stencils, row) * own;
    for (var tap = 0u; tap < taps; tap++) {
        sum += load_table(model.stencils, row + 3u + tap) * (value_in(state, number, moved(point, axis, index)) - own);
        index = following(axis, index);
    }
    return sum;
}

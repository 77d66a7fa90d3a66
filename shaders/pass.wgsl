// A pass of the general terms. One thread for each point. The twin of `src/backend/cpu/pass.rs`.
// The host generates `run_pass`. Each of the job's terms names a store, and `job.staged` holds the key of the noise.

fn value_in(store: u32, number: u32, point: vec3<u32>) -> real {
    return load_state(job.terms[store].state, place_of(number, point));
}

// A stencil of a field. `rows` says where the stencil starts in its table, and the length of a row, as `stencil.wgsl`
// lays them out. `ends` says how many rows each wall has.
fn stencil_in(store: u32, number: u32, point: vec3<u32>, axis: u32, rows: vec2<u32>, ends: vec2<u32>) -> real {
    let points = points_along(axis);
    let from_top = inward(axis, 1u, point[axis]);
    let kind = select(select(0u, 1u + ends.x + from_top, from_top < ends.y), 1u + point[axis], point[axis] < ends.x);
    let row = rows.x + kind * rows.y;
    let own = value_in(store, number, point);
    let taps = u32(load_table(job.weights, row + 2u));
    var index = (point[axis] + 8u * points - u32(load_table(job.weights, row + 1u))) % points;
    var sum = load_table(job.weights, row) * own;
    for (var tap = 0u; tap < taps; tap++) {
        sum += load_table(job.weights, row + 3u + tap) * (value_in(store, number, moved(point, axis, index)) - own);
        index = select(index + 1u, 0u, index + 1u == points);
    }
    return sum;
}

fn sum_in(total: u32) -> real {
    return load_state(job.base, 3u * total);
}

fn mixed(words: vec2<u32>, rotation: u32) -> vec2<u32> {
    let sum = words.x + words.y;
    return vec2(sum, ((words.y << rotation) | (words.y >> (32u - rotation))) ^ sum);
}

// As `draw` in `src/formula/noise.rs`.
fn draw(stream: u32, point: vec3<u32>) -> real {
    let keys = vec3(job.staged.xy, job.staged.x ^ job.staged.y ^ 0x1bd11bdau);
    let low = model.first_point.x + number_in(model.shape.points, point);
    let high = model.first_point.y + u32(low < model.first_point.x);
    var words = vec2(low, stream ^ (high << 8u)) + keys.xy;
    words = mixed(mixed(mixed(mixed(words, 13u), 15u), 26u), 6u) + keys.yz + vec2(0u, 1u);
    words = mixed(mixed(mixed(mixed(words, 17u), 29u), 16u), 24u) + keys.zx + vec2(0u, 2u);
    words = mixed(mixed(mixed(mixed(words, 13u), 15u), 26u), 6u) + keys.xy + vec2(0u, 3u);
    return (real(mixed(words, 17u).x >> 9u) + 0.5) / 8388608.0;
}

fn put(number: u32, point: vec3<u32>, value: real) {
    store_state(job.destination, place_of(number, point), value);
}

fn run(group: u32, thread: u32) {
    let point = point_of(group, thread);
    if is_inside(point) {
        run_pass(job.gamma, point, job.stage_time);
    }
}

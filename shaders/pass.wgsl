// A pass of the general terms, or a reading of the gauge. One thread for each point.
// The host generates `run_pass`. Each of the job's terms names a source, and `job.staged` holds the key of the noise.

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

fn count(point: vec3<u32>, value: real) {
    report(0u, select(real(0.0), value, is_owned(point)));
}

fn run(group: u32, thread: u32) {
    let point = point_of(group, thread);
    if is_inside(point) {
        run_pass(job.gamma, point, job.stage_time);
    }
}

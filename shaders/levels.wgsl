// One task on a level of multigrid, with a thread for each point of the destination's shape, or for each line.
// Each of the job's terms names a BUNDLE of fields there, and one on the other level.

fn on_level(number: u32, point: vec3<u32>) -> real {
    return load_work(job.terms[number / BUNDLE].state, place_in(job.destination_shape, number % BUNDLE, point));
}

fn on_other_level(number: u32, point: vec3<u32>) -> real {
    return load_work(job.terms[number / BUNDLE].stage_time, place_in(job.source_shape, number % BUNDLE, point));
}

fn put(number: u32, point: vec3<u32>, value: real) {
    store_work(job.terms[number / BUNDLE].state, place_in(job.destination_shape, number % BUNDLE, point), value);
}

// `job.staged` holds the planes of the level that are no ghosts, and the first of those in the state.
fn exchange(point: vec3<u32>) {
    let plane = point[AXES - 1u];
    if plane < job.staged.x || plane >= job.staged.y {
        return;
    }
    let place = place_of(job.species, moved(point, AXES - 1u, plane - job.staged.x + job.staged.z));
    var weight = real(1.0);
    if job.base != NONE {
        weight = on_level(job.base, point);
    }
    if job.stage == LOAD {
        put(job.destination, point, job.gamma * load_state(job.source, place) * weight);
    } else {
        store_state(job.source, place, job.gamma * (on_level(job.destination, point) * weight));
    }
}

// One unknown on the line through `first`, at `job.taps` places from `job.base` on.
// The twin of `src/backend/cpu/hierarchy/lines.rs`.
fn solve_line(first: vec3<u32>, unknown: u32) {
    let solution = TABLES + unknown;
    let right = solution + 2u * UNKNOWNS;
    let lower = right + UNKNOWNS;
    let upper = lower + UNKNOWNS;
    var share = real(1.0);
    var value = real(0.0);
    for (var step = 0u; step < job.taps; step++) {
        let point = moved(first, job.axis, job.base + step);
        let rest = on_level(upper + UNKNOWNS, point) + on_level(lower, point) * share;
        let inverse = 1.0 / (rest + on_level(upper, point));
        value = (on_level(right, point) + on_level(lower, point) * value) * inverse;
        share = rest * inverse;
        put(right, point, value);
        put(upper, point, on_level(upper, point) * inverse);
    }
    value = 0.0;
    for (var step = job.taps; step > 0u; step--) {
        let point = moved(first, job.axis, job.base + step - 1u);
        value = on_level(right, point) + on_level(upper, point) * value;
        put(solution, point, on_level(solution, point) + value);
    }
}

fn run(group: u32, thread: u32) {
    if job.stage == LINES {
        let lines = moved(job.destination_shape.points, job.axis, 1u);
        for (var unknown = 0u; unknown < UNKNOWNS && number_of(group, thread) < volume(lines); unknown++) {
            solve_line(point_in(lines, number_of(group, thread)), unknown);
        }
        return;
    }
    let point = point_in(padded(job.destination_shape), number_of(group, thread));
    if any(point >= job.destination_shape.points) {
        return;
    }
    if job.stage <= STORE {
        exchange(point);
        return;
    }
    task = Task(
        job.stage,
        job.destination_shape.points,
        vec3(job.terms[0].weight, job.terms[1].weight, job.terms[2].weight),
        vec3(job.destination, job.source, job.taps),
        job.axis,
        job.staged,
        moved(vec3(0u), AXES - 1u, job.across),
        moved(job.source_shape.points, AXES - 1u, job.base),
    );
    work_at(point);
}

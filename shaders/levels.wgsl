// One task on a level of multigrid, as `src/backend/level_task.rs` defines them. One thread for each point of the
// destination's shape. The host generates `sweep`. Each of the job's terms names a BUNDLE of fields there, and one
// on the other level.

const LOAD = 0u;
const STORE = 1u;
const RESTRICT = 2u;
const PROLONG = 3u;
const FIRST_SWEEP = 4u;

fn on_level(number: u32, point: vec3<u32>) -> real {
    return load_work(job.terms[number / BUNDLE].state, place_in(job.destination_shape, number % BUNDLE, point));
}

fn on_other_level(number: u32, point: vec3<u32>) -> real {
    return load_work(job.terms[number / BUNDLE].stage_time, place_in(job.source_shape, number % BUNDLE, point));
}

fn put(number: u32, point: vec3<u32>, value: real) {
    store_work(job.terms[number / BUNDLE].state, place_in(job.destination_shape, number % BUNDLE, point), value);
}

fn stepped(point: vec3<u32>, axis: u32, is_forward: bool) -> vec3<u32> {
    let last = job.destination_shape.points[axis] - 1u;
    let own = point[axis];
    return moved(point, axis, select(select(own - 1u, last, own == 0u), select(own + 1u, 0u, own == last), is_forward));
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

// The shifts of the pairing are `job.staged`. Along the last axis its offset is `job.across`, and its end `job.base`.
fn offsets() -> vec3<u32> {
    return moved(vec3(0u), AXES - 1u, job.across);
}

fn restricted(number: u32, point: vec3<u32>) -> real {
    let end = min(((point + 1u) << job.staged) - offsets(), moved(job.source_shape.points, AXES - 1u, job.base));
    let first = min(max(point << job.staged, offsets()) - offsets(), end);
    let start = select(first, end - 1u, vec3(job.axis) == vec3(0u, 1u, 2u));
    var sum = real(0.0);
    for (var member = 0u; member < volume(end - start); member++) {
        sum += on_other_level(number, start + point_in(end - start, member));
    }
    return job.gamma * sum;
}

fn run(group: u32, thread: u32) {
    let point = point_in(padded(job.destination_shape), number_of(group, thread));
    if any(point >= job.destination_shape.points) {
        return;
    }
    if job.stage >= FIRST_SWEEP {
        sweep(job.stage - FIRST_SWEEP, point);
    } else if job.stage <= STORE {
        exchange(point);
    } else {
        for (var number = 0u; number < job.taps; number++) {
            let to = job.destination + number;
            if job.stage == RESTRICT {
                put(to, point, restricted(job.source + number, point));
            } else {
                put(to, point, on_level(to, point) + on_other_level(job.source + number, (point + offsets()) >> job.staged));
            }
        }
    }
}

// One task on a level of multigrid, as `src/backend/level_task.rs` defines them. One thread for each point of the
// destination's shape. The host generates `sweep`. Each of the job's terms names a field there, and one on the other level.

const LOAD = 0u;
const STORE = 1u;
const RESTRICT = 2u;
const PROLONG = 3u;
const FIRST_SWEEP = 4u;

fn on_level(number: u32, point: vec3<u32>) -> real {
    return load_work(job.terms[number].state, place_in(job.destination_shape, 0u, point));
}

fn on_other_level(number: u32, point: vec3<u32>) -> real {
    return load_work(job.terms[number].stage_time, place_in(job.source_shape, 0u, point));
}

fn put(number: u32, point: vec3<u32>, value: real) {
    store_work(job.terms[number].state, place_in(job.destination_shape, 0u, point), value);
}

fn stepped(point: vec3<u32>, axis: u32, is_forward: bool) -> vec3<u32> {
    let last = job.destination_shape.points[axis] - 1u;
    let own = point[axis];
    return moved(point, axis, select(select(own - 1u, last, own == 0u), select(own + 1u, 0u, own == last), is_forward));
}

fn exchange(point: vec3<u32>) {
    var weight = real(1.0);
    if job.base != NONE {
        weight = load_work(job.base, place_of(0u, point));
    }
    if job.stage == LOAD {
        put(0u, point, job.gamma * load_state(job.source, place_of(job.species, point)) * weight);
    } else {
        store_state(job.source, place_of(job.species, point), job.gamma * (on_level(0u, point) * weight));
    }
}

// `job.staged` is one along the axes whose points merge.
fn restricted(number: u32, point: vec3<u32>) -> real {
    let end = min((point + 1u) << job.staged, job.source_shape.points);
    let start = select(point << job.staged, end - 1u, vec3(job.axis) == vec3(0u, 1u, 2u));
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
            if job.stage == RESTRICT {
                put(number, point, restricted(number, point));
            } else {
                put(number, point, on_level(number, point) + on_other_level(number, point >> job.staged));
            }
        }
    }
}

// The sum, the least and the largest value of one field of the source, over the active points.
// Each group leaves the three at `destination`. Then one group, whose `job.taps` counts those, merges them into total
// number `job.species`.

var<workgroup> partial: array<vec3<real>, GROUP>;

fn merged(a: vec3<real>, b: vec3<real>) -> vec3<real> {
    return vec3(a.x + b.x, min(a.y, b.y), max(a.z, b.z));
}

fn run(group: u32, thread: u32) {
    var own = vec3(0.0, infinity(), -infinity());
    if thread < job.taps {
        own = vec3(load_state(job.source, 3u * thread), load_state(job.source, 3u * thread + 1u), load_state(job.source, 3u * thread + 2u));
    }
    let count = select(volume(model.shape.points), 0u, job.taps > 0u);
    for (var number = group * GROUP + thread; number < count; number += job.groups.x * GROUP) {
        let point = point_in(model.shape.points, number);
        if is_owned(point) && (model.activity == NONE || field(model.activity, point) != 0.0) {
            own = merged(own, vec3(load_state(job.source, place_of(job.species, point))));
        }
    }
    partial[thread] = own;
    for (var half = GROUP / 2u; half > 0u; half /= 2u) {
        workgroupBarrier();
        if thread < half {
            partial[thread] = merged(partial[thread], partial[thread + half]);
        }
    }
    if thread == 0u {
        let place = 3u * select(group, job.species, job.taps > 0u);
        store_state(job.destination, place, partial[0].x);
        store_state(job.destination, place + 1u, partial[0].y);
        store_state(job.destination, place + 2u, partial[0].z);
    }
}

// destination = base + source, and the size of the source as `Backend::norms` defines it, with γ as
// the floor. One thread for each point of each species.

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let point = point_of(group, thread);
    if any(point >= grid_points()) {
        return;
    }
    let place = place_of(group.z, point);
    var value = load(job.source + place);
    if job.report != NONE {
        let spread = 0.5 * value - 0.5 * load(job.source + group.z * model.size);
        report(job.report + group.z, max(size_key(spread), size_key(job.gamma * value)));
    }
    if job.destination != NONE {
        if job.base != NONE {
            value += load(job.base + place);
        }
        store(job.destination + place, value);
    }
}

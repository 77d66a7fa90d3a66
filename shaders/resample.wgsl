// destination = base + source carried to the other grid along `axis`. One thread for each output point
// of each species.
//
// A species' weights are the first source of every output, then the first weight of every output, and so on.

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let point = point_of(group, thread);
    if any(point >= job.outputs) {
        return;
    }
    var extent = job.outputs;
    extent[job.axis] = job.sources;
    let table = factors_of(group.z) + point[job.axis];
    let start = u32(load(table));
    var sum = real(0.0);
    for (var tap = 0u; tap < job.weights; tap++) {
        var other = point;
        other[job.axis] = (start + tap) % job.sources;
        let weight = load(table + (1u + tap) * job.outputs[job.axis]);
        sum += weight * load(job.source + (group.z * extent.y + other.y) * extent.x + other.x);
    }
    let place = (group.z * job.outputs.y + point.y) * job.outputs.x + point.x;
    if job.base != NONE {
        sum += load(job.base + place);
    }
    store(job.destination + place, sum);
}

// Stores one stage of the rates that is not the last, within `job.taps` points of the walls. One thread for each such
// point, for one species along one axis. The host generates `stage_by_wall`.

// The species and the axis of a layer. Layers are the set bits of `job.staged`, in order.
fn layer_at(number: u32) -> vec2<u32> {
    let counts = countOneBits(job.staged);
    let ends = vec3(0u, counts.x, counts.x + counts.y);
    let axis = u32(number >= ends.y) + u32(number >= ends.z);
    var left = job.staged[axis];
    for (var passed = ends[axis]; passed < number; passed++) {
        left &= left - 1u;
    }
    return vec2(firstTrailingBit(left), axis);
}

fn run(group: u32, thread: u32) {
    let layer = layer_at(species_of(group));
    let axis = layer.y;
    let count = min(points_along(axis), 2u * job.taps);
    let near = point_in(moved(model.shape.points, axis, count), number_of(group, thread));
    let point = moved(near, axis, near[axis] + select(0u, points_along(axis) - count, near[axis] >= job.taps));
    if is_inside(point) {
        store_state(transport(layer.x, axis).outputs[job.stage], place_of(0u, point), stage_by_wall(layer.x, axis, point));
    }
}

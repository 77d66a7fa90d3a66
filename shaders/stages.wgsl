// Stores one stage of the rates, where it is not the last. A group takes one band of a tile, for one species
// along one axis. The twin of `src/backend/cpu/stages.rs`.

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
    let layer = layer_at(group / BANDS / volume(job.groups));
    let species = layer.x;
    let axis = layer.y;
    let band = point_at(origin_of(group / BANDS), vec2(0u, group % BANDS * BAND));
    let point = point_at(band, cell_of(thread));
    let ends = transport(species, axis).stage_ends;
    var value = real(0.0);
    for (var number = select(0u, ends[max(job.stage, 1u) - 1u], job.stage > 0u); number < ends[job.stage]; number++) {
        value += term_at(stage_term(species, axis, number), species, axis, point, cell_of(thread));
    }
    if is_inside(point) {
        store_state(transport(species, axis).outputs[job.stage], place_of(0u, point), value);
    }
}

// The data of the walls at a stage time. One thread for each point of each side of each species.
// The host generates `wall_formulas` from the model.

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) thread: vec3<u32>) {
    let axis = thread.y / 2u;
    let end = thread.y % 2u;
    if transport(thread.z, axis).walls[end] == NONE || thread.x >= model.axes[1u - axis].points {
        return;
    }
    // The coordinate across the wall is already a constant in its formulas.
    let data = wall_formulas(4u * thread.z + thread.y, vec2(coordinate(1u - axis, thread.x)), job.stage_time);
    for (var quantity = VALUE; quantity <= BEND; quantity++) {
        store(wall_address(job.stage_time, thread.z, axis, end, quantity, thread.x), data[quantity]);
    }
}

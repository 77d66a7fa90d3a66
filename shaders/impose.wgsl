// Sets Dirichlet points to their wall values. One thread for each point of each side of each species.

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) thread: vec3<u32>) {
    let axis = thread.y / 2u;
    let end = thread.y % 2u;
    if transport(thread.z, axis).walls[end] != DIRICHLET || thread.x >= model.axes[1u - axis].points {
        return;
    }
    var point = vec2(thread.x);
    point[axis] = inward(axis, end, 0u);
    store(job.destination + place_of(thread.z, point), dirichlet_value(job.stage_time, thread.z, point));
}

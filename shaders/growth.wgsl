// Reports the largest value of `growth`, which the host generates, over the source. One thread for each point.

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let point = point_of(group, thread);
    if all(point < grid_points()) {
        report(job.report, size_key(growth(load_species(job.source, point), position_of(point))));
    }
}

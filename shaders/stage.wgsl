// Stores one stage of the rates, where it is not the last. One thread for each point of each species and axis.

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let point = point_of(group, thread);
    let species = group.z / 2u;
    let axis = group.z % 2u;
    if all(point < grid_points()) && includes(axis) && job.stage + 1u < transport(species, axis).stages {
        store(transport(species, axis).outputs[job.stage] + place_of(0u, point), stage_at(job.stage, species, axis, point));
    }
}

// The size of the source as `Backend::norms` defines it, with γ as the floor.
// One thread for each point of each species.

fn run(group: u32, thread: u32) {
    let species = species_of(group);
    let point = point_of(group, thread);
    if is_inside(point) && (model.activity == NONE || field(model.activity, point) != 0.0) {
        let value = load_state(job.source, place_of(species, point));
        report(species, job.gamma * value);
        report(species, 0.5 * value - 0.5 * load_state(job.source, place_of(species, vec3(0u)) + model.first_active));
    }
}

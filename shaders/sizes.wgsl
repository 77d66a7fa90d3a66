// The size of the source as `Backend::norms` defines it, with γ as the floor. A base holds stand-ins for the first values.
// One thread for each point of each species.

fn run(group: u32, thread: u32) {
    let species = species_of(group);
    let point = point_of(group, thread);
    if is_inside(point) && is_owned(point) && (model.activity == NONE || field(model.activity, point) != 0.0) {
        let value = load_state(job.source, place_of(species, point));
        report(species, job.gamma * value);
        var first = load_state(job.source, place_of(species, vec3(0u)) + model.first_active);
        if job.base != NONE {
            first = load_state(job.base, species);
        }
        report(species, 0.5 * value - 0.5 * first);
    }
}

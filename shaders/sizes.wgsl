// The size of the source as `Backend::norms` defines it, with γ as the floor. A base holds stand-ins for the first values.
// A group takes one tile of one species.

fn run(group: u32, thread: u32) {
    let species = species_of(group);
    let origin = origin_of(group);
    var first = load_state(job.source, place_of(species, vec3(0u)) + model.first_active);
    if job.base != NONE {
        first = load_state(job.base, species);
    }
    var size = real(0.0);
    for (var number = thread; number < TILE * TILE; number += GROUP) {
        let point = point_at(origin, cell_of(number));
        if is_inside(point) && is_owned(point) && (model.activity == NONE || field(model.activity, point) != 0.0) {
            let value = load_state(job.source, place_of(species, point));
            size = larger_size(larger_size(size, job.gamma * value), 0.5 * value - 0.5 * first);
        }
    }
    report(species, size);
}

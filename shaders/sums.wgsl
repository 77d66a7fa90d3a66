// An update with no rates and no factors, in one pass. A group takes one tile of one species.

fn run(group: u32, thread: u32) {
    let species = species_of(group);
    let origin = origin_of(group);
    var size = real(0.0);
    for (var number = thread; number < TILE * TILE; number += GROUP) {
        let point = point_at(origin, cell_of(number));
        if is_inside(point) {
            let change = select(sum_of_states(place_of(species, point)), real(0.0), is_dirichlet(species, point));
            size = larger_size(size, select(real(0.0), change, is_owned(point)));
            add_to_base(job.source, place_of(species, point), change);
        }
    }
    report(species, size);
}

// Finishes the solves along `job.axis`, if there are any, adds the change to the base and reports its size.
// A group takes one tile of one species.

fn run(group: u32, thread: u32) {
    let species = species_of(group);
    let origin = origin_of(group);
    load_solved(species, origin, thread);
    var size = real(0.0);
    for (var number = thread; number < TILE * TILE; number += GROUP) {
        let point = point_at(origin, cell_of(number));
        if is_inside(point) {
            let change = tile[slot_of(cell_of(number))];
            size = larger_size(size, select(real(0.0), change, is_owned(point)));
            add_to_base(job.source, place_of(species, point), change);
        }
    }
    report(species, size);
}

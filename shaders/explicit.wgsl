// An update with rates and no factors, in one pass. No rate may read its destination.
// A group takes one tile of all species, a band at a time.

fn run(group: u32, thread: u32) {
    let origin = origin_of(group);
    for (var number = thread; number < TILE * TILE; number += GROUP) {
        let point = point_at(origin, cell_of(number));
        if is_inside(point) {
            var changes = right_side_at(point);
            for (var species = 0u; species < SPECIES; species++) {
                report(species, select(real(0.0), changes[species], is_owned(point)));
                add_to_base(job.source, place_of(species, point), changes[species]);
            }
        }
    }
}

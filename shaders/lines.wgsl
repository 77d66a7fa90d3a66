// Finishes the solves along `job.axis`, and reduces the lines along `job.next_axis` to their ports. Either may
// be NONE. A group takes one tile of one species.

fn run(group: u32, thread: u32) {
    let species = species_of(group);
    let origin = origin_of(group);
    load_solved(species, origin, thread);
    for (var number = thread; number < TILE * TILE && (job.axis != NONE || walls_move()); number += GROUP) {
        let point = point_at(origin, cell_of(number));
        if is_inside(point) {
            let value = with_wall_motion(tile[slot_of(cell_of(number))], species, point);
            store_work(model.change, place_of(species, point), value);
            if walls_move() {
                tile[slot_of(cell_of(number))] = value;
            }
        }
    }
    if WALLS_MOVE {
        workgroupBarrier();
    }
    let first = point_at(origin, cell_along(job.next_axis, thread, 0u));
    if thread < TILE && job.next_axis != NONE && has_segment(species, job.next_axis, first) {
        reduce(segment_at(species, job.next_axis, first), thread);
    }
}

// Sets Dirichlet points to their wall values. One thread for each line's end on each wall of each species.

fn run(group: u32, thread: u32) {
    let side = side_of(group, thread);
    if exists(side) && wall_kind(side) == DIRICHLET {
        let point = point_of_side(side);
        store_state(job.destination, place_of(side.species, point), dirichlet_value(job.stage_time, side.species, point));
    }
}

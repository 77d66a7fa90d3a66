// The data of the walls at a stage time. One thread for each line's end on each wall of each species.
// The host generates `wall_formulas` from the model. The twin of `src/backend/cpu/lines/walls.rs`.

fn run(group: u32, thread: u32) {
    let side = side_of(group, thread);
    if exists(side) {
        let data = wall_formulas(side_number(side), point_of_side(side), job.stage_time);
        for (var quantity = VALUE; quantity <= BEND; quantity++) {
            store_state(job.stage_time, wall_place(side, quantity), data[quantity]);
        }
    }
}

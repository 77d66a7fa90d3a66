// The right side of an update, with the reaction's factor solved and the x lines reduced to their ports.
// A group takes one tile of all species, a band at a time.

// The tile holds the bands of several species, so that their lines are reduced side by side.
fn store_band(values: Species, origin: vec3<u32>, thread: u32) {
    let cell = cell_of(thread);
    let point = point_at(origin, cell);
    for (var first = 0u; first < SPECIES; first += BANDS) {
        for (var species = first; species < min(first + BANDS, SPECIES) && is_inside(point); species++) {
            let value = with_wall_motion(values[species], species, point);
            store_work(model.change, place_of(species, point), value);
            tile[slot_of(cell + vec2(0u, (species - first) * BAND))] = value;
        }
        workgroupBarrier();
        let species = first + thread / BAND;
        let start = point_at(origin, vec2(0u, thread % BAND));
        if thread < TILE && species < SPECIES && job.next_axis == 0u && has_segment(species, 0u, start) {
            reduce(segment_at(species, 0u, start), thread);
        }
        workgroupBarrier();
    }
}

fn run(group: u32, thread: u32) {
    let origin = origin_of(group);
    for (var row = 0u; row < TILE && is_inside(point_at(origin, vec2(0u, row))); row += BAND) {
        let band = point_at(origin, vec2(0u, row));
        let point = point_at(band, cell_of(thread));
        var values = Species();
        if is_inside(point) {
            values = right_side_at(point);
            if includes(REACTION) && job.stage_time != NONE {
                let slopes = jacobian(job.gamma, load_species(job.base, point), point, job.stage_time);
                values = solve_species(slopes, held_species(point), values, false);
            }
        }
        store_band(values, band, thread);
    }
}

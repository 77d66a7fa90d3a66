// Stores one stage of the rates, where it is not the last. A group takes one band of a tile, for one species
// along one axis. The twin of `src/backend/cpu/stages.rs`.

fn run(group: u32, thread: u32) {
    let layer = group / BANDS / volume(job.groups);
    let species = layer / AXES;
    let axis = layer % AXES;
    let band = point_at(origin_of(group / BANDS), vec2(0u, group % BANDS * BAND));
    if !is_inside(band) || !includes(axis) || job.stage + 1u >= transport(species, axis).stages {
        return;
    }
    let point = point_at(band, cell_of(thread));
    let ends = transport(species, axis).stage_ends;
    var value = real(0.0);
    for (var number = select(0u, ends[max(job.stage, 1u) - 1u], job.stage > 0u); number < ends[job.stage]; number++) {
        value += term_at(stage_term(species, axis, number), species, axis, point, cell_of(thread));
    }
    if is_inside(point) {
        store_state(transport(species, axis).outputs[job.stage], place_of(0u, point), value);
    }
}

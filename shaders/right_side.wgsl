// The right side of an update, with the reaction's factor solved and the x lines reduced to their ports.
// A group takes one tile of all species, a band at a time. The host generates `transport_rate`.

// What enters through a Robin wall of `axis`, if `point` is on one.
fn wall_rate(species: u32, axis: u32, point: vec3<u32>) -> real {
    let side = side_at(species, axis, point);
    var sum = real(0.0);
    for (var index = job.differences_end; is_on(side, point, ROBIN) && index < job.rates_end; index++) {
        let term = job.terms[index];
        let value = wall_data(select(term.stage_time, job.walls_from, walls_move() && !includes(MULTIGRID)), side, VALUE);
        let slope = wall_data(term.stage_time, side, SLOPE);
        sum += term.weight * (value + slope * load_state(term.state, place_of(species, point)));
    }
    return sum;
}

fn linear_part(species: u32, point: vec3<u32>) -> real {
    var sum = real(0.0);
    for (var axis = 0u; axis < AXES; axis++) {
        if includes(axis) && transport(species, axis).stages > 0u && job.rates_end > job.differences_end {
            sum += transport_rate(species, axis, point) + wall_rate(species, axis, point);
        }
    }
    sum += sum_of_states(place_of(species, point));
    if is_dirichlet(species, point) {
        sum = 0.0;
        if walls_move() {
            sum = dirichlet_value(job.stage_time, species, point) - dirichlet_value(job.walls_from, species, point);
        }
    }
    return sum;
}

fn with_reaction(linear: Species, point: vec3<u32>) -> Species {
    let held = held_species(point);
    var sums = linear;
    for (var index = job.differences_end; index < job.rates_end; index++) {
        let term = job.terms[index];
        var rates = reaction(load_species(term.state, point), point, term.stage_time);
        for (var species = 0u; species < SPECIES; species++) {
            sums[species] += unless_held(term.weight * rates[species], held, species);
        }
    }
    if job.stage_time != NONE {
        sums = solve_species(jacobian(job.gamma, load_species(job.base, point), point, job.stage_time), held, sums, false);
    }
    return sums;
}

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
            // With `!=` the host leaves this long loop rolled.
            for (var species = 0u; species != SPECIES; species++) {
                values[species] = linear_part(species, point);
            }
            if includes(REACTION) {
                values = with_reaction(values, point);
            }
        }
        store_band(values, band, thread);
    }
}

// The right side of an update at one point. The host generates `transport_rate`.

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
    // This comes first, as it fetches several states at once, and the rates then find those in the cache.
    let states = sum_of_states(place_of(species, point));
    var sum = real(0.0);
    for (var axis = 0u; axis < AXES; axis++) {
        if includes(axis) && transport(species, axis).stages > 0u && job.rates_end > job.differences_end {
            sum += transport_rate(species, axis, point) + wall_rate(species, axis, point);
        }
    }
    sum += states;
    if is_dirichlet(species, point) {
        sum = 0.0;
        if walls_move() {
            sum = dirichlet_value(job.stage_time, species, point) - dirichlet_value(job.walls_from, species, point);
        }
    }
    return sum;
}

fn right_side_at(point: vec3<u32>) -> Species {
    var sums = Species();
    // With `!=` the host leaves this long loop rolled.
    for (var species = 0u; species != SPECIES; species++) {
        sums[species] = linear_part(species, point);
    }
    let held = held_species(point);
    for (var index = job.differences_end; includes(REACTION) && index < job.rates_end; index++) {
        let term = job.terms[index];
        var rates = reaction(load_species(term.state, point), point, term.stage_time);
        for (var species = 0u; species < SPECIES; species++) {
            sums[species] += unless_held(term.weight * rates[species], held, species);
        }
    }
    return sums;
}

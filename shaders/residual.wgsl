// The right side of an update, with the reaction's factor solved. One thread for each point.

// What enters through a Robin wall of `axis`, if `point` is on one.
fn wall_rate(species: u32, axis: u32, point: vec2<u32>) -> real {
    let end = wall_at(species, axis, point[axis], ROBIN);
    var sum = real(0.0);
    for (var index = job.differences_end; index < job.rates_end && end != NONE; index++) {
        let term = job.terms[index];
        let values = select(job.walls_from, term.stage_time, job.walls_from == NONE);
        let value = load(wall_address(values, species, axis, end, VALUE, point[1u - axis]));
        let slope = load(wall_address(term.stage_time, species, axis, end, SLOPE, point[1u - axis]));
        sum += term.weight * (value + slope * load(term.state + place_of(species, point)));
    }
    return sum;
}

fn linear_part(species: u32, point: vec2<u32>) -> real {
    let place = place_of(species, point);
    var base = real(0.0);
    if job.base != NONE && job.differences_end > job.values_end {
        base = load(job.base + place);
    }
    var sum = real(0.0);
    for (var index = 0u; index < job.differences_end; index++) {
        let term = job.terms[index];
        sum += term.weight * (load(term.state + place) - select(base, real(0.0), index < job.values_end));
    }
    for (var axis = 0u; axis < 2u && job.rates_end > job.differences_end; axis++) {
        if includes(axis) {
            sum += stage_at(transport(species, axis).stages - 1u, species, axis, point) + wall_rate(species, axis, point);
        }
    }
    return sum;
}

fn right_side(point: vec2<u32>) -> Species {
    var sums: Species;
    for (var species = 0u; species < SPECIES; species++) {
        sums[species] = linear_part(species, point);
    }
    for (var index = job.differences_end; index < job.rates_end && includes(REACTION); index++) {
        let term = job.terms[index];
        var rates = reaction(load_species(term.state, point), position_of(point), term.stage_time);
        for (var species = 0u; species < SPECIES; species++) {
            sums[species] += term.weight * rates[species];
        }
    }
    for (var species = 0u; species < SPECIES; species++) {
        if is_dirichlet(species, point) {
            sums[species] = 0.0;
            if job.walls_from != NONE {
                sums[species] = dirichlet_value(job.stage_time, species, point) - dirichlet_value(job.walls_from, species, point);
            }
        }
    }
    if job.stage_time != NONE && includes(REACTION) {
        return solve_species(load_species(job.base, point), point, sums, job.gamma, false);
    }
    return sums;
}

// Species that have factors along x go to the x solves, transposed. The rest go to the y solves.
@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let point = point_of(group, thread);
    let is_inside = all(point < grid_points());
    var values: Species;
    if is_inside {
        values = right_side(point);
    }
    for (var species = 0u; species < SPECIES; species++) {
        if factors_of(species) != NONE && model.axes[1].points > 1u {
            store_transposed(model.axes[0].right_sides + species * model.size, grid_points(), group.xy, thread, values[species]);
        } else if is_inside {
            store(model.axes[1].right_sides + place_of(species, point), values[species]);
        }
    }
    check_loops_ran();
}

// Solves u - γ R(u) = source by Newton's method from the guess in `base`. One thread for each point.
// The rules are those of `src/backend/newton.rs`, which also gives their constants.

// The first species whose step is still too large, or NONE.
fn unsettled(values: ptr<function, Species>, guess: ptr<function, Species>, step: ptr<function, Species>, iteration: u32) -> u32 {
    var least_size = real(0.0);
    for (var species = 0u; species < SPECIES && iteration >= STRICT_ITERATIONS; species++) {
        least_size = max(least_size, abs(values[species]) + abs(guess[species]));
    }
    for (var species = 0u; species < SPECIES; species++) {
        let size = max(abs(values[species]) + abs(guess[species]), least_size);
        if is_finite(step[species]) && abs(step[species]) > NEWTON_TOLERANCE * size {
            return species;
        }
    }
    return NONE;
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let point = point_of(group, thread);
    if any(point >= grid_points()) {
        return;
    }
    var known = load_species(job.source, point);
    var guess = load_species(job.base, point);
    var values = guess;
    var straggler = 0u;
    for (var iteration = 0u; iteration < MOST_ITERATIONS && straggler != NONE; iteration++) {
        var step = reaction(values, position_of(point), job.stage_time);
        for (var species = 0u; species < SPECIES; species++) {
            let residual = known[species] - values[species] + job.gamma * step[species];
            step[species] = select(residual, real(0.0), is_dirichlet(species, point));
        }
        let is_escaping = iteration >= ESCAPE_START && iteration < ESCAPE_END;
        step = solve_species(values, point, step, 0.0, is_escaping);
        for (var species = 0u; species < SPECIES; species++) {
            let moved = values[species] + step[species];
            values[species] = select(moved, real(0.0), is_escaping && values[species] * moved < 0.0);
        }
        straggler = unsettled(&values, &guess, &step, iteration);
    }
    if straggler != NONE {
        values[straggler] = not_a_number();
        atomicOr(&status[0], NEWTON_FAILED);
    }
    for (var species = 0u; species < SPECIES; species++) {
        store(job.destination + place_of(species, point), values[species]);
    }
    check_loops_ran();
}

// Solves u - γ R(u) = the first term by Newton's method, from the guess in the second. One thread for each point.
// The rules are those of `src/backend/newton.rs`, which also gives their constants.

// The first species whose step is still too large, or NONE.
fn unsettled(
    values: ptr<function, Species>, guess: ptr<function, Species>, step: ptr<function, Species>, iteration: u32,
) -> u32 {
    var least_size = real(0.0);
    for (var species = 0u; species < SPECIES; species++) {
        least_size = max(least_size, abs(values[species]) + abs(guess[species]));
    }
    least_size = select(least_size, real(0.0), iteration < STRICT_ITERATIONS);
    for (var species = 0u; species < SPECIES; species++) {
        let size = max(abs(values[species]) + abs(guess[species]), least_size);
        if is_finite(step[species]) && abs(step[species]) > NEWTON_TOLERANCE * size {
            return species;
        }
    }
    return NONE;
}

fn run(group: u32, thread: u32) {
    let point = point_of(group, thread);
    if !is_inside(point) {
        return;
    }
    let held = held_species(point);
    var values = load_species(job.terms[1].state, point);
    var straggler = 0u;
    for (var iteration = 0u; iteration < MOST_ITERATIONS && straggler != NONE; iteration++) {
        // The right side and the guess are loaded afresh, as the matrix needs their registers.
        var step = reaction(values, point, job.stage_time);
        for (var species = 0u; species < SPECIES; species++) {
            let known = load_state(job.terms[0].state, place_of(species, point));
            step[species] = unless_held(known - values[species] + job.gamma * step[species], held, species);
        }
        let is_escaping = iteration >= ESCAPE_START && iteration < ESCAPE_END;
        step = solve_species(jacobian(0.0, values, point, job.stage_time), held, step, is_escaping);
        for (var species = 0u; species < SPECIES; species++) {
            let next = values[species] + step[species];
            values[species] = select(next, real(0.0), is_escaping && values[species] * next < 0.0);
        }
        var guess = load_species(job.terms[1].state, point);
        straggler = unsettled(&values, &guess, &step, iteration);
    }
    if straggler != NONE {
        atomicOr(&status[FLAGS], NEWTON_FAILED);
    }
    for (var species = 0u; species < SPECIES; species++) {
        let value = select(values[species], not_a_number(), species == straggler);
        store_state(job.destination, place_of(species, point), value);
    }
}

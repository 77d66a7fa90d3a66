// The species at one point. The host generates `reaction` and `jacobian` from the model.
// The host unrolls the loops that run while `< SPECIES`, so that these arrays stay in registers.

alias Species = array<real, SPECIES>;
alias Jacobian = array<real, SPECIES * SPECIES>;

fn load_species(state: u32, point: vec3<u32>) -> Species {
    var values: Species;
    for (var species = 0u; species < SPECIES; species++) {
        values[species] = load_state(state, place_of(species, point));
    }
    return values;
}

// A bit for each species that a Dirichlet wall holds at `point`.
fn held_species(point: vec3<u32>) -> u32 {
    var held = 0u;
    for (var species = 0u; HAS_WALLS && species != SPECIES; species++) {
        held |= u32(is_dirichlet(species, point)) << species;
    }
    return held;
}

fn unless_held(value: real, held: u32, species: u32) -> real {
    return select(value, real(0.0), ((held >> species) & 1u) == 1u);
}

// Solves (I - γJ) x = right_side by elimination with partial pivoting.
// A `held` species keeps its right side. With `is_escaping`, the diagonal is made positive.
fn solve_species(jacobian: Jacobian, held: u32, right_side: Species, is_escaping: bool) -> Species {
    var matrix = jacobian;
    var x = right_side;
    for (var row = 0u; row < SPECIES; row++) {
        let gamma = unless_held(job.gamma, held, row);
        for (var column = 0u; column < SPECIES; column++) {
            let entry = real(row == column) - gamma * matrix[row * SPECIES + column];
            matrix[row * SPECIES + column] = select(entry, abs(entry), is_escaping && row == column);
        }
        for (var pivot = 0u; pivot < SPECIES; pivot++) {
            if pivot < row && matrix[row * SPECIES + pivot] != 0.0 {
                // Of the two rows, the one with the larger entry stays as the pivot's.
                let entries = vec2(matrix[pivot * SPECIES + pivot], matrix[row * SPECIES + pivot]);
                let swaps = abs(entries.y) > abs(entries.x);
                let factor = select(entries.y, entries.x, swaps) / select(entries.x, entries.y, swaps);
                for (var column = pivot; column < SPECIES; column++) {
                    let both = vec2(matrix[pivot * SPECIES + column], matrix[row * SPECIES + column]);
                    let pair = eliminate(both, swaps, factor);
                    matrix[pivot * SPECIES + column] = pair.x;
                    matrix[row * SPECIES + column] = pair.y;
                }
                let pair = eliminate(vec2(x[pivot], x[row]), swaps, factor);
                x[pivot] = pair.x;
                x[row] = pair.y;
            }
        }
    }
    for (var done = 0u; done < SPECIES; done++) {
        let row = SPECIES - 1u - done;
        for (var column = row + 1u; column < SPECIES; column++) {
            x[row] -= matrix[row * SPECIES + column] * x[column];
        }
        x[row] /= matrix[row * SPECIES + row];
    }
    return x;
}

fn eliminate(pair: vec2<real>, swaps: bool, factor: real) -> vec2<real> {
    let ordered = select(pair, pair.yx, swaps);
    return vec2(ordered.x, ordered.y - factor * ordered.x);
}

// The species at one point. The host generates `reaction` and `jacobian` from the model.

alias Species = array<real, SPECIES>;
alias Jacobian = array<real, SPECIES * SPECIES>;

fn load_species(state: u32, point: vec2<u32>) -> Species {
    var values: Species;
    for (var species = 0u; species < SPECIES; species++) {
        values[species] = load(state + place_of(species, point));
    }
    return values;
}

fn position_of(point: vec2<u32>) -> vec2<real> {
    return vec2(coordinate(0u, point.x), coordinate(1u, point.y));
}

// Solves (I - γJ) x = right_side, with J at `values`, by elimination with partial pivoting.
// A Dirichlet species keeps its right side. With `is_escaping`, the diagonal is made positive.
// J is the true Jacobian if `secant_gamma` is zero.
fn solve_species(values: Species, point: vec2<u32>, right_side: Species, secant_gamma: real, is_escaping: bool) -> Species {
    var matrix = jacobian(secant_gamma, values, position_of(point), job.stage_time);
    var x = right_side;
    for (var row = 0u; row < SPECIES; row++) {
        let gamma = select(job.gamma, real(0.0), is_dirichlet(row, point));
        for (var column = 0u; column < SPECIES; column++) {
            let entry = real(row == column) - gamma * matrix[row * SPECIES + column];
            matrix[row * SPECIES + column] = select(entry, abs(entry), is_escaping && row == column);
        }
    }
    for (var pivot = 0u; pivot < SPECIES; pivot++) {
        for (var row = pivot + 1u; row < SPECIES; row++) {
            if matrix[row * SPECIES + pivot] == 0.0 {
                continue;
            }
            // Of the two rows, the one with the larger entry stays as the pivot's.
            let entries = vec2(matrix[pivot * SPECIES + pivot], matrix[row * SPECIES + pivot]);
            let swaps = abs(entries.y) > abs(entries.x);
            let factor = select(entries.y, entries.x, swaps) / select(entries.x, entries.y, swaps);
            for (var column = pivot; column < SPECIES; column++) {
                let pair = eliminate(vec2(matrix[pivot * SPECIES + column], matrix[row * SPECIES + column]), swaps, factor);
                matrix[pivot * SPECIES + column] = pair.x;
                matrix[row * SPECIES + column] = pair.y;
            }
            let pair = eliminate(vec2(x[pivot], x[row]), swaps, factor);
            x[pivot] = pair.x;
            x[row] = pair.y;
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

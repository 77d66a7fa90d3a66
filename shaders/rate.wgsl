// The stages of a species' rate along an axis. The twin of `src/backend/cpu/right_side.rs`.
//
// A row of a stencil is its total, its count of neighbours, and then each one's offset and weight.

// Transport is linear, so one pass over the weighted sum of the states serves for them all.
fn input_at(term: StageTerm, species: u32, point: vec2<u32>) -> real {
    if term.input != NONE {
        return load(term.input + place_of(0u, point));
    }
    var sum = real(0.0);
    for (var index = job.differences_end; index < job.rates_end; index++) {
        sum += job.terms[index].weight * load(job.terms[index].state + place_of(species, point));
    }
    return sum;
}

fn row_address(term: StageTerm, axis: u32, index: u32) -> u32 {
    let from_top = inward(axis, 1u, index);
    let row = select(select(0u, 1u + term.ends.x + from_top, from_top < term.ends.y), 1u + index, index < term.ends.x);
    return term.rows + row * term.row_length;
}

fn term_at(term: StageTerm, species: u32, axis: u32, point: vec2<u32>) -> real {
    let row = row_address(term, axis, point[axis]);
    let points = model.axes[axis].points;
    let own = input_at(term, species, point);
    var sum = load(row) * own;
    let end = row + 2u + 2u * u32(load(row + 1u));
    for (var entry = row + 2u; entry < end; entry += 2u) {
        var other = point;
        // No row reaches further than five times round a periodic line.
        other[axis] = u32(i32(point[axis] + 5u * points) + i32(load(entry))) % points;
        sum += load(entry + 1u) * (input_at(term, species, other) - own);
    }
    return table_at(term.coefficient, point[1u - axis], point[axis]) * sum;
}

fn stage_at(stage: u32, species: u32, axis: u32, point: vec2<u32>) -> real {
    let first = (2u * species + axis) * MOST_STAGE_TERMS;
    var sum = real(0.0);
    for (var index = first; index < first + transport(species, axis).terms; index++) {
        if model.stage_terms[index].stage == stage {
            sum += term_at(model.stage_terms[index], species, axis, point);
        }
    }
    return sum;
}

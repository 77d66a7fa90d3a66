// The stages of a species' rate along an axis, on one band of a tile.
//
// A row of a stencil is its total, how far it reads below and above its point, and then its weights.
// It is applied as `total·own + Σ weight·(neighbour - own)`, so that a difference of a constant is exactly zero.

// No central row reads further from its point.
const HALO = 5u;
const WEIGHTS = 3u;

// Transport is linear, so one pass over the weighted sum of the states serves for them all.
fn input_at(term: StageTerm, species: u32, point: vec3<u32>) -> real {
    if term.input != NONE {
        return load_state(term.input, place_of(0u, point));
    }
    var sum = real(0.0);
    for (var index = job.differences_end; index < job.rates_end; index++) {
        sum += job.terms[index].weight * load_state(job.terms[index].state, place_of(species, point));
    }
    return sum;
}

// The point at `ahead - behind` along the line through `point`, which wraps around.
fn neighbour(point: vec3<u32>, axis: u32, ahead: u32, behind: u32) -> vec3<u32> {
    let points = points_along(axis);
    return moved(point, axis, (point[axis] + ahead + HALO * points - behind) % points);
}

// Where the tile holds the input that is `taps` along from the first that `cell` reads.
fn window_slot(axis: u32, cell: vec2<u32>, taps: u32) -> u32 {
    return select(cell.y * (TILE + 2u * HALO) + cell.x + taps, (cell.y + taps) * TILE + cell.x, axis == 1u);
}

// Brings the input of a band and of its halo along `axis` into the tile.
fn fill_window(term: StageTerm, species: u32, axis: u32, point: vec3<u32>, cell: vec2<u32>) {
    let width = select(TILE, BAND, axis == 1u);
    let extra = term.reach.x + term.reach.y;
    for (var taps = 0u; cell[axis] + taps < width + extra; taps += width) {
        if point[axis] + taps < points_along(axis) + extra && is_inside(moved(point, axis, 0u)) {
            tile[window_slot(axis, cell, taps)] = input_at(term, species, neighbour(point, axis, taps, term.reach.x));
        }
    }
}

fn row_from_window(term: StageTerm, axis: u32, cell: vec2<u32>) -> real {
    let own = tile[window_slot(axis, cell, term.reach.x)];
    var sum = load_table(term.rows, 0u) * own;
    for (var tap = 0u; tap <= term.reach.x + term.reach.y; tap++) {
        sum += load_table(term.rows, WEIGHTS + tap) * (tile[window_slot(axis, cell, tap)] - own);
    }
    return sum;
}

// For the few rows by a wall, and for those along z, which leave the tile's plane.
fn row_from_memory(term: StageTerm, row: u32, species: u32, axis: u32, point: vec3<u32>) -> real {
    let start = row * term.row_length;
    let reach = vec2(u32(load_table(term.rows, start + 1u)), u32(load_table(term.rows, start + 2u)));
    let own = input_at(term, species, point);
    var sum = load_table(term.rows, start) * own;
    for (var tap = 0u; tap <= reach.x + reach.y; tap++) {
        let value = input_at(term, species, neighbour(point, axis, tap, reach.x));
        sum += load_table(term.rows, start + WEIGHTS + tap) * (value - own);
    }
    return sum;
}

fn row_at(term: StageTerm, axis: u32, index: u32) -> u32 {
    let from_top = inward(axis, 1u, index);
    return select(select(0u, 1u + term.ends.x + from_top, from_top < term.ends.y), 1u + index, index < term.ends.x);
}

// All threads of the group must call this together.
fn stage_at(stage: u32, species: u32, axis: u32, point: vec3<u32>, cell: vec2<u32>) -> real {
    let first = (AXES * species + axis) * MOST_STAGE_TERMS;
    var sum = real(0.0);
    for (var index = first; index < first + transport(species, axis).terms; index++) {
        let term = model.stage_terms[index];
        if term.stage != stage {
            continue;
        }
        if axis < 2u {
            fill_window(term, species, axis, point, cell);
        }
        workgroupBarrier();
        if is_inside(point) {
            let row = row_at(term, axis, point[axis]);
            let coefficient = table_at(term.coefficient, line_of(axis, point), point[axis]);
            if (HAS_WALLS && row > 0u) || (AXES > 2u && axis == 2u) {
                sum += coefficient * row_from_memory(term, row, species, axis, point);
            } else {
                sum += coefficient * row_from_window(term, axis, cell);
            }
        }
        workgroupBarrier();
    }
    return sum;
}

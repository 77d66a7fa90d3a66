// The stages of a species' rate along an axis, on one band of a tile.
//
// A row of a stencil is its total, how far it reads below its point, its count of weights, and then those.
// It is applied as `total·own + Σ weight·(neighbour - own)`, so that a difference of a constant is exactly zero.

// No row reads further from its point.
const HALO = 8u;
const WEIGHTS = 3u;

// Transport is linear, so one pass over the weighted sum of the states serves for them all.
fn input_at(term: StageTerm, species: u32, point: vec3<u32>) -> real {
    let is_stage = term.input != NONE;
    let place = place_of(select(species, 0u, is_stage), point);
    var sum = real(0.0);
    var index = job.differences_end;
    loop {
        let rate = job.terms[index];
        sum += select(rate.weight, real(1.0), is_stage) * load_state(select(rate.state, term.input, is_stage), place);
        continuing {
            index++;
            break if is_stage || index >= job.rates_end;
        }
    }
    return sum;
}

// The point at `ahead - behind` along the line through `point`, which wraps around.
fn neighbour(point: vec3<u32>, axis: u32, ahead: u32, behind: u32) -> vec3<u32> {
    let points = points_along(axis);
    return moved(point, axis, (point[axis] + ahead + HALO * points - behind) % points);
}

fn band_width(axis: u32) -> u32 {
    return select(TILE, BAND, axis == 1u);
}

// How far the rows of the band that holds `index` read below and above.
fn band_reach(term: StageTerm, axis: u32, index: u32) -> vec2<u32> {
    let start = index - index % band_width(axis);
    let is_by_wall = start < term.ends.x || start + band_width(axis) + term.ends.y > points_along(axis);
    return select(term.reach.xy, term.reach.zw, HAS_WALLS && is_by_wall);
}

// Where the tile holds the input that is `ahead` along from the lowest that `cell` may read.
fn window_slot(axis: u32, cell: vec2<u32>, ahead: u32) -> u32 {
    return select(cell.y * (TILE + 2u * HALO) + cell.x + ahead, (cell.y + ahead) * TILE + cell.x, axis == 1u);
}

// Brings the input of a band and of its halo along `axis` into the tile.
fn fill_window(term: StageTerm, species: u32, axis: u32, point: vec3<u32>, cell: vec2<u32>, reach: vec2<u32>) {
    let room = min(band_width(axis) - cell[axis] + point[axis], points_along(axis)) + reach.x + reach.y;
    var ahead = 0u;
    while point[axis] + ahead < room && is_inside(moved(point, axis, 0u)) {
        tile[window_slot(axis, cell, ahead)] = input_at(term, species, neighbour(point, axis, ahead, reach.x));
        ahead += band_width(axis);
    }
}

// The input at `ahead - behind` from `point`. Lines along z leave the tile's plane.
fn input_near(term: StageTerm, species: u32, axis: u32, point: vec3<u32>, cell: vec2<u32>, ahead: u32, behind: u32) -> real {
    if AXES > 2u && axis == 2u {
        return input_at(term, species, neighbour(point, axis, ahead, behind));
    }
    return tile[window_slot(axis, cell, ahead)];
}

fn row_at(term: StageTerm, axis: u32, index: u32) -> u32 {
    let from_top = inward(axis, 1u, index);
    let row = select(select(0u, 1u + term.ends.x + from_top, from_top < term.ends.y), 1u + index, index < term.ends.x);
    return select(0u, row * term.row_length, HAS_WALLS);
}

// All threads of the group must call this together.
fn term_at(term: StageTerm, species: u32, axis: u32, point: vec3<u32>, cell: vec2<u32>) -> real {
    let reach = band_reach(term, axis, point[axis]);
    if axis < 2u {
        fill_window(term, species, axis, point, cell, reach);
        workgroupBarrier();
    }
    var sum = real(0.0);
    if is_inside(point) {
        let row = row_at(term, axis, point[axis]);
        let first = reach.x - u32(load_table(term.rows, row + 1u));
        let own = input_near(term, species, axis, point, cell, reach.x, reach.x);
        let taps = u32(load_table(term.rows, row + 2u));
        sum = load_table(term.rows, row) * own;
        for (var tap = 0u; tap < taps; tap++) {
            let value = input_near(term, species, axis, point, cell, first + tap, reach.x);
            sum += load_table(term.rows, row + WEIGHTS + tap) * (value - own);
        }
        sum *= table_at(term.coefficient, line_of(axis, point), point[axis]);
    }
    workgroupBarrier();
    return sum;
}

fn stage_term(species: u32, axis: u32, number: u32) -> StageTerm {
    return model.stage_terms[(AXES * species + axis) * MOST_STAGE_TERMS + number];
}

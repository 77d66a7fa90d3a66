// The two passes of a line solve over a segment, by one thread, with r in the tile. Together with the chain they
// solve the equations of `src/linalg/partition.rs`.

fn segment_at(species: u32, axis: u32, first: vec3<u32>) -> Segment {
    return Segment(species, axis, line_of(axis, first), first[axis] / TILE);
}

fn steps_in(segment: Segment) -> u32 {
    return min(TILE, points_along(segment.axis) - segment.tile * TILE);
}

// A segment lies in the row or the column `lane` of the tile.
fn cell_along(axis: u32, lane: u32, step: u32) -> vec2<u32> {
    return select(vec2(lane, step), vec2(step, lane), axis == 0u);
}

fn slot_along(segment: Segment, lane: u32, step: u32) -> u32 {
    return slot_of(cell_along(segment.axis, lane, step));
}

fn has_segment(species: u32, axis: u32, first: vec3<u32>) -> bool {
    return is_inside(first) && transport(species, axis).stages > 0u;
}

fn is_uniform(segment: Segment) -> bool {
    return ALL_UNIFORM || (ANY_UNIFORM && transport(segment.species, segment.axis).factors != NONE);
}

// Stores the port of a segment.
fn reduce(segment: Segment, lane: u32) {
    if is_uniform(segment) {
        store_port(segment, port_from_factors(segment, lane));
    } else {
        store_port(segment, port_by_elimination(segment, lane));
    }
}

// Replaces r by x, once the flows that enter the segment are known.
fn substitute(segment: Segment, lane: u32) {
    if is_uniform(segment) {
        substitute_with_factors(segment, lane);
    } else {
        substitute_by_elimination(segment, lane);
    }
}

// Brings a species' change into the tile, with its solve along `job.axis` finished.
fn load_solved(species: u32, origin: vec3<u32>, thread: u32) {
    for (var number = thread; number < TILE * TILE; number += GROUP) {
        let point = point_at(origin, cell_of(number));
        if is_inside(point) {
            tile[slot_of(cell_of(number))] = load_work(model.change, place_of(species, point));
        }
    }
    workgroupBarrier();
    let first = point_at(origin, cell_along(job.axis, thread, 0u));
    if thread < TILE && job.axis != NONE && has_segment(species, job.axis, first) {
        substitute(segment_at(species, job.axis, first), thread);
    }
    workgroupBarrier();
}

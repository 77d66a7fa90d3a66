// A segment in a uniform medium, whose factors the host has made. `src/linalg/partition.rs` has the recurrences.
//
// There is a table for the first tile, one for those in the middle, and one for each of the last two.
// Each holds the tile's four shares and then its rows.

const MASS = 0u;
const LOWER = 3u;
const UPPER = 4u;
const SENT = 5u;
const ROW_LENGTH = 7u;

fn stored(segment: Segment, place: u32) -> real {
    let from_top = inward(segment.axis, 1u, 0u) / TILE - segment.tile;
    let kind = select(min(segment.tile, 1u), 3u - from_top, from_top < 2u);
    let start = transport(segment.species, segment.axis).factors + kind * (4u + TILE * ROW_LENGTH);
    return load_table(job.factors, start + place);
}

fn factor_at(segment: Segment, step: u32, entry: u32) -> real {
    return stored(segment, 4u + step * ROW_LENGTH + entry);
}

fn port_from_factors(segment: Segment, lane: u32) -> Port {
    var sources = vec2<real>();
    for (var first = 0u; first < steps_in(segment); first += AT_ONCE) {
        for (var ahead = 0u; ahead < AT_ONCE; ahead++) {
            let step = first + ahead;
            let sent = vec2(factor_at(segment, step, SENT), factor_at(segment, step, SENT + 1u));
            sources += select(vec2<real>(), sent * tile[slot_along(segment, lane, step)], step < steps_in(segment));
        }
    }
    return Port(sources, vec2(stored(segment, 0u), stored(segment, 1u)), vec2(stored(segment, 2u), stored(segment, 3u)));
}

// It may spoil cells of the tile that lie past the end of the line.
fn substitute_with_factors(segment: Segment, lane: u32) {
    let steps = steps_in(segment);
    var value = load_flow(segment, 0u);
    var right_sides = vec3(0.0, 0.0, tile[slot_along(segment, lane, 0u)]);
    var first = 0u;
    for (; first < steps; first += AT_ONCE) {
        for (var ahead = 0u; ahead < AT_ONCE; ahead++) {
            let step = first + ahead;
            right_sides = vec3(right_sides.yz, tile[slot_along(segment, lane, min(step + 1u, steps - 1u))]);
            let mass = vec3(
                factor_at(segment, step, MASS), factor_at(segment, step, MASS + 1u), factor_at(segment, step, MASS + 2u),
            );
            value = dot(mass, right_sides) + factor_at(segment, step, LOWER) * value;
            tile[slot_along(segment, lane, step)] = value;
        }
    }
    value = load_flow(segment, 1u);
    for (var end = first; end > 0u; end -= AT_ONCE) {
        for (var ahead = 0u; ahead < AT_ONCE; ahead++) {
            let step = end - 1u - ahead;
            let slot = slot_along(segment, lane, step);
            value = select(value, tile[slot] + factor_at(segment, step, UPPER) * value, step < steps);
            tile[slot] = value;
        }
    }
}

// The Thomas algorithm on a segment in a medium that varies. The factors are made on the way: to store and fetch
// them would take more bytes than all the rest of a node solve. The twin of `src/backend/cpu/lines/stretch.rs`.

// The point below the face sends `conductance.x·x + mass.x·r` up through it. The one above sends its y down.
struct Face {
    mass: vec2<real>,
    conductance: vec2<real>,
}

// A value of a local line's medium, or one if the species has no bit in `owners`.
fn medium_at(segment: Segment, owners: u32, state: u32, index: u32) -> real {
    if owners == 0u || ((owners >> segment.species) & 1u) == 0u {
        return 1.0;
    }
    return load_state(state, place_of(segment.species, point_on(segment.axis, segment.line, index)));
}

fn capacity_at(segment: Segment, index: u32) -> real {
    return medium_at(segment, WEIGHTED_SPECIES, job.media.w, select(index, 0u, index == points_along(segment.axis)));
}

fn face_at(segment: Segment, face: u32) -> Face {
    if HAS_WALLS && face == inward(segment.axis, 1u, 0u) && model.axes[segment.axis].periodic == 0u {
        return Face();
    }
    let tables = transport(segment.species, segment.axis).faces;
    let mass = min(capacity_at(segment, face), capacity_at(segment, face + 1u)) * vec2(table_at(tables[0], segment.line, face), table_at(tables[1], segment.line, face));
    let shape = medium_at(segment, LOCAL_SPECIES, job.media[segment.axis], face);
    let rate = shape * vec2(table_at(tables[2], segment.line, face), table_at(tables[3], segment.line, face));
    return Face(mass, line_gamma(segment.species, segment.axis) * rate - mass);
}

// An elimination under way.
struct Sweep {
    // Of the points so far.
    port: Port,
    // The last of them is `value + inverse·(what enters from above)`, but for what enters the port from below.
    value: real,
    inverse: real,
    // The face above it.
    face: Face,
}

fn begin_sweep(segment: Segment, port: Port) -> Sweep {
    let face = face_at(segment, select(segment.tile * TILE, points_along(segment.axis), segment.tile == 0u) - 1u);
    return Sweep(port, 0.0, 0.0, face);
}

fn eliminate_point(sweep: Sweep, segment: Segment, step: u32, right_side: real) -> Sweep {
    let index = segment.tile * TILE + step;
    let side = Side(segment.species, segment.axis, u32(index != 0u), segment.line);
    let kind = select(NONE, wall_kind(side), index == inward(segment.axis, side.end, 0u));
    let is_held = kind == DIRICHLET;
    let weight = quadrature_weight(segment.axis, index) * capacity_at(segment, index);
    let port = sweep.port;
    let below = sweep.face;
    let above = face_at(segment, index);

    var kept = weight + below.conductance.y * port.absorbed.y;
    if kind == ROBIN {
        kept -= line_gamma(segment.species, segment.axis) * weight * wall_data(job.stage_time, side, SLOPE);
    }
    let pivot = kept + below.conductance.y * port.passed.y + above.conductance.x;
    let inverse = select(1.0 / pivot, real(0.0), is_held);
    let mass = weight - above.mass.x - (port.absorbed.y + port.passed.y) * below.mass.y;
    let value = select(inverse * (mass * right_side + port.sources.y), right_side, is_held);

    let sent = vec2(below.conductance.y, above.conductance.x) * value + vec2(below.mass.y, above.mass.x) * right_side;
    let absorbed = select(kept * inverse, real(1.0), is_held);
    let longer = Port(
        vec2(port.sources.x + port.passed.y * sent.x, sent.y),
        vec2(port.absorbed.x + port.passed.x * absorbed, absorbed),
        port.passed * inverse * vec2(above.conductance.x, below.conductance.y),
    );
    return Sweep(longer, value, inverse, above);
}

fn port_by_elimination(segment: Segment, lane: u32) -> Port {
    var sweep = begin_sweep(segment, empty_port());
    for (var step = 0u; step < steps_in(segment); step++) {
        sweep = eliminate_point(sweep, segment, step, tile[slot_along(segment, lane, step)]);
    }
    return sweep.port;
}

// x = y + upper·(the next x), by step and lane. Memory that no segment uses would cost waves all the same.
var<workgroup> uppers: array<real, select(TILE * TILE, 1u, ALL_UNIFORM)>;

fn substitute_by_elimination(segment: Segment, lane: u32) {
    let last = steps_in(segment) - 1u;
    var sweep = begin_sweep(segment, all_below(load_flow(segment, 0u), 1.0));
    var right_side = tile[slot_along(segment, lane, 0u)];
    for (var step = 0u; step <= last; step++) {
        sweep = eliminate_point(sweep, segment, step, right_side);
        right_side = tile[slot_along(segment, lane, min(step + 1u, last))];
        tile[slot_along(segment, lane, step)] = sweep.value + sweep.inverse * sweep.face.mass.y * right_side;
        uppers[step * TILE + lane] = sweep.inverse * sweep.face.conductance.y;
    }
    var value = sweep.value + sweep.inverse * load_flow(segment, 1u);
    tile[slot_along(segment, lane, last)] = value;
    for (var step = last; step > 0u; step--) {
        let slot = slot_along(segment, lane, step - 1u);
        value = tile[slot] + uppers[(step - 1u) * TILE + lane] * value;
        tile[slot] = value;
    }
}

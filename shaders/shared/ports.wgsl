// A stretch of a line as its neighbours see it: the reduced system of the SPIKE method (Polizzi and Sameh, 2006),
// written as a scattering matrix (Redheffer, 1962).
//
// In `(M - γK) x = M r`, a point sends one value through each of its faces, and what it receives less what it
// sends is `weight·(x - r)`. So what leaves a stretch is linear in the two flows that enter it. A flow that enters
// is passed on, absorbed or reflected. Only the first two shares are kept: in a stiff solve nearly all is
// reflected, and taking that from 1 would leave no digits in f32.

// In each pair, x is of the low end and y of the high one.
struct Port {
    // What leaves there if nothing enters.
    sources: vec2<real>,
    // The shares of what enters there.
    absorbed: vec2<real>,
    passed: vec2<real>,
}

// A stretch of no points.
fn empty_port() -> Port {
    return Port(vec2<real>(), vec2<real>(), vec2<real>(1.0));
}

// All that lies below some face: it sends `source` up, and absorbs this share of what comes down.
fn all_below(source: real, absorbed: real) -> Port {
    return Port(vec2(0.0, source), vec2(0.0, absorbed), vec2<real>());
}

// The shares that the two sides of the face between `low` and `high` do not reflect.
fn open_shares(low: Port, high: Port) -> vec2<real> {
    return vec2(low.absorbed.y + low.passed.y, high.absorbed.x + high.passed.x);
}

// The sum of all echoes at that face.
fn echo(open: vec2<real>) -> real {
    return 1.0 / (open.x + open.y * (1.0 - open.x));
}

// What flows down and up through it, if nothing enters from outside.
fn flows_between(low: Port, high: Port) -> vec2<real> {
    let open = open_shares(low, high);
    let sent = vec2(high.sources.x, low.sources.y);
    return (sent + (1.0 - open.yx) * sent.yx) * echo(open);
}

fn joined(low: Port, high: Port) -> Port {
    let open = open_shares(low, high);
    let crossing = vec2(low.passed.x, high.passed.y) * echo(open);
    let inner = vec2(high.absorbed.x, low.absorbed.y);
    return Port(
        vec2(low.sources.x, high.sources.y) + vec2(low.passed.y, high.passed.x) * flows_between(low, high),
        vec2(low.absorbed.x, high.absorbed.y) + crossing * (inner + (1.0 - open.yx) * inner.yx),
        crossing * vec2(high.passed.x, low.passed.y),
    );
}

// What flows down and up through the face at which the two ends of `ring` meet.
fn flows_around(ring: Port) -> vec2<real> {
    let reflected = 1.0 - ring.absorbed - ring.passed;
    let determinant = ring.absorbed.x * (ring.absorbed.y + reflected.y) + ring.absorbed.y * reflected.x;
    return (ring.absorbed * ring.sources + reflected * (ring.sources.x + ring.sources.y)) / determinant;
}

// One line of one species in one tile.
struct Segment {
    species: u32,
    axis: u32,
    line: u32,
    tile: u32,
}

// The first two flows are a segment's sources, until `chain.wgsl` puts what enters it in their place.
// The third is room for that kernel to work in.
fn flow_place(segment: Segment, entry: u32) -> u32 {
    return (3u * segment.tile + entry) * model.axes[segment.axis].lines + segment.line;
}

fn load_flow(segment: Segment, entry: u32) -> real {
    return load_work(transport(segment.species, segment.axis).flows, flow_place(segment, entry));
}

fn store_flow(segment: Segment, entry: u32, value: real) {
    store_work(transport(segment.species, segment.axis).flows, flow_place(segment, entry), value);
}

fn store_flows(segment: Segment, flows: vec2<real>) {
    store_flow(segment, 0u, flows.x);
    store_flow(segment, 1u, flows.y);
}

// Lines with one matrix have one set of shares.
fn share_place(segment: Segment, entry: u32) -> u32 {
    let lines = transport(segment.species, segment.axis).distinct_lines;
    return (4u * segment.tile + entry) * lines + min(segment.line, lines - 1u);
}

fn load_port(segment: Segment) -> Port {
    let shares = transport(segment.species, segment.axis).shares;
    return Port(
        vec2(load_flow(segment, 0u), load_flow(segment, 1u)),
        vec2(load_work(shares, share_place(segment, 0u)), load_work(shares, share_place(segment, 1u))),
        vec2(load_work(shares, share_place(segment, 2u)), load_work(shares, share_place(segment, 3u))),
    );
}

fn store_port(segment: Segment, port: Port) {
    let own = transport(segment.species, segment.axis);
    store_flows(segment, port.sources);
    if segment.line < own.distinct_lines {
        store_work(own.shares, share_place(segment, 0u), port.absorbed.x);
        store_work(own.shares, share_place(segment, 1u), port.absorbed.y);
        store_work(own.shares, share_place(segment, 2u), port.passed.x);
        store_work(own.shares, share_place(segment, 3u), port.passed.y);
    }
}

// Finds the flows that enter each tile along `job.axis`, from the tiles' ports.
//
// Each thread joins the ports of a chunk of tiles. Recursive doubling then gives it the port of the whole line,
// as a ring that is cut below its own chunk. A wall is a face that passes nothing, so it needs no special case.

var<workgroup> ports: array<Port, GROUP>;

fn at_tile(segment: Segment, tile: u32) -> Segment {
    return Segment(segment.species, segment.axis, segment.line, tile);
}

// Stores the flows that enter each tile from `first` up to `end`, given those that enter them all.
fn spread(first: Segment, end: u32, entering: vec2<real>) {
    var below = all_below(entering.x, 1.0);
    for (var tile = first.tile; tile < end; tile++) {
        let segment = at_tile(first, tile);
        let port = load_port(segment);
        if tile > first.tile {
            store_flow(segment, 1u, below.sources.y);
            store_flow(segment, 2u, below.absorbed.y);
        }
        below = joined(below, port);
    }
    var from_above = entering.y;
    for (var tile = end - 1u; tile > first.tile; tile--) {
        let segment = at_tile(first, tile);
        var port = load_port(segment);
        port.sources.x += port.passed.y * from_above;
        let flows = flows_between(all_below(port.sources.y, load_flow(segment, 2u)), port);
        store_flows(segment, vec2(flows.y, from_above));
        from_above = flows.x;
    }
    store_flows(first, vec2(entering.x, from_above));
}

fn run(group: u32, thread: u32) {
    let species = species_of(group);
    if transport(species, job.axis).stages == 0u {
        return;
    }
    let axis = model.axes[job.axis];
    // Neighbouring threads take neighbouring lines, which are neighbours in memory.
    let lines = GROUP / axis.chunks;
    let tiles = (points_along(job.axis) + TILE - 1u) / TILE;
    let length = (tiles + axis.chunks - 1u) / axis.chunks;
    let first = Segment(species, job.axis, group % job.groups.x * lines + thread % lines, thread / lines * length);
    let end = select(0u, min(first.tile + length, tiles), first.line < axis.lines);

    var ring = empty_port();
    for (var tile = first.tile; tile < end; tile++) {
        ring = joined(ring, load_port(at_tile(first, tile)));
    }
    for (var distance = lines; distance < GROUP; distance *= 2u) {
        ports[thread] = ring;
        workgroupBarrier();
        ring = joined(ring, ports[(thread + distance) % GROUP]);
        workgroupBarrier();
    }
    let flows = flows_around(ring);
    ports[thread].sources = flows;
    workgroupBarrier();
    if first.tile < end {
        spread(first, end, vec2(flows.y, ports[(thread + lines) % GROUP].sources.x));
    }
}

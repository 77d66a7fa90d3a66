// The rows of the stencil and the data of the walls.

struct Neighbour {
    index: u32,
    // Of the second and the first difference.
    weights: vec2<real>,
}

fn is_central(axis: u32, index: u32) -> bool {
    return model.axes[axis].periodic == 1u || min(index, inward(axis, 1u, index)) >= REACH;
}

fn neighbour_count(axis: u32, index: u32) -> u32 {
    return select(model.wall_width, 2u * REACH, is_central(axis, index));
}

// Entry `entry` of row `index`. The twin of `Stencil::row`.
fn neighbour(axis: u32, index: u32, entry: u32) -> Neighbour {
    let points = model.axes[axis].points;
    if is_central(axis, index) {
        let offset = entry / 2u;
        let is_left = entry % 2u == 1u;
        let moved = select(index + offset + 1u, index + (offset + 1u) * (points - 1u), is_left);
        return Neighbour(moved % points, vec2(SECOND[offset], select(FIRST[offset], -FIRST[offset], is_left)));
    }
    let end = u32(index >= REACH);
    let address = model.wall_weights + 2u * (inward(axis, end, index) * model.wall_width + entry);
    let first = load(address + 1u);
    return Neighbour(inward(axis, end, entry), vec2(load(address), select(first, -first, end == 1u)));
}

const VALUE = 0u;
const SLOPE = 1u;
const BEND = 2u;

fn wall_address(stage_time: u32, species: u32, axis: u32, end: u32, quantity: u32, line: u32) -> u32 {
    return stage_time + model.signals + (3u * (4u * species + 2u * axis + end) + quantity) * model.wall_length + line;
}

// Which wall of `axis` the point `index` is on, if it is of this kind; else NONE.
fn wall_at(species: u32, axis: u32, index: u32, kind: u32) -> u32 {
    let end = u32(index != 0u);
    let is_on_wall = index == inward(axis, end, 0u) && transport(species, axis).walls[end] == kind;
    return select(NONE, end, is_on_wall);
}

fn is_dirichlet(species: u32, point: vec2<u32>) -> bool {
    return wall_at(species, 0u, point.x, DIRICHLET) != NONE || wall_at(species, 1u, point.y, DIRICHLET) != NONE;
}

// The value of a Dirichlet point. A corner takes the mean of its two walls.
fn dirichlet_value(stage_time: u32, species: u32, point: vec2<u32>) -> real {
    var total = vec2<real>();
    for (var axis = 0u; axis < 2u; axis++) {
        let end = wall_at(species, axis, point[axis], DIRICHLET);
        if end != NONE {
            total += vec2(load(wall_address(stage_time, species, axis, end, VALUE, point[1u - axis])), 1.0);
        }
    }
    return total.x / total.y;
}

// The data of the walls.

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

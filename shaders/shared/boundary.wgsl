// The data of the walls.

const ROBIN = 1u;
const DIRICHLET = 2u;

const VALUE = 0u;
const SLOPE = 1u;
const BEND = 2u;

// One line's end on one wall of one species.
struct Side {
    species: u32,
    axis: u32,
    end: u32,
    line: u32,
}

fn side_number(side: Side) -> u32 {
    return 2u * (AXES * side.species + side.axis) + side.end;
}

// Within a stage time.
fn wall_place(side: Side, quantity: u32) -> u32 {
    return model.signals + (3u * side_number(side) + quantity) * model.wall_length + side.line;
}

fn wall_data(stage_time: u32, side: Side, quantity: u32) -> real {
    return load_state(stage_time, wall_place(side, quantity));
}

fn wall_kind(side: Side) -> u32 {
    return select(NONE, transport(side.species, side.axis).walls[side.end], HAS_WALLS);
}

// The side along `axis` that `point` would be on, if it is on one.
fn side_at(species: u32, axis: u32, point: vec3<u32>) -> Side {
    return Side(species, axis, u32(point[axis] != 0u), line_of(axis, point));
}

fn is_on(side: Side, point: vec3<u32>, kind: u32) -> bool {
    return point[side.axis] == inward(side.axis, side.end, 0u) && wall_kind(side) == kind;
}

fn is_dirichlet(species: u32, point: vec3<u32>) -> bool {
    var found = false;
    for (var axis = 0u; axis < AXES; axis++) {
        found |= is_on(side_at(species, axis, point), point, DIRICHLET);
    }
    return found;
}

// The value of a Dirichlet point. A corner takes the mean of its walls.
fn dirichlet_value(stage_time: u32, species: u32, point: vec3<u32>) -> real {
    var total = vec2<real>();
    for (var axis = 0u; axis < AXES; axis++) {
        let side = side_at(species, axis, point);
        if is_on(side, point, DIRICHLET) {
            total += vec2(wall_data(stage_time, side, VALUE), 1.0);
        }
    }
    return total.x / total.y;
}

fn walls_move() -> bool {
    return WALLS_MOVE && job.walls_from != NONE;
}

fn wall_change(side: Side, quantity: u32) -> real {
    return wall_data(job.stage_time, side, quantity) - wall_data(job.walls_from, side, quantity);
}

// The right side of the solve along `job.next_axis`, from the `value` that the factors before it left.
fn with_wall_motion(value: real, species: u32, point: vec3<u32>) -> real {
    if !walls_move() || job.next_axis == NONE {
        return value;
    }
    let side = side_at(species, job.next_axis, point);
    if !is_on(side, point, ROBIN) && !is_on(side, point, DIRICHLET) {
        return value;
    }
    let gamma = line_gamma(species, job.next_axis);
    let motion = wall_change(side, VALUE) - gamma * wall_change(side, BEND);
    return select(value + gamma * motion, motion, wall_kind(side) == DIRICHLET);
}

// In a kernel with a thread for each line's end on each wall. Its line may be past the last.
fn side_of(group: u32, thread: u32) -> Side {
    let wall = group / job.groups.x % job.groups.y;
    return Side(species_of(group), wall / 2u, wall % 2u, number_of(group, thread));
}

fn exists(side: Side) -> bool {
    return side.line < model.axes[side.axis].lines && wall_kind(side) != NONE;
}

fn point_of_side(side: Side) -> vec3<u32> {
    return point_on(side.axis, side.line, inward(side.axis, side.end, 0u));
}

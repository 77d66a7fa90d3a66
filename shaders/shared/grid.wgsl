// Points, lines and places in a field, for one to three axes.

// FXC cannot store to a vector at a run-time index, so this selects.
fn moved(point: vec3<u32>, axis: u32, index: u32) -> vec3<u32> {
    return select(point, vec3(index), vec3(axis) == vec3(0u, 1u, 2u));
}

fn points_along(axis: u32) -> u32 {
    return model.shape.points[axis];
}

fn is_inside(point: vec3<u32>) -> bool {
    return all(point < model.shape.points);
}

// Whether `point` counts in norms and totals. Those in the halo of a slab do not.
fn is_owned(point: vec3<u32>) -> bool {
    return model.owned.x <= point[AXES - 1u] && point[AXES - 1u] < model.owned.y;
}

// The number of `point` in a box, with x varying fastest.
fn number_in(extent: vec3<u32>, point: vec3<u32>) -> u32 {
    return point.x + extent.x * (point.y + extent.y * point.z);
}

// Its inverse. Numbers past the box give points past its last axis.
fn point_in(extent: vec3<u32>, number: u32) -> vec3<u32> {
    let row = number / extent.x;
    return vec3(number % extent.x, select(vec2(row, 0u), vec2(row % extent.y, row / extent.y), AXES > 2u));
}

fn padded(shape: Shape) -> vec3<u32> {
    return vec3(shape.pitch, shape.points.yz);
}

fn volume(extent: vec3<u32>) -> u32 {
    return extent.x * extent.y * extent.z;
}

fn place_in(shape: Shape, species: u32, point: vec3<u32>) -> u32 {
    return species * volume(padded(shape)) + number_in(padded(shape), point);
}

// Where a species' value at `point` is within a state.
fn place_of(species: u32, point: vec3<u32>) -> u32 {
    return place_in(model.shape, species, point);
}

fn line_of(axis: u32, point: vec3<u32>) -> u32 {
    return number_in(moved(model.shape.points, axis, 1u), moved(point, axis, 0u));
}

fn point_on(axis: u32, line: u32, index: u32) -> vec3<u32> {
    return moved(point_in(moved(model.shape.points, axis, 1u), line), axis, index);
}

// The index that is `distance` from the low (0) or high (1) end of a line.
fn inward(axis: u32, end: u32, distance: u32) -> u32 {
    return select(distance, points_along(axis) - 1u - distance, end == 1u);
}

fn coordinate(axis: u32, point: vec3<u32>) -> real {
    return load_table(model.axes[axis].coordinates, point[axis]);
}

fn field(number: u32, point: vec3<u32>) -> real {
    return load_table(model.fields, place_of(number, point));
}

fn profile(number: u32, index: u32) -> real {
    return load_table(model.profiles, number * model.profile_length + index);
}

fn quadrature_weight(axis: u32, index: u32) -> real {
    return table_at(model.axes[axis].weights, 0u, index);
}

fn species_of(group: u32) -> u32 {
    return group / volume(job.groups);
}

// The number of a thread among those of its species.
fn number_of(group: u32, thread: u32) -> u32 {
    return group % job.groups.x * GROUP + thread;
}

// In a kernel with a thread for each point. It may lie outside the grid.
fn point_of(group: u32, thread: u32) -> vec3<u32> {
    return point_in(padded(model.shape), number_of(group, thread));
}

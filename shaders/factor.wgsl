// Factors lines whose matrices differ. One thread for each line of each species.
// The twin of `Elimination` in `src/linalg/tridiagonal.rs`.

// The mass and then the rate at a face, each on the points below and above it.
fn face_at(face: u32) -> vec4<real> {
    let tables = transport(line.species, job.axis).faces;
    return vec4(
        table_at(tables[0], line.number, face), table_at(tables[1], line.number, face),
        table_at(tables[2], line.number, face), table_at(tables[3], line.number, face),
    );
}

// Row `index` of M and of M - γK.
fn rows(index: u32) -> mat2x3<real> {
    let weight = quadrature_weight(job.axis, index);
    if wall_at(line.species, job.axis, index, DIRICHLET) != NONE {
        return mat2x3(vec3<real>(0.0, 1.0, 0.0), vec3<real>(0.0, 1.0, 0.0));
    }
    var below = face_at(select(index, model.axes[job.axis].points, index == 0u) - 1u);
    var above = face_at(index);
    let end = wall_at(line.species, job.axis, index, ROBIN);
    if end != NONE {
        let gain = weight * load(wall_address(job.stage_time, line.species, job.axis, end, SLOPE, line.number));
        below = select(below, vec4(0.0, 0.0, 0.0, -gain), end == 0u);
        above = select(above, vec4(0.0, 0.0, -gain, 0.0), end == 1u);
    }
    let mass = vec3(below.x, weight - below.y - above.x, above.y);
    return mat2x3(mass, mass - job.gamma * vec3(below.z, -below.w - above.z, above.w));
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) thread: vec3<u32>) {
    if factors_of(thread.z) == NONE || thread.x >= line_count() {
        return;
    }
    choose_line(thread.z, thread.x);
    let last = model.axes[job.axis].points - 1u;
    var upper = real(0.0);
    var spike = real(1.0);
    var reach = real(1.0);
    var echo = real(0.0);
    for (var index = 0u; index <= last; index++) {
        let both = rows(index);
        let row = both[1];
        let border = select(real(0.0), row.x * spike + row.z * (reach + echo), index == last);
        let inverse = 1.0 / (row.y + row.x * upper + border);
        upper = -row.z * inverse;
        spike *= -row.x * inverse;
        store(factor_address(index, MASS), both[0].x * inverse);
        store(factor_address(index, MASS + 1u), both[0].y * inverse);
        store(factor_address(index, MASS + 2u), both[0].z * inverse);
        store(factor_address(index, LOWER), -row.x * inverse);
        store(factor_address(index, UPPER), upper);
        store(factor_address(index, SPIKE), spike);
        store(factor_address(index, CLOSING), select(reach, upper, index == last));
        echo += reach * spike;
        reach *= upper;
    }
    check_loops_ran();
}

// Substitutes along the lines of one axis, in place. The twin of `solve` in `src/linalg/tridiagonal.rs`.
//
// All points but the last are cut into chunks, one for each thread, as in the SPIKE method (Polizzi and
// Sameh, 2006). Each recurrence is linear, so a thread first finds how its chunk maps the value that
// enters it to the one that leaves. Chaining these maps gives every chunk its true start. Only they pass
// between threads. Neighbouring threads take neighbouring lines, which are neighbours in memory.

// For each thread: y at its end is `x + y·(y before it)`.
var<workgroup> forward_maps: array<vec2<real>, GROUP>;
// x at its start is `x + y·(x after it) + z·x[last]`, and w is its part of the closing sum.
var<workgroup> backward_maps: array<vec4<real>, GROUP>;
var<workgroup> last_values: array<real, GROUP>;

struct Chunk {
    start: u32,
    end: u32,
    // The right sides just outside it, which other threads write over.
    before: real,
    after: real,
}

fn value_address(index: u32) -> u32 {
    return model.axes[job.axis].right_sides + line.species * model.size + index * line_count() + line.number;
}

fn factor(index: u32, entry: u32) -> real {
    return load(factor_address(index, entry));
}

// Between walls, spikes and closings count for nothing.
fn periodic_factor(index: u32, entry: u32) -> real {
    if model.axes[job.axis].periodic == 0u {
        return 0.0;
    }
    return factor(index, entry);
}

fn wall_change(end: u32, quantity: u32) -> real {
    return load(wall_address(job.stage_time, line.species, job.axis, end, quantity, line.number))
        - load(wall_address(job.walls_from, line.species, job.axis, end, quantity, line.number));
}

// It includes the motion of the walls.
fn right_side(index: u32) -> real {
    let value = load(value_address(index));
    let end = u32(index != 0u);
    let kind = transport(line.species, job.axis).walls[end];
    if job.walls_from == NONE || kind == NONE || index != inward(job.axis, end, 0u) {
        return value;
    }
    let motion = wall_change(end, VALUE) - job.gamma * wall_change(end, BEND);
    return select(value + job.gamma * motion, motion, kind == DIRICHLET);
}

fn with_mass(index: u32, values: vec3<real>) -> real {
    return dot(vec3(factor(index, MASS), factor(index, MASS + 1u), factor(index, MASS + 2u)), values);
}

// The right sides around `index`, from those around the point before it.
fn advanced(values: vec3<real>, chunk: Chunk, index: u32) -> vec3<real> {
    if index + 1u == chunk.end {
        return vec3(values.yz, chunk.after);
    }
    return vec3(values.yz, right_side(index + 1u));
}

fn forward_map(chunk: Chunk) -> vec2<real> {
    var map = vec2<real>(0.0, 1.0);
    var values = vec3(0.0, chunk.before, right_side(chunk.start));
    for (var index = chunk.start; index < chunk.end; index++) {
        values = advanced(values, chunk, index);
        map = vec2(with_mass(index, values), 0.0) + factor(index, LOWER) * map;
    }
    return map;
}

// Stores y over the right sides, and publishes what the way back needs.
fn substitute_forward(chunk: Chunk, entering: real, thread: u32) {
    var value = entering;
    var map = vec4<real>(0.0, 1.0, 0.0, 0.0);
    var values = vec3(0.0, chunk.before, chunk.after);
    if chunk.start < chunk.end {
        values.z = right_side(chunk.start);
    }
    for (var index = chunk.start; index < chunk.end; index++) {
        values = advanced(values, chunk, index);
        value = with_mass(index, values) + factor(index, LOWER) * value;
        store(value_address(index), value);
        let gained = vec3(map.y * value, map.y * periodic_factor(index, SPIKE), value * periodic_factor(index, CLOSING));
        map = vec4(map.x + gained.x, map.y * factor(index, UPPER), map.zw + gained.yz);
    }
    backward_maps[thread] = map;
    last_values[thread] = value;
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    if factors_of(group.z) == NONE {
        return;
    }
    let chunks = model.axes[job.axis].chunks;
    let lines = GROUP / chunks;
    let last = model.axes[job.axis].points - 1u;
    // Threads past the last line get empty chunks of that one, as they must still reach the barriers.
    let number = group.x * lines + thread % lines;
    let exists = number < line_count();
    choose_line(group.z, min(number, line_count() - 1u));
    let length = u32(exists) * ((last + chunks - 1u) / chunks);
    let start = min(thread / lines * length, last);
    let end = min(start + length, last);
    let chunk = Chunk(start, end, right_side(select(start - 1u, last, start == 0u)), right_side(end));
    var border = with_mass(last, vec3(right_side(max(last, 1u) - 1u), right_side(last), right_side(0u)));
    if chunks > 1u {
        forward_maps[thread] = forward_map(chunk);
    }
    storageBarrier();
    workgroupBarrier();

    var value = real(0.0);
    for (var other = thread % lines; other < thread; other += lines) {
        value = forward_maps[other].x + forward_maps[other].y * value;
    }
    substitute_forward(chunk, value, thread);
    workgroupBarrier();

    let final_thread = GROUP - lines + thread % lines;
    border += factor(last, LOWER) * last_values[final_thread];
    for (var other = thread % lines; other < GROUP; other += lines) {
        border += periodic_factor(last, CLOSING) * backward_maps[other].w;
    }
    value = border;
    for (var other = final_thread; other > thread; other -= lines) {
        value = dot(backward_maps[other].xyz, vec3(1.0, value, border));
    }
    for (var after = end; after > start; after--) {
        let index = after - 1u;
        value = load(value_address(index)) + periodic_factor(index, SPIKE) * border + factor(index, UPPER) * value;
        store(value_address(index), value);
    }
    if exists && thread < lines {
        store(value_address(last), border);
    }
    check_loops_ran();
}

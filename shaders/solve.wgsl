// Substitutes along the lines of one axis, in place.
//
// A line is cut into chunks, one for each thread. A substitution is a linear recurrence on its last
// three values, so each thread first finds how its chunk maps the values that enter it to those
// that leave. Chaining these maps gives every chunk its true start. Neighbouring threads take
// neighbouring lines, which are neighbours in memory.

// For each thread, what leaves its chunk: if zeros enter, and for each unit vector that enters.
var<workgroup> carries: array<real, 12u * GROUP>;

struct Chunk {
    thread: u32,
    number: u32,
    start: u32,
    end: u32,
}

fn value_address(index: u32) -> u32 {
    return model.axes[job.axis].right_sides + line.species * model.size + index * line_count() + line.number;
}

fn add_to(index: u32, amount: real) {
    store(value_address(index), load(value_address(index)) + amount);
}

fn put_carry(thread: u32, which: u32, values: vec3<real>) {
    carries[3u * which * GROUP + thread] = values.x;
    carries[(3u * which + 1u) * GROUP + thread] = values.y;
    carries[(3u * which + 2u) * GROUP + thread] = values.z;
}

fn carry(thread: u32, which: u32) -> vec3<real> {
    let at = 3u * which * GROUP + thread;
    return vec3(carries[at], carries[at + GROUP], carries[at + 2u * GROUP]);
}

fn advanced(history: vec3<real>, weights: vec3<real>, known: real) -> vec3<real> {
    return vec3(known + dot(weights, history), history.xy);
}

fn index_in(chunk: Chunk, step: u32, is_forward: bool) -> u32 {
    return select(chunk.end - 1u - step, chunk.start + step, is_forward);
}

// The weights of the recurrence at `index`, and its known term.
fn recurrence(index: u32, is_forward: bool) -> vec4<real> {
    var known = load(value_address(index));
    if is_forward {
        known *= load(band_address(index, INVERSE));
    }
    return vec4(load_band(index, select(UPPER, LOWER, is_forward)), known);
}

// The last three values before the chunk.
fn entering(chunk: Chunk, is_forward: bool) -> vec3<real> {
    var plain = vec3<real>();
    var units = mat3x3<real>(1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0);
    for (var step = 0u; step < chunk.end - chunk.start; step++) {
        let row = recurrence(index_in(chunk, step, is_forward), is_forward);
        plain = advanced(plain, row.xyz, row.w);
        units = mat3x3(advanced(units[0], row.xyz, 0.0), advanced(units[1], row.xyz, 0.0), advanced(units[2], row.xyz, 0.0));
    }
    put_carry(chunk.thread, 0u, units[0]);
    put_carry(chunk.thread, 1u, units[1]);
    put_carry(chunk.thread, 2u, units[2]);
    put_carry(chunk.thread, 3u, plain);
    workgroupBarrier();

    let chunks = model.axes[job.axis].chunks;
    let lines = GROUP / chunks;
    var history = vec3<real>();
    for (var step = 0u; step < select(chunks - 1u - chunk.number, chunk.number, is_forward); step++) {
        let other = select(chunks - 1u - step, step, is_forward) * lines + chunk.thread % lines;
        history = carry(other, 3u) + mat3x3(carry(other, 0u), carry(other, 1u), carry(other, 2u)) * history;
    }
    workgroupBarrier();
    return history;
}

fn substitute(chunk: Chunk, is_forward: bool) {
    var history = vec3<real>();
    if model.axes[job.axis].chunks > 1u {
        history = entering(chunk, is_forward);
    }
    for (var step = 0u; step < chunk.end - chunk.start; step++) {
        let index = index_in(chunk, step, is_forward);
        let row = recurrence(index, is_forward);
        history = advanced(history, row.xyz, row.w);
        store(value_address(index), history.x);
    }
}

fn corner_row_times(end: u32, row: u32, count: u32) -> real {
    var sum = real(0.0);
    for (var column = 0u; column < count; column++) {
        sum += load(corner_address(end, row, column)) * load(value_address(inward(job.axis, end, column)));
    }
    return sum;
}

fn wall_change(end: u32, quantity: u32) -> real {
    return load(wall_address(job.stage_time, line.species, job.axis, end, quantity, line.number))
        - load(wall_address(job.walls_from, line.species, job.axis, end, quantity, line.number));
}

// Puts in the motion of the walls, and moves the right sides of the corners into the band.
fn begin() {
    let axis = model.axes[job.axis];
    for (var end = 0u; end < 2u && job.walls_from != NONE; end++) {
        let kind = transport(line.species, job.axis).walls[end];
        if kind != NONE {
            let address = value_address(inward(job.axis, end, 0u));
            let motion = wall_change(end, VALUE) - job.gamma * wall_change(end, BEND);
            store(address, select(load(address) + job.gamma * motion, motion, kind == DIRICHLET));
        }
    }
    for (var end = 0u; end < condensed_ends(); end++) {
        for (var row = axis.depth; row < axis.width; row++) {
            add_to(inward(job.axis, end, row), -corner_row_times(end, row, axis.depth));
        }
    }
}

// Solves for the points outside the band.
fn resolve_corners() {
    let axis = model.axes[job.axis];
    for (var row = axis.middle_end; row < axis.points && axis.shape == CYCLIC; row++) {
        for (var entry = 0u; entry < 2u * REACH; entry++) {
            let other = neighbour(job.axis, row, entry);
            if other.index < axis.middle_end {
                add_to(row, job.gamma * dot(line_coefficients(row).xy, other.weights) * load(value_address(other.index)));
            }
        }
    }
    for (var end = u32(axis.shape == CYCLIC); end < 2u - u32(axis.shape == DENSE); end++) {
        var solved: array<real, 12>;
        for (var row = 0u; row < axis.depth; row++) {
            solved[row] = corner_row_times(end, row, axis.width);
        }
        for (var row = 0u; row < axis.depth; row++) {
            store(value_address(inward(job.axis, end, row)), solved[row]);
        }
    }
}

fn add_spikes(chunk: Chunk) {
    var border = vec3<real>();
    for (var distance = 0u; distance < REACH; distance++) {
        border[distance] = load(value_address(inward(job.axis, 1u, distance)));
    }
    for (var index = chunk.start; index < chunk.end; index++) {
        add_to(index, dot(load_band(index, SPIKES), border));
    }
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    if factors_of(group.z) == NONE {
        return;
    }
    let axis = model.axes[job.axis];
    let lines = GROUP / axis.chunks;
    choose_line(group.z, group.x * lines + thread % lines);

    // Threads past the last line get empty chunks, as they must still reach the barriers.
    let exists = line.number < line_count();
    let length = u32(exists) * ((axis.middle_end - axis.middle_start + axis.chunks - 1u) / axis.chunks);
    let start = min(axis.middle_start + thread / lines * length, axis.middle_end);
    let chunk = Chunk(thread, thread / lines, start, min(start + length, axis.middle_end));

    if exists && chunk.number == 0u {
        begin();
    }
    storageBarrier();
    substitute(chunk, true);
    substitute(chunk, false);
    storageBarrier();
    if exists && chunk.number == 0u {
        resolve_corners();
    }
    storageBarrier();
    if exists && axis.shape == CYCLIC {
        add_spikes(chunk);
    }
    check_loops_ran();
}

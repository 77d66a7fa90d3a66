// Factors lines whose matrices differ. One thread for each line of each species.

fn store_band(index: u32, first: u32, entries: vec3<real>) {
    store(band_address(index, first), entries.x);
    if REACH > 1u {
        store(band_address(index, first + 1u), entries.y);
    }
    if REACH > 2u {
        store(band_address(index, first + 2u), entries.z);
    }
}

// Any entry of the matrix. It is slow, and serves only near the ends.
fn matrix_entry(row: u32, column: u32) -> real {
    let own = line_coefficients(row);
    var rate = real(0.0);
    for (var entry = 0u; entry < neighbour_count(job.axis, row); entry++) {
        let other = neighbour(job.axis, row, entry);
        rate += dot(own.xy, other.weights) * (real(other.index == column) - real(row == column));
    }
    if row != column {
        return -job.gamma * rate;
    }
    let end = wall_at(line.species, job.axis, row, ROBIN);
    if end != NONE {
        rate += load(wall_address(job.stage_time, line.species, job.axis, end, SLOPE, line.number));
    }
    return 1.0 - job.gamma * (rate + own.z);
}

fn exchange_pivot(end: u32, pivot: u32) {
    let width = model.axes[job.axis].width;
    let inverse = 1.0 / load(corner_address(end, pivot, pivot));
    store(corner_address(end, pivot, pivot), -1.0);
    for (var column = 0u; column < width; column++) {
        store(corner_address(end, pivot, column), -inverse * load(corner_address(end, pivot, column)));
    }
    for (var row = 0u; row < width; row++) {
        if row == pivot {
            continue;
        }
        let factor = load(corner_address(end, row, pivot));
        store(corner_address(end, row, pivot), 0.0);
        for (var column = 0u; column < width; column++) {
            let address = corner_address(end, row, column);
            store(address, load(address) + factor * load(corner_address(end, pivot, column)));
        }
    }
}

// Eliminates a corner's own points, those farthest from a wall first.
fn exchange(end: u32) {
    let depth = model.axes[job.axis].depth;
    for (var distance = depth; distance > 0u; distance--) {
        for (var pivot = 0u; pivot < depth; pivot++) {
            if min(pivot, inward(job.axis, 1u, pivot)) == distance - 1u {
                exchange_pivot(end, pivot);
            }
        }
    }
}

fn condense(end: u32) {
    let axis = model.axes[job.axis];
    for (var entry = 0u; entry < axis.width * axis.width; entry++) {
        let row = entry / axis.width;
        let column = entry % axis.width;
        let value = matrix_entry(inward(job.axis, end, row), inward(job.axis, end, column));
        store(corner_address(end, row, column), select(real(0.0), value, min(row, column) < axis.depth));
    }
    exchange(end);
}

// What eliminating the corners adds to an entry of the band.
fn condensed(row: u32, column: u32) -> real {
    let axis = model.axes[job.axis];
    var sum = real(0.0);
    for (var end = 0u; end < condensed_ends(); end++) {
        let at = vec2(inward(job.axis, end, row), inward(job.axis, end, column));
        if min(at.x, at.y) >= axis.depth && max(at.x, at.y) < axis.width {
            sum += load(corner_address(end, at.x, at.y));
        }
    }
    return sum;
}

fn is_near_end(index: u32) -> bool {
    return index < model.axes[job.axis].middle_start + REACH || index + REACH >= model.axes[job.axis].middle_end;
}

// Leaves what a row near an end gains, and its spike, where its factors will go. This keeps inner
// loops out of the long one, since a software driver counts them even where they are skipped.
fn prepare_end_row(index: u32) {
    store(band_address(index, INVERSE), condensed(index, index));
    for (var k = 0u; k < REACH; k++) {
        store(band_address(index, LOWER + k), condensed(index, index - k - 1u));
        store(band_address(index, UPPER + k), condensed(index, index + k + 1u));
        if model.axes[job.axis].shape == CYCLIC {
            store(band_address(index, SPIKES + k), -matrix_entry(index, inward(job.axis, 1u, k)));
        }
    }
}

fn factor_band() {
    let axis = model.axes[job.axis];
    for (var row = 0u; row < 2u * REACH && axis.shape != DENSE; row++) {
        prepare_end_row(select(axis.middle_start + row, axis.middle_end + row - 2u * REACH, row >= REACH));
    }
    var above = mat3x3<real>();
    var spikes_above = mat3x3<real>();
    for (var index = axis.middle_start; index < axis.middle_end; index++) {
        let own = -job.gamma * line_coefficients(index);
        var left = own.x * SECOND - own.y * FIRST;
        var right = own.x * SECOND + own.y * FIRST;
        var diagonal = 1.0 + own.z - dot(left + right, vec3<real>(1.0));
        var spike = vec3<real>();
        if is_near_end(index) {
            left += load_band(index, LOWER);
            diagonal += load(band_address(index, INVERSE));
            right += load_band(index, UPPER);
            if axis.shape == CYCLIC {
                spike = load_band(index, SPIKES);
            }
        }
        left += left.z * vec3(above[2].yx, 0.0);
        left.x += left.y * above[1].x;
        diagonal += dot(left, vec3(above[0].x, above[1].y, above[2].z));
        right += left.y * vec3(above[1].z, 0.0, 0.0) + left.x * vec3(above[0].yz, 0.0);

        let inverse = 1.0 / diagonal;
        above = mat3x3(-inverse * right, above[0], above[1]);
        store_band(index, LOWER, -inverse * left);
        store(band_address(index, INVERSE), inverse);
        store_band(index, UPPER, above[0]);
        if axis.shape == CYCLIC {
            spikes_above = mat3x3(inverse * (spike - spikes_above * left), spikes_above[0], spikes_above[1]);
            store_band(index, SPIKES, spikes_above[0]);
        }
    }
}

// Completes the spikes, and inverts the system that is left for the last points.
fn close_ring() {
    let middle_end = model.axes[job.axis].middle_end;
    var later = mat3x3<real>();
    for (var after = middle_end; after > 0u; after--) {
        later = mat3x3(load_band(after - 1u, SPIKES) + later * load_band(after - 1u, UPPER), later[0], later[1]);
        store_band(after - 1u, SPIKES, later[0]);
    }
    for (var distance = 0u; distance < REACH; distance++) {
        let row = inward(job.axis, 1u, distance);
        var through_band = vec3<real>();
        for (var entry = 0u; entry < 2u * REACH; entry++) {
            let other = neighbour(job.axis, row, entry);
            if other.index < middle_end {
                through_band -= job.gamma * dot(line_coefficients(row).xy, other.weights) * load_band(other.index, SPIKES);
            }
        }
        for (var k = 0u; k < REACH; k++) {
            store(corner_address(1u, distance, k), through_band[k] + matrix_entry(row, inward(job.axis, 1u, k)));
        }
    }
    exchange(1u);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) thread: vec3<u32>) {
    if factors_of(thread.z) == NONE || thread.x >= line_count() {
        return;
    }
    choose_line(thread.z, thread.x);
    for (var end = 0u; end < condensed_ends(); end++) {
        condense(end);
    }
    factor_band();
    if model.axes[job.axis].shape == CYCLIC {
        close_ring();
    }
    check_loops_ran();
}

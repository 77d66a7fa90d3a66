// Banded solves along `job.axis`, in place. One thread for each line of each species. The twin of `src/backend/cpu/banded.rs`.
//
// A line goes down its rows and up again, and a dispatch takes `job.taps` of those turns from `job.stage` on.
// Each species has a term, whose state holds the factors. Its stage time holds their strides by pack, entry and lane, and
// then for each row its first column, the end of its columns and its first entry.

const PACK = 16u;

fn triple(skyline: u32, number: u32) -> vec3<u32> {
    let place = 3u * number;
    return vec3(index_in(load_table(skyline, place)), index_in(load_table(skyline, place + 1u)), index_in(load_table(skyline, place + 2u)));
}

// The rows of a ring take its points from either end in turn.
fn point_of_row(row: u32) -> u32 {
    return select(row, inward(job.axis, row % 2u, row / 2u), model.axes[job.axis].periodic != 0u);
}

fn run(group: u32, thread: u32) {
    let term = job.terms[species_of(group)];
    let line = number_of(group, thread);
    if term.state == NONE || line >= model.axes[job.axis].lines {
        return;
    }
    let origin = place_of(species_of(group), point_on(job.axis, line, 0u));
    let step = place_of(0u, moved(vec3(0u), job.axis, 1u));
    let strides = triple(term.stage_time, 0u);
    let breadth = points_along(u32(job.axis == 0u));
    let pack = line / breadth * ((breadth + PACK - 1u) / PACK) + line % breadth / PACK;
    let own = pack * strides.x + line % breadth % PACK * strides.z;
    for (var turn = job.stage; turn < job.stage + job.taps; turn++) {
        let descends = turn < points_along(job.axis);
        let row = select(2u * points_along(job.axis) - 1u - turn, turn, descends);
        let extent = triple(term.stage_time, 1u + row);
        let known = select(vec2(row + 1u, extent.y), vec2(extent.x, row), descends);
        let start = extent.z - extent.x;
        var value = load_work(model.change, origin + step * point_of_row(row));
        for (var column = known.x; column < known.y; column++) {
            let factor = load_table(term.state, own + strides.y * (start + column));
            value -= factor * load_work(model.change, origin + step * point_of_row(column));
        }
        if descends {
            value *= load_table(term.state, own + strides.y * (start + row));
        }
        store_work(model.change, origin + step * point_of_row(row), value);
    }
}

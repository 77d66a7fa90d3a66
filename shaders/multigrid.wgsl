// One pass of a multigrid cycle, as `src/linalg/multigrid/passes.rs` defines them. One thread for each row.
// The twin of `src/backend/cpu/multigrid.rs`.

// The kinds of pass. The first two are starts, on the finest level and on any other.
const GATHER = 0u;
const RESTRICT = 1u;
const RELAX = 2u;
const RESIDUAL = 3u;
const CORRECT = 4u;
const TALLY = 5u;
const DELIVER = 6u;

fn entries_of(row: u32) -> vec2<u32> {
    return vec2(index_in(load_table(job.level.starts, row)), index_in(load_table(job.level.starts, row + 1u)));
}

fn column_of(entry: u32) -> u32 {
    return index_in(load_table(job.level.entries, 2u * entry));
}

// A row times a vector less `own`. Its coarse part is the source, and its fine part the base if there is one.
fn product(row: u32, own: real) -> real {
    let entries = entries_of(row);
    var sum = real(0.0);
    for (var entry = entries.x; entry < entries.y; entry++) {
        let column = column_of(entry);
        let vector = select(job.source, job.base, job.base != NONE && column >= job.level.coarse_nodes);
        sum += load_table(job.level.entries, 2u * entry + 1u) * (load_work(vector, column) - own);
    }
    return sum;
}

fn mass(node: u32) -> real {
    return load_table(job.level.mass, node);
}

fn diagonal(node: u32) -> real {
    return mass(node) + job.gamma * load_table(job.level.outflow, node);
}

fn place_of_node(node: u32) -> u32 {
    return index_in(load_table(job.level.places, 2u * node));
}

fn start(node: u32, right_side: real) {
    store_work(job.level.b, node, right_side);
    store_work(job.level.x, node, right_side / diagonal(node));
    store_work(job.level.y, node, right_side / diagonal(node));
}

// The source's pair, or if there is none that of a node.
fn pair(term: u32) -> vec2<real> {
    if job.source != NONE {
        return vec2(load_work(job.source, 2u * term), load_work(job.source, 2u * term + 1u));
    }
    let held = mass(term) * load_work(job.level.x, term);
    return vec2(load_work(job.level.b, term) - held, abs(held));
}

fn tally(row: u32) {
    let entries = entries_of(row);
    var sum = vec2<real>();
    for (var entry = entries.x; entry < entries.y; entry++) {
        sum += pair(column_of(entry));
    }
    store_work(job.destination, 2u * row, sum.x);
    store_work(job.destination, 2u * row + 1u, sum.y);
}

fn deliver(node: u32) {
    if ((job.species >> (place_of_node(node) / volume(padded(model.shape)))) & 1u) == 1u {
        return;
    }
    var value = load_work(job.level.x, node);
    if job.source != NONE {
        let sums = pair(index_in(load_table(job.level.places, 2u * node + 1u)));
        value += select(real(0.0), abs(value) * (sums.x / sums.y), sums.y > 0.0);
    }
    store_work(model.change, place_of_node(node), value);
}

fn run(group: u32, thread: u32) {
    let node = job.level.nodes.x + number_of(group, thread);
    if node >= job.level.nodes.y {
        return;
    }
    switch job.stage {
        case GATHER: {
            start(node, mass(node) * load_work(model.change, place_of_node(node)));
        }
        case RESTRICT: {
            start(node, product(node, 0.0));
        }
        case RELAX: {
            store_work(job.destination, node, (load_work(job.level.b, node) + job.gamma * product(node, 0.0)) / diagonal(node));
        }
        case RESIDUAL: {
            // In differences, a smooth error is not lost in the rounding of the large links.
            let own = load_work(job.level.y, node);
            let rate = product(node, own) - load_table(job.level.drain, node) * own;
            store_work(job.level.x, node, load_work(job.level.b, node) - mass(node) * own + job.gamma * rate);
        }
        case CORRECT: {
            store_work(job.level.y, node, load_work(job.level.y, node) + product(node, 0.0));
        }
        case TALLY: {
            tally(node);
        }
        case DELIVER, default: {
            deliver(node);
        }
    }
}

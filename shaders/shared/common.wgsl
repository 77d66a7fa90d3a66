// The bindings and the entry point. Each kernel defines `run`.
//
// The host puts these in front: constants such as SPECIES and AXES, and the loads and stores of three arenas.
// `table` holds what only the host writes; `state` the slots, stages and stage times; and `work` a node solve's own
// values. Each takes an entry, which should be the same across a group, and an offset within it.

// Threads in a group, and points along the side of a tile.
const GROUP = 256u;
const TILE = 32u;
const REACTION = 3u;
const MULTIGRID = 4u;

// Words of the status. Each species' size follows, then each one's change, then the fastest growth.
const GROUPS_DONE = 0u;
const FLAGS = 1u;
const NEWTON_FAILED = 1u;
const LOOPS_CUT = 2u;

// With the model first, Mesa 22's software driver compiles some kernels anew for each dispatch.
@group(0) @binding(0) var<uniform> job: Job;
@group(0) @binding(1) var<uniform> model: Model;
@group(0) @binding(2) var<storage, read_write> status: array<atomic<u32>, 64>;

var<private> own_group: u32;

fn includes(operation: u32) -> bool {
    return ((job.operators >> operation) & 1u) == 1u;
}

fn transport(species: u32, axis: u32) -> Transport {
    return model.transports[AXES * species + axis];
}

fn line_gamma(species: u32, axis: u32) -> real {
    if GAMMAS_DIFFER {
        return load_table(job.factors, AXES * species + axis);
    }
    return job.line_gamma;
}

fn table_at(table: Table, line: u32, place: u32) -> real {
    return load_table(table.address, line * table.line_stride + place * table.place_stride);
}

// Mesa's software driver silently ends all loops once a thread has run 65535 iterations.
// This loop then stops short too.
fn loops_were_cut() -> bool {
    var count = 0u;
    for (var turn = 1u; turn < 1u << model.two; turn *= model.two) {
        count += turn;
    }
    return count != 3u;
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    own_group = job.first_group + group.x;
    run(own_group, thread);
    if loops_were_cut() {
        atomicOr(&status[FLAGS], LOOPS_CUT);
    }
    // On Metal, work that failed looks finished. The host checks this count at each readback.
    if thread == 0u {
        atomicAdd(&status[GROUPS_DONE], 1u);
    }
}

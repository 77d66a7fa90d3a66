// Bindings and helpers for every kernel.
//
// The host puts these in front: the type `real`; constants such as SPECIES;
// and `load` and `store`, which treat the storage buffers as one memory of reals.
// The structs mirror `src/backend/gpu/records.rs`, and a test compares the layouts.

const NONE = 0xffffffffu;
const GROUP = 256u;
const TILE = 16u;

const ROBIN = 1u;
const DIRICHLET = 2u;

const REACTION = 2u;
const NEWTON_FAILED = 1u;
const LOOPS_CUT = 2u;

struct Axis {
    points: u32,
    periodic: u32,
    coordinates: u32,
    // Where the right sides of this axis's solves are: by species, point, and then line.
    right_sides: u32,
    // The quadrature's.
    weights: u32,
    // How many threads share a line.
    @size(12) chunks: u32,
}

// A stride is zero where the table does not vary.
struct Table {
    address: u32,
    line_stride: u32,
    @size(8) place_stride: u32,
}

// coefficient · stencil(input), in one stage of a rate.
struct StageTerm {
    coefficient: Table,
    stage: u32,
    // The field of an earlier stage, or NONE for the species.
    input: u32,
    // The stencil: its central row, then as many as `ends` says from each wall inwards.
    rows: u32,
    row_length: u32,
    @size(16) ends: vec2<u32>,
}

// One species along one axis.
struct Transport {
    // The preconditioner's mass and then its rate, each on the points below and above a face.
    faces: array<Table, 4>,
    // The field of every stage but the last.
    outputs: vec4<u32>,
    // NONE, ROBIN or DIRICHLET.
    walls: vec2<u32>,
    stages: u32,
    terms: u32,
    @size(16) is_shared: u32,
}

const MOST_STAGE_TERMS = 9u;

struct Model {
    axes: array<Axis, 2>,
    size: u32,
    wall_length: u32,
    // A stage time holds this many signals, and then the data of the walls.
    signals: u32,
    // Constants that the compiler must not know.
    two: u32,
    nan_bits: u32,
    @size(12) infinity_bits: u32,
    transports: array<Transport, 60>,
    stage_terms: array<StageTerm, 60 * MOST_STAGE_TERMS>,
}

struct Term {
    @size(8) weight: real,
    state: u32,
    stage_time: u32,
}

struct Job {
    @size(8) gamma: real,
    axis: u32,
    // A bit for each operator.
    operators: u32,
    source: u32,
    base: u32,
    destination: u32,
    // Where in the status to report each species' size.
    report: u32,
    // The stage time of the factors, and the one that the walls move from.
    stage_time: u32,
    walls_from: u32,
    // Terms are values, then differences, then rates: these are the ends of each.
    values_end: u32,
    differences_end: u32,
    rates_end: u32,
    // For resampling: the points along `axis` before it, how many of them each output reads, and the
    // columns and rows after it.
    sources: u32,
    weights: u32,
    // The stage of the rates to compute.
    stage: u32,
    @size(16) outputs: vec2<u32>,
    // For each species, four to a vector: the address of its factors or weights along `axis`.
    factors: array<vec4<u32>, 8>,
    terms: array<Term, 68>,
}

@group(0) @binding(0) var<uniform> model: Model;
@group(0) @binding(1) var<uniform> job: Job;
// Flags, then each species' size, then each species' change, then the fastest growth.
@group(0) @binding(2) var<storage, read_write> status: array<atomic<u32>, 64>;

fn includes(operation: u32) -> bool {
    return ((job.operators >> operation) & 1u) == 1u;
}

fn transport(species: u32, axis: u32) -> Transport {
    return model.transports[2u * species + axis];
}

fn factors_of(species: u32) -> u32 {
    return job.factors[species / 4u][species % 4u];
}

fn grid_points() -> vec2<u32> {
    return vec2(model.axes[0].points, model.axes[1].points);
}

// The point of a thread. A group covers a square tile, or a stretch of a single row.
fn point_of(group: vec3<u32>, thread: u32) -> vec2<u32> {
    if model.axes[1].points == 1u {
        return vec2(group.x * GROUP + thread, 0u);
    }
    return group.xy * TILE + vec2(thread % TILE, thread / TILE);
}

// Where a species' value at `point` is within a state.
fn place_of(species: u32, point: vec2<u32>) -> u32 {
    return species * model.size + point.y * model.axes[0].points + point.x;
}

fn coordinate(axis: u32, index: u32) -> real {
    return load(model.axes[axis].coordinates + index);
}

fn table_at(table: Table, line: u32, place: u32) -> real {
    return load(table.address + line * table.line_stride + place * table.place_stride);
}

fn quadrature_weight(axis: u32, index: u32) -> real {
    return load(model.axes[axis].weights + index);
}

// The point that is `distance` from the low (0) or high (1) end of a line.
fn inward(axis: u32, end: u32, distance: u32) -> u32 {
    return select(distance, model.axes[axis].points - 1u - distance, end == 1u);
}

// Mesa's software driver silently ends all loops once a thread has run 65535 iterations.
// This loop then stops short too, which lets the host report it.
fn check_loops_ran() {
    var count = 0u;
    for (var turn = 1u; turn < 1u << model.two; turn *= model.two) {
        count += turn;
    }
    if count != 3u {
        atomicOr(&status[0], LOOPS_CUT);
    }
}

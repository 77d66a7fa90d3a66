// What the host tells the kernels. The structs mirror `src/backend/gpu/records.rs`, and a test compares the layouts.

const NONE = 0xffffffffu;

// The extent of a field. Rows are `pitch` apart, and a state is one field after another.
struct Shape {
    points: vec3<u32>,
    pitch: u32,
}

// Values by line and by place along it. A stride is zero where they do not vary.
struct Table {
    address: u32,
    line_stride: u32,
    @size(8) place_stride: u32,
}

struct Axis {
    // The quadrature's.
    weights: Table,
    coordinates: u32,
    periodic: u32,
    lines: u32,
    // How many threads chain each line's tiles: a power of two.
    chunks: u32,
}

// One species along one axis. It has no stages if the species keeps still that way.
struct Transport {
    // The preconditioner's mass and then its rate, each on the points below and above a face.
    faces: array<Table, 4>,
    // The fields of the stages that are stored by the walls.
    outputs: vec4<u32>,
    // NONE, ROBIN or DIRICHLET.
    walls: vec2<u32>,
    stages: u32,
    // Which of the generated texts it has.
    form: u32,
    // What `ports.wgsl` keeps for each tile: flows for all lines, and shares for all or for one.
    flows: u32,
    shares: u32,
    distinct_lines: u32,
    // Where its own are among a job's factors, or NONE if the medium is not uniform.
    factors: u32,
    // Where its numbers start among the model's constants, and its tables among the coefficients.
    numbers: u32,
    @size(12) coefficients: u32,
}

const MOST_STAGE_TERMS = 9u;

struct Model {
    shape: Shape,
    axes: array<Axis, 3>,
    species: u32,
    // The change that a node solve is working on.
    change: u32,
    // A stage time holds this many signals, and then the data of the walls.
    signals: u32,
    wall_length: u32,
    // The data that formulas read, field after field, and the one that is zero at inactive points, or NONE.
    fields: u32,
    activity: u32,
    // The place of the first active point.
    first_active: u32,
    // The numbers in the formulas.
    constants: u32,
    // Of a slab: its own planes along the last axis, and the number of its first point in the whole grid, low word first.
    owned: vec2<u32>,
    first_point: vec2<u32>,
    // Constants that the compiler must not know.
    zero: u32,
    two: u32,
    nan_bits: u32,
    infinity_bits: u32,
    // The rows of all stencils.
    stencils: u32,
    // The data that go along one axis alone, and the room for each.
    profiles: u32,
    profile_length: u32,
    // The numbers of the model's tables.
    list: u32,
    @size(16) list_length: u32,
    transports: array<Transport, 90>,
    coefficients: array<Table, 90 * MOST_STAGE_TERMS>,
}

struct Term {
    @size(8) weight: real,
    state: u32,
    stage_time: u32,
}

// One level of multigrid, as one pass sees it.
struct Level {
    mass: u32,
    drain: u32,
    outflow: u32,
    coarse_nodes: u32,
    b: u32,
    x: u32,
    y: u32,
    // For each node of the finest level, its place in a state and then its part.
    places: u32,
    // The first row of the pass, and the end.
    nodes: vec2<u32>,
    // Its matrix: where each row starts, and then each entry's column and value.
    starts: u32,
    entries: u32,
}

struct Job {
    // The groups along each axis. Further ones are for further species.
    groups: vec3<u32>,
    // A long job takes several dispatches.
    first_group: u32,
    // A stage of the rates to store, and for each axis a bit for each species that has it. Or a pass, and its key.
    staged: vec3<u32>,
    stage: u32,
    @size(8) gamma: real,
    @size(8) line_gamma: real,
    // The axis to work along, the one to start on next, and the one that tiles span beside x.
    axis: u32,
    next_axis: u32,
    across: u32,
    // A bit for each axis, one for the reaction and one for multigrid.
    operators: u32,
    // An update adds its change to the source, which is its base or NONE.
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
    // The one species of a distance or a total, or a bit for each that sits out a multigrid solve.
    species: u32,
    // The table of `stored.wgsl` for `line_gamma`.
    factors: u32,
    // For a transfer: each species' table of weights, how many sources an output reads, and the two shapes.
    weights: u32,
    weights_length: u32,
    @size(12) taps: u32,
    source_shape: Shape,
    destination_shape: Shape,
    // For local lines: the states with the shapes along each axis, and the one with the weights.
    media: vec4<u32>,
    level: Level,
    terms: array<Term, 68>,
}

// The part of a cycle that lies on the small levels, in one group. Their vectors stay in workgroup memory.
// Those levels follow each other from `job.base`, each in bundles of fields of which the first TABLES are tables.
// Each term is a task on a level, or between it and the next. Its state holds the kind, the shifts and the extent, and its
// stage time counts the blocks and the points of the levels before.

var<workgroup> vectors: array<real, ROOM>;
// For the task's level and for the other: the points before it, and its extent.
var<private> starts: vec2<u32>;
var<private> other_extent: vec3<u32>;
// The first entry of the task's level. A restriction reads no tables.
var<private> level_entry: u32;

// The entry and the offset of a field's value, on the level that starts at `entry` and has so many `points`.
fn in_storage(entry: u32, points: u32, field: u32, number: u32) -> vec2<u32> {
    return vec2(entry + field / BUNDLE * ((BUNDLE * points + BLOCK - 1u) / BLOCK), field % BUNDLE * points + number);
}

fn among_vectors(start: u32, extent: vec3<u32>, number: u32, point: vec3<u32>) -> u32 {
    return 3u * UNKNOWNS * start + (number - TABLES) * volume(extent) + number_in(extent, point);
}

fn on_level(number: u32, point: vec3<u32>) -> real {
    if number < TABLES {
        let place = in_storage(level_entry, volume(task.extent), number, number_in(task.extent, point));
        return load_work(place.x, place.y);
    }
    return vectors[among_vectors(starts.x, task.extent, number, point)];
}

fn on_other_level(number: u32, point: vec3<u32>) -> real {
    return vectors[among_vectors(starts.y, other_extent, number, point)];
}

fn put(number: u32, point: vec3<u32>, value: real) {
    vectors[among_vectors(starts.x, task.extent, number, point)] = value;
}

fn begin(term: Term) {
    let kind = term.state >> 28u;
    let shifts = (vec3(term.state) >> vec3(24u, 25u, 26u)) & vec3(1u);
    let fine = (vec3(term.state) >> vec3(0u, 8u, 16u)) & vec3(255u);
    let coarse = (fine + shifts) >> shifts;
    let restricts = kind == RESTRICT;
    // The solution, the right side and the spare follow the tables.
    let fields = select(vec2(TABLES), TABLES + UNKNOWNS * vec2(1u, 2u), restricts);
    let scalars = vec3(term.weight, job.gamma, 1.0);
    task = Task(kind, select(fine, coarse, restricts), scalars, vec3(fields, UNKNOWNS), NONE, shifts, vec3(0u), fine);
    other_extent = select(coarse, fine, restricts);
    level_entry = job.base + (term.stage_time >> 16u);
    starts = (term.stage_time & 0xffffu) + volume(fine) * select(vec2(0u, 1u), vec2(1u, 0u), restricts);
}

fn run(group: u32, thread: u32) {
    let points = volume(job.destination_shape.points);
    for (var number = UNKNOWNS * points + thread; number < 2u * UNKNOWNS * points; number += GROUP) {
        let place = in_storage(job.base, points, TABLES + number / points, number % points);
        vectors[number] = load_work(place.x, place.y);
    }
    for (var turn = 0u; turn < job.taps; turn++) {
        begin(job.terms[turn]);
        workgroupBarrier();
        for (var number = thread; number < volume(task.extent); number += GROUP) {
            work_at(point_in(task.extent, number));
        }
    }
    workgroupBarrier();
    for (var number = thread; number < UNKNOWNS * points; number += GROUP) {
        let place = in_storage(job.base, points, TABLES + number / points, number % points);
        store_work(place.x, place.y, vectors[number]);
    }
}

// The tasks of `src/backend/level_task.rs` that stay among the levels of multigrid. The host generates `sweep`.
// A kernel sets `task`, and says where fields lie by `on_level`, `on_other_level` and `put`.

const LOAD = 0u;
const STORE = 1u;
const LINES = 2u;
const RESTRICT = 3u;
const PROLONG = 4u;
const FIRST_SWEEP = 5u;

struct Task {
    kind: u32,
    // The points of the level that it changes.
    extent: vec3<u32>,
    // A sweep's own scalars. The first is a restriction's factor too.
    scalars: vec3<real>,
    // A merge's first field on that level and on the other, and their count.
    fields: vec3<u32>,
    faces: u32,
    // Its pairing.
    shifts: vec3<u32>,
    offsets: vec3<u32>,
    ends: vec3<u32>,
}

var<private> task: Task;

fn stepped(point: vec3<u32>, axis: u32, is_forward: bool) -> vec3<u32> {
    let last = task.extent[axis] - 1u;
    let own = point[axis];
    return moved(point, axis, select(select(own - 1u, last, own == 0u), select(own + 1u, 0u, own == last), is_forward));
}

fn restricted(number: u32, point: vec3<u32>) -> real {
    let end = min(((point + 1u) << task.shifts) - task.offsets, task.ends);
    let first = min(max(point << task.shifts, task.offsets) - task.offsets, end);
    let start = select(first, end - 1u, vec3(task.faces) == vec3(0u, 1u, 2u));
    var sum = real(0.0);
    for (var member = 0u; member < volume(end - start); member++) {
        sum += on_other_level(number, start + point_in(end - start, member));
    }
    return task.scalars.x * sum;
}

fn work_at(point: vec3<u32>) {
    if task.kind >= FIRST_SWEEP {
        sweep(task.kind - FIRST_SWEEP, point);
        return;
    }
    for (var number = 0u; number < task.fields.z; number++) {
        let field = task.fields.xy + number;
        if task.kind == RESTRICT {
            put(field.x, point, restricted(field.y, point));
        } else {
            put(field.x, point, on_level(field.x, point) + on_other_level(field.y, (point + task.offsets) >> task.shifts));
        }
    }
}

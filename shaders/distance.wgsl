// Reduces one species of γ (source - base) to its largest absolute value and its weighted sum of squares.
// Each group leaves a pair at `destination`.

alias Partial = vec2<real>;

fn merged(a: vec2<real>, b: vec2<real>) -> vec2<real> {
    return vec2(max(a.x, b.x), a.y + b.y);
}

fn run(group: u32, thread: u32) {
    var own = vec2<real>();
    for (var number = group * GROUP + thread; number < volume(model.shape.points); number += job.groups.x * GROUP) {
        let point = point_in(model.shape.points, number);
        let place = place_of(job.species, point);
        let value = job.gamma * (load_state(job.source, place) - load_state(job.base, place));
        var square = value * value;
        for (var axis = 0u; axis < AXES; axis++) {
            square *= quadrature_weight(axis, point[axis]);
        }
        own = merged(own, vec2(abs(value), square));
    }
    merge_group(thread, own);
    if thread == 0u {
        store_state(job.destination, 2u * group, partial[0].x);
        store_state(job.destination, 2u * group + 1u, partial[0].y);
    }
}

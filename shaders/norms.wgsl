// Reduces the field γ (source - base) to its largest absolute value and its weighted sum of
// squares. GROUP groups each leave a pair at `destination`. A second dispatch of one
// group, with no source, reduces those to the pair that follows them.

var<workgroup> partial: array<vec2<real>, GROUP>;

fn merged(a: vec2<real>, b: vec2<real>) -> vec2<real> {
    return vec2(max(a.x, b.x), a.y + b.y);
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    var own = vec2<real>();
    if job.source == NONE {
        own = vec2(load(job.destination + 2u * thread), load(job.destination + 2u * thread + 1u));
    } else {
        let columns = model.axes[0].points;
        for (var place = group.x * GROUP + thread; place < model.size; place += GROUP * GROUP) {
            let value = job.gamma * (load(job.source + place) - load(job.base + place));
            let weight = quadrature_weight(0u, place % columns) * quadrature_weight(1u, place / columns);
            own = merged(own, vec2(abs(value), weight * value * value));
        }
    }
    partial[thread] = own;
    for (var half = GROUP / 2u; half > 0u; half /= 2u) {
        workgroupBarrier();
        if thread < half {
            partial[thread] = merged(partial[thread], partial[thread + half]);
        }
    }
    if thread == 0u {
        let address = job.destination + 2u * select(group.x, GROUP, job.source == NONE);
        store(address, partial[0].x);
        store(address + 1u, partial[0].y);
    }
}

// destination = base + source carried to the other grid along `job.axis`. One thread for each output point
// of each species. The twin of `src/backend/cpu/transfer.rs`.
//
// A species' weights are the first source of every output, then the first weight of every output, and so on.

fn run(group: u32, thread: u32) {
    let species = species_of(group);
    let point = point_in(padded(job.destination_shape), number_of(group, thread));
    if any(point >= job.destination_shape.points) {
        return;
    }
    let column = species * job.weights_length + point[job.axis];
    let start = u32(load_table(job.weights, column));
    var sum = real(0.0);
    for (var tap = 0u; tap < job.taps; tap++) {
        let other = moved(point, job.axis, (start + tap) % job.source_shape.points[job.axis]);
        let weight = load_table(job.weights, column + (1u + tap) * job.destination_shape.points[job.axis]);
        sum += weight * load_state(job.source, place_in(job.source_shape, species, other));
    }
    add_to_base(job.base, place_in(job.destination_shape, species, point), sum);
}

// Reports the largest value of `growth`, which the host generates, over the source. One thread for each point.
// The twin of `src/backend/cpu/growth.rs`.

fn run(group: u32, thread: u32) {
    let point = point_of(group, thread);
    if is_inside(point) {
        report(0u, growth(load_species(job.source, point), point));
    }
}

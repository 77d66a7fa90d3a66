// Reports the largest value of `gauge`, which the host generates, over the source. One thread for each point.

fn run(group: u32, thread: u32) {
    let point = point_of(group, thread);
    if is_inside(point) && is_owned(point) {
        report(0u, gauge(load_species(job.source, point), point, job.stage_time));
    }
}

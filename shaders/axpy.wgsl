// destination += γ source over the first species: the yardstick of `idcos bench`.

fn run(group: u32, thread: u32) {
    let place = group * GROUP + thread;
    if place < volume(padded(model.shape)) {
        store_state(job.destination, place, load_state(job.destination, place) + job.gamma * load_state(job.source, place));
    }
}

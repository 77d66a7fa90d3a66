// Arithmetic that a driver's fast maths could spoil. `src/backend/gpu/self_test.rs` gives the arguments, which
// the results replace, and judges them.

fn run(group: u32, thread: u32) {
    if thread != 0u {
        return;
    }
    let place = job.destination;
    store_state(place, 0u, sample_exp(load_state(place, 0u)));
    store_state(place, 1u, sample_sin(load_state(place, 1u)));
    store_state(place, 2u, sample_log(load_state(place, 2u)));
    store_state(place, 3u, 1.0 / load_state(place, 3u));
    let huge = load_state(place, 4u);
    store_state(place, 4u, real(size_key(huge * huge) == NONE));
    let zero = load_state(place, 5u);
    store_state(place, 5u, real(size_key(greater(zero * (huge * huge), 1.0)) == NONE));
}

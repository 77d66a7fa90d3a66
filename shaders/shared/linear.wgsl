// The values and differences of an update.

fn sum_of_states(place: u32) -> real {
    var base = real(0.0);
    if job.base != NONE && job.differences_end > job.values_end {
        base = load_state(job.base, place);
    }
    var sum = real(0.0);
    for (var first = 0u; first < job.differences_end; first += AT_ONCE) {
        for (var ahead = 0u; ahead < AT_ONCE; ahead++) {
            let index = first + ahead;
            let term = job.terms[min(index, job.differences_end - 1u)];
            let value = load_state(term.state, place) - select(base, real(0.0), index < job.values_end);
            sum += term.weight * select(real(0.0), value, index < job.differences_end);
        }
    }
    return sum;
}

// destination = base + change.
fn add_to_base(base: u32, place: u32, change: real) {
    if job.destination != NONE {
        var value = change;
        if base != NONE {
            value += load_state(base, place);
        }
        store_state(job.destination, place, value);
    }
}

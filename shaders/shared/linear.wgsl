// The values and differences of an update.

fn sum_of_states(place: u32) -> real {
    var base = real(0.0);
    if job.base != NONE && job.differences_end > job.values_end {
        base = load_state(job.base, place);
    }
    var sum = real(0.0);
    for (var index = 0u; index < job.differences_end; index++) {
        let term = job.terms[index];
        sum += term.weight * (load_state(term.state, place) - select(base, real(0.0), index < job.values_end));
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

// Finding the largest of many sizes with atomics, which take only whole numbers.

// A whole number that grows with |x| and keeps 21 bits of it. NONE if x is not finite.
fn size_key(x: real) -> u32 {
    let scaled = within_f32(abs(x));
    let key = (bitcast<u32>(f32(scaled.x)) >> 3u) + (u32(scaled.y + 1024.0) << 20u);
    return select(NONE, select(key, 0u, x == 0.0), is_finite(x));
}

// The larger of `size` and |value|, or infinity if that is not finite. Reports contend for one word, so a thread makes
// one for all its points.
fn larger_size(size: real, value: real) -> real {
    return select(infinity(), max(size, abs(value)), is_finite(value));
}

// Counts |value| towards one of the job's words in the status, if it has any.
fn report(word: u32, value: real) {
    if job.report != NONE {
        // Few values beat the record, so looking first spares nearly all the contention.
        let key = size_key(value);
        if key > atomicLoad(&status[job.report + word]) {
            atomicMax(&status[job.report + word], key);
        }
    }
}

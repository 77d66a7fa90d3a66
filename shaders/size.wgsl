// Finding the largest of many sizes with atomics, which take only whole numbers.

// A whole number that grows with |x| and keeps 21 bits of it. NONE if x is not finite.
fn size_key(x: real) -> u32 {
    let scaled = within_f32(abs(x));
    let key = (bitcast<u32>(f32(scaled.x)) >> 3u) + (u32(scaled.y + 1024.0) << 20u);
    return select(NONE, select(key, 0u, x == 0.0), is_finite(x));
}

// Few values beat the record, so looking first spares nearly all the contention.
fn report(word: u32, key: u32) {
    if key > atomicLoad(&status[word]) {
        atomicMax(&status[word], key);
    }
}

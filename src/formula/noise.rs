//! Random numbers as a pure function of a stream and a point, so no order of work can alter them.

/// The output function of SplitMix64 (Steele, Lea and Flood, 2014).
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// The stream numbered `index` within `stream`.
pub fn branch(stream: u64, index: u64) -> u64 {
    mix(mix(stream).wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)))
}

/// A number strictly between 0 and 1.
pub fn uniform(stream: u64, point: u64) -> f64 {
    ((branch(stream, point) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
}

/// A number strictly between 0 and 1 that `f32` holds exactly, by Threefry-2x32 with 13 rounds (Salmon, Moraes, Dror and
/// Shaw, 2011). It needs only 32-bit integers, so `shaders/pass.wgsl` draws the same.
#[inline(always)]
pub fn draw(key: u64, stream: u32, point: u64) -> f64 {
    let bits =
        threefry([key as u32, (key >> 32) as u32], [point as u32, stream ^ ((point >> 32) as u32) << 8]);
    (f64::from(bits[0] >> 9) + 0.5) / f64::from(1 << 23)
}

#[inline(always)]
fn threefry(key: [u32; 2], counter: [u32; 2]) -> [u32; 2] {
    const ROTATIONS: [u32; 8] = [13, 15, 26, 6, 17, 29, 16, 24];
    let keys = [key[0], key[1], key[0] ^ key[1] ^ 0x1bd1_1bda];
    let [mut a, mut b] = [0, 1].map(|word| counter[word].wrapping_add(key[word]));
    for round in 1..=13 {
        a = a.wrapping_add(b);
        b = b.rotate_left(ROTATIONS[(round - 1) % 8]) ^ a;
        if round % 4 == 0 {
            a = a.wrapping_add(keys[round / 4 % 3]);
            b = b.wrapping_add(keys[(round / 4 + 1) % 3]).wrapping_add(round as u32 / 4);
        }
    }
    [a, b]
}

#[cfg(test)]
mod tests {
    /// From the known-answer tests of the Random123 library.
    #[test]
    fn threefry_gives_its_published_values() {
        assert_eq!(super::threefry([0; 2], [0; 2]), [0x9d1c_5ec6, 0x8bd5_0731]);
        let (key, counter) = ([0x1319_8a2e, 0x0370_7344], [0x243f_6a88, 0x85a3_08d3]);
        assert_eq!(super::threefry(key, counter), [0xba3e_4725, 0xf27d_669e]);
    }
}

//! Asks for memory ahead of its use, so that fetching overlaps with arithmetic.

/// Addresses that go up in equal strides. They are only ever hints, so they may lie anywhere.
#[derive(Clone, Copy)]
pub struct Ahead {
    address: usize,
    stride: usize,
}

impl Ahead {
    /// Like any with no stride, it fetches nothing.
    pub const NOTHING: Self = Self { address: 0, stride: 0 };

    /// From `start`, with `stride` counted in values.
    #[inline(always)]
    pub fn new<T>(start: *const T, stride: usize) -> Self {
        Self { address: start.addr(), stride: stride * size_of::<T>() }
    }

    /// Starts fetching `bytes` from the next address.
    #[inline(always)]
    pub fn fetch(&mut self, bytes: usize) {
        if self.stride == 0 {
            return;
        }
        hint_all(self.address, bytes);
        self.address = self.address.wrapping_add(self.stride);
    }
}

/// Starts fetching `bytes` from index `at` of `values`, which may lie past their end.
#[inline(always)]
pub fn fetch<T>(values: &[T], at: usize, bytes: usize) {
    hint_all(values.as_ptr().wrapping_add(at).addr(), bytes);
}

#[inline(always)]
fn hint_all(address: usize, bytes: usize) {
    const LINE: usize = 64;
    for line in 0..bytes.div_ceil(LINE) {
        hint(address.wrapping_add(line * LINE));
    }
}

#[inline(always)]
#[allow(unsafe_code, unused_variables)]
fn hint(address: usize) {
    // SAFETY: a prefetch reads nothing and cannot fault, whatever the address, and every x86-64
    // has the instruction.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(std::ptr::without_provenance(
            address,
        ));
    }
}

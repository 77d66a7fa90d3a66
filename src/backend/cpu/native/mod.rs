//! Compiles formulas over rows of points to AVX2 machine code, so that their values stay in registers.
//!
//! There is none on other processors, for functions such as `exp`, or where the system allows no new code.
//! The [machine](super::machine) then does the same work.

mod assembler;
mod lowering;
mod registers;

use bytemuck::Pod;
use fearless_simd::Simd;
use memmap2::{Mmap, MmapMut};

use self::assembler::{Assembler, VECTOR_BYTES};
use super::vector::{Real, Vector};
use crate::formula::Program;

/// What a program's `Variable::Tap` reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// One of the rows, from so many values past its start.
    Row {
        row: usize,
        offset: usize,
    },
    Scalar(usize),
}

/// A loop over points, before it is compiled.
pub struct Loop<'a> {
    pub body: &'a Program,
    /// The body for a vector of points at which one of these sources has its sign set.
    pub if_negative: Option<(&'a [usize], &'a Program)>,
    pub sources: &'a [Source],
    /// How far into the target each output starts.
    pub outputs: &'a [usize],
}

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Entry {
    _bytes: [u8; VECTOR_BYTES],
}

pub struct Kernel<T> {
    code: Mmap,
    /// A vector for each scalar, then for each constant, then for each value that the registers have no room for.
    table: Vec<Entry>,
    /// The largest offset in each row that it reads, and in the target.
    reaches: Vec<Option<usize>>,
    target_reach: usize,
    addresses: Vec<usize>,
    element: std::marker::PhantomData<T>,
}

fn is_supported() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// Whether a backend with these vectors should have kernels. With narrower ones, a row may not fill a kernel's last.
pub fn suits<S: Simd, T: Real>() -> bool {
    size_of::<Vector<S, T>>() >= VECTOR_BYTES && is_supported()
}

/// Whether `program` has only operations that can be compiled.
pub fn can_compile(program: &Program) -> bool {
    program.nodes.iter().all(|&node| lowering::is_known(node))
}

fn entry<T: Pod>(value: T) -> Entry {
    let bytes = bytemuck::bytes_of(&value);
    Entry { _bytes: std::array::from_fn(|index| bytes[index % size_of::<T>()]) }
}

impl<T: Real> Kernel<T> {
    pub fn new(Loop { body, if_negative, sources, outputs }: Loop) -> Option<Self> {
        let bodies = [body].into_iter().chain(if_negative.map(|(_, body)| body));
        if !is_supported() || !bodies.clone().all(can_compile) {
            return None;
        }
        let (mut reaches, mut table) = (Vec::new(), Vec::new());
        for source in sources {
            match *source {
                Source::Row { row, offset } => {
                    reaches.resize(reaches.len().max(row + 1), None);
                    reaches[row] = reaches[row].max(Some(offset));
                }
                Source::Scalar(index) => table.resize(table.len().max(index + 1), entry(T::default())),
            }
        }
        let mut lower = |body: &Program| {
            lowering::lower(body, sources, outputs, &mut |value| {
                table.push(entry(T::from_f64(value)));
                table.len() - 1
            })
        };
        let (steps, other) = (lower(body), if_negative.map(|(guards, body)| (guards, lower(body))));
        let mut assembler = Assembler::new(size_of::<T>());
        assembler.enter(reaches.len());
        let start = assembler.bytes.len();
        let pinned = registers::pin_scalars(&mut assembler, &steps);
        let top = assembler.bytes.len();
        let other = other.map(|(guards, steps)| {
            (assembler.jump_if_negative(guards.iter().map(|&own| sources[own])), steps)
        });
        let mut spilled = registers::emit(&mut assembler, &steps, &pinned, table.len());
        assembler.repeat_from(top);
        if let Some((jump, steps)) = other {
            assembler.land(jump);
            spilled = spilled.max(registers::emit(&mut assembler, &steps, &[], table.len()));
            // It has overwritten the scalars.
            assembler.repeat_from(start);
        }
        table.resize(table.len() + spilled, entry(T::default()));

        let mut code = MmapMut::map_anon(assembler.bytes.len()).ok().filter(|_| !assembler.overflows)?;
        code.copy_from_slice(&assembler.bytes);
        Some(Self {
            code: code.make_exec().ok()?,
            addresses: vec![0; reaches.len()],
            target_reach: outputs.iter().copied().max().unwrap_or(0),
            element: std::marker::PhantomData,
            reaches,
            table,
        })
    }

    #[inline]
    pub fn set(&mut self, scalar: usize, value: T) {
        self.table[scalar] = entry(value);
    }

    /// Runs over `length` points, which are whole vectors. `row` gives each row by its number.
    #[inline]
    #[allow(unsafe_code)]
    pub fn run<'a>(&mut self, length: usize, mut row: impl FnMut(usize) -> &'a [T], target: &mut [T]) {
        let bytes = length * size_of::<T>();
        assert!(
            bytes > 0 && bytes.is_multiple_of(VECTOR_BYTES) && target.len() >= self.target_reach + length
        );
        for (number, (address, reach)) in self.addresses.iter_mut().zip(&self.reaches).enumerate() {
            *address = reach.map_or(0, |reach| row(number)[..reach + length].as_ptr().expose_provenance());
        }
        // SAFETY: the code follows this calling convention, and the processor has its instructions. Each access is
        // to the table, which has an entry for each that was compiled, or at most `length` values past an offset
        // in a row or the target. Those are borrowed, and have been found long enough just above.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            type Code<T> = unsafe extern "sysv64" fn(*const usize, *mut T, *mut Entry, usize);
            let code = std::mem::transmute::<*const u8, Code<T>>(self.code.as_ptr());
            code(self.addresses.as_ptr(), target.as_mut_ptr(), self.table.as_mut_ptr(), bytes);
        }
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests;

//! Turns loops over a row of points into machine code, so that their values stay in registers.
//!
//! Cranelift's vectors stop at 128 bits, and dynasm has no AVX-512. So two small encoders are our own.

mod arm;
mod function;
mod instruction;
mod interpreter;
mod registers;
mod routine;
mod steps;
mod target;
#[cfg(test)]
mod tests;
mod x86;

pub use function::Function;
pub use routine::{Access, Loop, Mode, Routine};
pub use target::Target;

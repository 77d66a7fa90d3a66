//! Writes kernels for the GPU, which takes its scalars from fixed places.

use std::cell::RefCell;

use crate::backend::lowering::{Library, Writer};
use crate::kernel::{Draft, Ending, Kernel, Leaf};

/// The scalars are γ, the sums of the totals, the signals, and the numbers in the table.
pub const FIRST_SIGNAL: usize = 1 << 16;
pub const FIRST_NUMBER: usize = 2 * FIRST_SIGNAL;

/// What a kernel is to do, given the parts to make it of.
pub trait Writing: for<'a> Fn(&Writer<'a>) -> Ending<'a> {}
impl<F: for<'a> Fn(&Writer<'a>) -> Ending<'a>> Writing for F {}

/// With a list of `numbers`, each use of one gets an entry of its own there, as two that are equal now may not stay so.
/// Zeros get none, so that a sparse matrix stays sparse.
pub fn kernel(library: &Library, numbers: Option<&RefCell<Vec<f64>>>, write: impl Writing) -> Kernel {
    let (formulas, terms, draft) = (&library.formulas, &library.terms, &Draft::new(library.precision));
    let number = &|value: f64| match numbers.filter(|_| value.is_finite() && value != 0.0) {
        Some(numbers) => {
            numbers.borrow_mut().push(value);
            draft.read(Leaf::Scalar(FIRST_NUMBER + numbers.borrow().len() - 1))
        }
        None => draft.builder.constant(value),
    };
    draft.finish(write(&Writer {
        formulas,
        terms,
        draft,
        first_signal: FIRST_SIGNAL,
        first_forcing: None,
        number,
    }))
}

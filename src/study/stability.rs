//! Linear stability, found by running the integrator itself on the test equation.

use std::fmt;

use num_complex::Complex64;

use crate::model::{Choices, Method, Stepping};
use crate::text::significant;
use crate::time::modes::amplification;
use crate::time::stability::{FARTHEST, edges, first_unstable};
use crate::{Nodes, Result, Scheme};

/// The stability of a method on `u' = λ₁u + λ₂u`, with each term as one operator.
///
/// ```
/// use idcos::{Scheme, study::Stability};
///
/// let strang = Stability::new(Scheme::Strang, 1, None, None)?;
/// assert!(strang.real_limit().is_some_and(|limit| (30.0..40.0).contains(&limit)));
/// # Ok::<(), idcos::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stability {
    pub(super) method: Method,
}

impl Stability {
    /// The number of sub-intervals and the kind of nodes have the defaults of a model file.
    pub fn new(
        scheme: Scheme,
        corrections: usize,
        subintervals: Option<usize>,
        nodes: Option<Nodes>,
    ) -> Result<Self> {
        let choices = Choices { corrections: Some(corrections), subintervals, nodes, ..Choices::new(scheme) };
        Ok(Self { method: choices.resolve(Stepping::Fixed(1.0))? })
    }

    /// The factor by which a step multiplies `|u|`, for `Hλ₁` and `Hλ₂` as `(real, imaginary)`.
    pub fn amplification(&self, first: (f64, f64), second: (f64, f64)) -> f64 {
        amplification(
            &self.method,
            &[[first, second].map(|(real, imaginary)| Complex64::new(real, imaginary))],
        )[0]
    }

    /// The largest L such that the method is stable for all `Hλ₁` and `Hλ₂` in `[-L, 0]`, which is
    /// the limit that matters on a grid. `None` if there is none up to 10⁷.
    pub fn real_limit(&self) -> Option<f64> {
        first_unstable(&self.method, FARTHEST, |step| edges([step; 2]))
    }

    /// The limit on `-H(λ₁ + λ₂)` along the real axis when `λ₁ = λ₂`, as the paper plots it.
    pub fn diagonal_limit(&self) -> Option<f64> {
        first_unstable(&self.method, FARTHEST, |sum| vec![[sum / 2.0; 2]])
    }
}

/// Writes the method and its limits.
impl fmt::Display for Stability {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [real, diagonal] = [self.real_limit(), self.diagonal_limit()]
            .map(|limit| limit.map_or("none".into(), |limit| significant(limit, 3)));
        write!(
            formatter,
            "{}: limit {real} over independent real eigenvalues, {diagonal} with equal ones",
            self.method
        )
    }
}

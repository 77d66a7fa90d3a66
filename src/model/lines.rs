//! What a species' line solves stand for.

/// What the line solves take of a species.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lines {
    /// Its linear transport, which is a part of its rate too.
    Linear,
    /// A diffusion of a fixed shape, scaled to bound its own as the run goes.
    Scaled,
    /// Its own coefficients at each place, as they are at the start of each step.
    Local,
}

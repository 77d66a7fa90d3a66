//! Methods in time, as data: which scheme, on which nodes, with how many corrections.

use std::fmt;

use crate::text::counted;
use crate::{Error, Result, limits};

/// How long steps are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stepping {
    Tolerance(f64),
    Fixed(f64),
}

impl Stepping {
    pub const DEFAULT_TOLERANCE: f64 = 1e-5;
    /// Below this, error estimates drown in the rounding of `f64`.
    pub const LEAST_TOLERANCE: f64 = 1e-13;

    pub fn tolerance(tolerance: f64) -> Result<Self> {
        let least = Self::LEAST_TOLERANCE;
        if !(least..1.0).contains(&tolerance) {
            return Err(Error::input(format!("the tolerance must be at least {least:e} and less than 1")));
        }
        Ok(Self::Tolerance(tolerance))
    }

    pub fn as_tolerance(self) -> Option<f64> {
        if let Self::Tolerance(tolerance) = self { Some(tolerance) } else { None }
    }
}

/// The low-order splitting that deferred correction builds on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Douglas factorisation on Radau nodes. Its cost does not grow with stiffness.
    Douglas,
    /// Backward Euler on each operator in turn. Each sweep adds one order.
    Lie,
    /// The trapezoidal rule on a symmetric sequence of operators. Each sweep adds two orders.
    Strang,
    /// Peaceman-Rachford, for two operators. Each sweep adds two orders.
    Adi,
}

impl Scheme {
    pub(crate) const NAMED: [(&str, Self); 4] =
        [("douglas", Self::Douglas), ("lie", Self::Lie), ("strang", Self::Strang), ("adi", Self::Adi)];

    /// The order of one sweep.
    pub(crate) fn order(self) -> usize {
        if self == Self::Lie { 1 } else { 2 }
    }
}

/// Writes the scheme's name in model files.
impl fmt::Display for Scheme {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

/// How a step is cut into sub-intervals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nodes {
    /// Equal parts, as in the paper.
    Uniform,
    /// At the right Radau points.
    Radau,
}

impl Nodes {
    pub(crate) const NAMED: [(&str, Self); 2] = [("uniform", Self::Uniform), ("radau", Self::Radau)];
}

/// When ADI's x solves take their wall values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AdiBoundary {
    Midpoint,
    Endpoints,
}

/// What the user said of the method.
#[derive(Clone, Copy, Debug)]
pub struct Choices {
    pub scheme: Scheme,
    pub corrections: Option<usize>,
    pub subintervals: Option<usize>,
    pub nodes: Option<Nodes>,
    pub adi_boundary: AdiBoundary,
    pub has_drift: bool,
    pub is_general: bool,
    /// Whether the last steps are a useful guide to the next. `docs/method.md` lists where they are not.
    pub may_extrapolate: bool,
    pub allows_coarse_grid: bool,
    /// Whether the user left the whole choice of method to us.
    pub is_free: bool,
    /// Whether only coupled steps will do.
    pub is_coupled: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Method {
    pub scheme: Scheme,
    pub corrections: usize,
    pub subintervals: usize,
    pub nodes: Nodes,
    pub adi_boundary: AdiBoundary,
    pub has_drift: bool,
    pub is_general: bool,
    pub may_extrapolate: bool,
    /// Whether explicit steps take its place where they cost less.
    pub may_be_explicit: bool,
    /// Whether coupled steps always do.
    pub is_coupled: bool,
}

impl Choices {
    pub fn new(scheme: Scheme) -> Self {
        Self {
            scheme,
            corrections: None,
            subintervals: None,
            nodes: None,
            adi_boundary: AdiBoundary::Midpoint,
            has_drift: false,
            is_general: false,
            may_extrapolate: false,
            allows_coarse_grid: false,
            is_free: false,
            is_coupled: false,
        }
    }

    /// Fills in the defaults, and refuses what cannot work.
    pub fn resolve(self, stepping: Stepping) -> Result<Method> {
        let Self { scheme, adi_boundary, has_drift, is_general, may_extrapolate, is_coupled, .. } = self;
        let nodes = match (scheme, self.nodes) {
            (Scheme::Douglas, Some(Nodes::Uniform)) => {
                return Err(Error::input("`douglas` is unstable on uniform nodes: use `radau`"));
            }
            (Scheme::Strang | Scheme::Adi, Some(Nodes::Radau)) => {
                return Err(Error::input(format!(
                    "`{scheme}` gains two orders a sweep only on `uniform` nodes"
                )));
            }
            (Scheme::Douglas, _) => Nodes::Radau,
            (_, nodes) => nodes.unwrap_or(Nodes::Uniform),
        };
        let needed = |order: usize| nodes.needed(order).min(limits::SUBINTERVALS.most);
        let (subintervals, corrections) = match (scheme, self.subintervals, self.corrections) {
            (_, Some(subintervals), Some(corrections)) => (subintervals, corrections),
            (Scheme::Douglas, None, None) => {
                douglas_default(stepping, may_extrapolate && !is_general && !has_drift)
            }
            (Scheme::Douglas, Some(subintervals), None) => (subintervals, subintervals),
            (Scheme::Douglas, None, Some(0)) => (1, 0),
            (Scheme::Douglas, None, Some(corrections)) => (needed(corrections + 2), corrections),
            (_, subintervals, corrections) => {
                let corrections = corrections.unwrap_or(0);
                (subintervals.unwrap_or(needed(scheme.order() * (corrections + 1))), corrections)
            }
        };
        limits::CORRECTIONS.check(corrections)?;
        limits::SUBINTERVALS.check(subintervals)?;
        if subintervals == 0 {
            return Err(Error::input("a step needs at least one sub-interval"));
        }
        Ok(Method {
            scheme,
            corrections,
            // One node alone would be of the first order.
            subintervals: if is_coupled { subintervals.max(2) } else { subintervals },
            nodes,
            adi_boundary,
            has_drift,
            is_general,
            may_extrapolate,
            may_be_explicit: self.is_free && !is_coupled && matches!(stepping, Stepping::Tolerance(_)),
            is_coupled,
        })
    }
}

/// The least tolerance for each choice of sub-intervals and corrections. Fixed steps take the first.
/// `benches/methods.py` makes the measurements.
const DOUGLAS_DEFAULTS: [(f64, (usize, usize)); 3] = [(1e-4, (3, 3)), (1e-6, (4, 4)), (0.0, (4, 5))];
/// The same for steps that start from an extrapolated guess, which leaves less for corrections to do.
const EXTRAPOLATED_DEFAULTS: [(f64, (usize, usize)); 3] = [(1e-4, (3, 2)), (1e-6, (4, 3)), (0.0, (4, 4))];

fn douglas_default(stepping: Stepping, may_extrapolate: bool) -> (usize, usize) {
    let Stepping::Tolerance(tolerance) = stepping else { return DOUGLAS_DEFAULTS[0].1 };
    let table = if may_extrapolate { &EXTRAPOLATED_DEFAULTS } else { &DOUGLAS_DEFAULTS };
    table[table.partition_point(|&(least, _)| tolerance < least)].1
}

impl Method {
    pub fn may_couple(&self) -> bool {
        self.may_be_explicit || self.is_coupled
    }

    /// Whether adaptive steps start from a guess extrapolated from the last ones. A test holds these choices of
    /// nodes and sweeps to being stable then.
    pub fn extrapolates(&self) -> bool {
        self.may_extrapolate
            && self.scheme == Scheme::Douglas
            && (3..=5).contains(&self.subintervals)
            && (self.subintervals.max(4) - 2..=8).contains(&self.corrections)
    }

    /// Whether it is known to be stable for all real eigenvalues, so that no run need search for a
    /// limit. A test holds it to this.
    pub fn is_known_stable(&self) -> bool {
        let is_default = DOUGLAS_DEFAULTS
            .iter()
            .chain(&EXTRAPOLATED_DEFAULTS)
            .any(|&(_, own)| own == (self.subintervals, self.corrections));
        self.corrections == 0 || self.is_coupled || self.scheme == Scheme::Douglas && is_default
    }
}

impl Nodes {
    /// The fewest sub-intervals whose quadrature has `order`.
    pub(crate) fn needed(self, order: usize) -> usize {
        match self {
            Self::Uniform => order.max(2) - 1,
            Self::Radau => order / 2 + 1,
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.nodes == Nodes::Radau { "Radau sub-interval" } else { "uniform sub-interval" };
        if self.is_coupled {
            return write!(
                formatter,
                "coupled steps, corrected until they converge, on up to {}",
                counted(self.subintervals, kind)
            );
        }
        write!(
            formatter,
            "{}, {} on {}",
            self.scheme,
            counted(self.corrections, "correction"),
            counted(self.subintervals, kind)
        )
    }
}

//! The operations that every device has, and their meaning.

use super::precision::Precision;

/// The position of an operation in its list, which stands for its result.
pub type Id = usize;

/// A result is a number or a *mask*, which holds or does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// What the list's owner gives this number.
    Input(usize),
    /// The bits of an `f64`.
    Constant(u64),
    Truth(bool),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// A mask, and the numbers where it holds and where it does not.
    Select(Id, Id, Id),
    /// The entry with this number in the system's [list](super::Lookups), or else the nearest. NaN takes the first.
    Listed(Id),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Abs,
    Sqrt,
    Floor,
    /// Halves go to the even side.
    Nearest,
    /// Of a whole number, up to the largest exponent. One below the least normal exponent gives zero.
    PowerOfTwo,
    /// A positive normal number is its mantissa, from 1 to 2, times two to its exponent.
    Exponent,
    Mantissa,
    /// The number itself, which a compiler's fast maths may not merge with what follows.
    Sealed,
    IsNan,
    IsFinite,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    /// These two are NaN if either operand is.
    Min,
    Max,
    /// These two give the second operand if the first is NaN.
    MinNumber,
    MaxNumber,
    /// The first, turned round if the second is negative.
    TimesSign,
    Less,
    LessEqual,
    Equal,
    And,
    Or,
}

impl Op {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        let (all, count) = match self {
            Self::Input(_) | Self::Constant(_) | Self::Truth(_) => ([0; 3], 0),
            Self::Unary(_, a) | Self::Listed(a) => ([a; 3], 1),
            Self::Binary(_, a, b) => ([a, b, b], 2),
            Self::Select(a, b, c) => ([a, b, c], 3),
        };
        all.into_iter().take(count)
    }

    pub fn map(self, rename: impl Fn(Id) -> Id) -> Self {
        match self {
            Self::Input(_) | Self::Constant(_) | Self::Truth(_) => self,
            Self::Unary(op, a) => Self::Unary(op, rename(a)),
            Self::Listed(a) => Self::Listed(rename(a)),
            Self::Binary(op, a, b) => Self::Binary(op, rename(a), rename(b)),
            Self::Select(a, b, c) => Self::Select(rename(a), rename(b), rename(c)),
        }
    }

    /// About its time, in additions.
    pub fn cost(self) -> usize {
        match self {
            Self::Input(_) | Self::Constant(_) | Self::Truth(_) | Self::Unary(Unary::Sealed, _) => 0,
            Self::Unary(Unary::Sqrt, _) | Self::Binary(Binary::Div, ..) | Self::Listed(_) => 8,
            _ => 1,
        }
    }
}

impl Unary {
    pub fn gives_mask(self) -> bool {
        matches!(self, Self::IsNan | Self::IsFinite | Self::Not)
    }

    /// A mask is zero where it does not hold. The result is yet to be rounded to `precision`.
    #[inline(always)]
    pub fn apply(self, a: f64, precision: Precision) -> f64 {
        match self {
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Floor => a.floor(),
            Self::Nearest => a.round_ties_even(),
            Self::PowerOfTwo if a <= -precision.largest_exponent() => 0.0,
            Self::PowerOfTwo => f64::from_bits(((a + 1023.0) as u64) << 52),
            Self::Exponent => (a.to_bits() >> 52) as f64 - 1023.0,
            Self::Mantissa => f64::from_bits(a.to_bits() & ((1 << 52) - 1) | 1_f64.to_bits()),
            Self::Sealed => a,
            Self::IsNan => a.is_nan().into(),
            Self::IsFinite => a.is_finite().into(),
            Self::Not => (a == 0.0).into(),
        }
    }
}

impl Binary {
    pub fn gives_mask(self) -> bool {
        matches!(self, Self::Less | Self::LessEqual | Self::Equal | Self::And | Self::Or)
    }

    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let first_if = |holds: bool| if holds { a } else { b };
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Min => first_if(a < b || a.is_nan()),
            Self::Max => first_if(a > b || a.is_nan()),
            Self::MinNumber => first_if(a < b),
            Self::MaxNumber => first_if(a > b),
            Self::TimesSign => f64::from_bits(a.to_bits() ^ b.to_bits() & 1 << 63),
            Self::Less => (a < b).into(),
            Self::LessEqual => (a <= b).into(),
            Self::Equal => (a == b).into(),
            Self::And => (a != 0.0 && b != 0.0).into(),
            Self::Or => (a != 0.0 || b != 0.0).into(),
        }
    }
}

/// The operations that `roots` need, each just before its first use. In another order, many results wait in registers.
pub fn depth_first(ops: &[Op], roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
    let (mut order, mut is_made, mut pending) = (Vec::new(), vec![false; ops.len()], Vec::new());
    for root in roots {
        pending.push(root);
        while let Some(&id) = pending.last() {
            match ops[id].operands().find(|&operand| !is_made[operand]) {
                Some(operand) => pending.push(operand),
                None if std::mem::replace(&mut is_made[id], true) => drop(pending.pop()),
                None => order.extend(pending.pop()),
            }
        }
    }
    order
}

//! The primitive operations and their meaning in `f64`, which every evaluator must match.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Abs,
    Sqrt,
    Exp,
    Log,
    Expm1,
    Log1p,
    /// `expm1(x)/x`, which is 1 at zero.
    Exprel,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Log2,
    Log10,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
    Round,
    Floor,
    Sign,
    /// Zero in place of NaN or infinity, for derivatives at a cusp such as `sqrt(0)`.
    FiniteOrZero,
}

/// Comparisons give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Hypot,
    Min,
    Max,
    Less,
    LessEqual,
    Equal,
}

impl Unary {
    pub const ALL: [Self; 28] = [
        Self::Neg,
        Self::Abs,
        Self::Sqrt,
        Self::Exp,
        Self::Log,
        Self::Expm1,
        Self::Log1p,
        Self::Exprel,
        Self::Sin,
        Self::Cos,
        Self::Tan,
        Self::Asin,
        Self::Acos,
        Self::Atan,
        Self::Sinh,
        Self::Cosh,
        Self::Tanh,
        Self::Log2,
        Self::Log10,
        Self::Asinh,
        Self::Acosh,
        Self::Atanh,
        Self::Erf,
        Self::Erfc,
        Self::Round,
        Self::Floor,
        Self::Sign,
        Self::FiniteOrZero,
    ];

    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Expm1 => a.exp_m1(),
            Self::Log1p => a.ln_1p(),
            Self::Exprel if a == 0.0 => 1.0,
            Self::Exprel => a.exp_m1() / a.min(f64::MAX),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Log2 => a.log2(),
            Self::Log10 => a.log10(),
            // The standard library's inverses lose digits near the ends of their domains.
            Self::Asinh => libm::asinh(a),
            Self::Acosh if a < 1.0 => f64::NAN,
            Self::Acosh => libm::acosh(a),
            Self::Atanh => libm::atanh(a),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
            Self::Round => a.round(),
            Self::Floor => a.floor(),
            Self::Sign if a == 0.0 => 0.0,
            Self::Sign => a.signum(),
            Self::FiniteOrZero if a.is_finite() => a,
            Self::FiniteOrZero => 0.0,
        }
    }

    /// The function's name in formulas and shaders.
    pub fn name(self) -> String {
        match self {
            Self::FiniteOrZero => "finite_or_zero".into(),
            _ => format!("{self:?}").to_lowercase(),
        }
    }

    /// Whether it costs many times an addition.
    pub fn is_costly(self) -> bool {
        !matches!(self, Self::Neg | Self::Abs | Self::Round | Self::Floor | Self::Sign | Self::FiniteOrZero)
    }
}

impl Binary {
    pub const ALL: [Self; 12] = [
        Self::Add,
        Self::Sub,
        Self::Mul,
        Self::Div,
        Self::Pow,
        Self::Atan2,
        Self::Hypot,
        Self::Min,
        Self::Max,
        Self::Less,
        Self::LessEqual,
        Self::Equal,
    ];

    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            Self::Atan2 => a.atan2(b),
            // The standard library would hide a NaN.
            Self::Min | Self::Max | Self::Hypot if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Hypot => a.hypot(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => f64::from(a < b),
            Self::LessEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
        }
    }

    /// The operator's symbol, or the function's name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Sub => "-",
            Self::Mul => "*",
            Self::Div => "/",
            Self::Pow => "pow",
            Self::Atan2 => "atan2",
            Self::Hypot => "hypot",
            Self::Min => "min",
            Self::Max => "max",
            Self::Less => "<",
            Self::LessEqual => "<=",
            Self::Equal => "==",
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(self, Self::Less | Self::LessEqual | Self::Equal)
    }

    pub fn is_costly(self) -> bool {
        matches!(self, Self::Pow | Self::Atan2 | Self::Hypot)
    }
}

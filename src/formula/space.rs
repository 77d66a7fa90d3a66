//! The operators in space, and what they need to know of the grid.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    /// Along an axis.
    Derivative(usize),
    /// The part of `div` that acts along an axis. On a straight one it is a derivative that marks a flux.
    Divergence(usize),
    Integral,
    Mean,
}

/// What operators need to know of the grid.
#[derive(Clone, Copy, Debug, Default)]
pub struct Space {
    pub dimensions: usize,
    /// Areas across x go as this power of it.
    pub power: i32,
}

impl Operator {
    pub fn axis(self) -> Option<usize> {
        match self {
            Self::Derivative(axis) | Self::Divergence(axis) => Some(axis),
            Self::Integral | Self::Mean => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Derivative(axis) => ["dx", "dy", "dz"][axis],
            Self::Divergence(axis) => ["div_x", "div_y", "div_z"][axis],
            Self::Integral => "integral",
            Self::Mean => "mean",
        }
    }
}

impl Space {
    pub fn is_radial(self, axis: usize) -> bool {
        axis == 0 && self.power > 0
    }

    /// The axis along which `operator` is a plain derivative, if it is one.
    pub fn slope_axis(self, operator: Operator) -> Option<usize> {
        operator.axis().filter(|&axis| operator == Operator::Derivative(axis) || !self.is_radial(axis))
    }
}

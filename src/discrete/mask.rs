//! Where along an axis the flux form falls short of the grid's order.

use super::Table;

#[derive(Clone, Debug)]
pub struct Mask {
    /// One at the faces that take the monotone flux of order 2, and else zero.
    pub monotone: Table,
    /// One at those of them whose velocity is smooth. It is taken there as high order would take it, so that a flow
    /// without divergence leaves a uniform field alone.
    pub matched: Table,
    /// By wall, whether a drift outweighs the diffusion there. Rows of order 6 would then have growing modes.
    pub is_swift: [bool; 2],
}

impl Mask {
    pub fn uniform(is_monotone: bool) -> Self {
        Self {
            monotone: Table::uniform(is_monotone.into()),
            matched: Table::uniform(0.0),
            is_swift: [false; 2],
        }
    }

    pub fn or(self, other: &Self) -> Self {
        let [monotone, matched] = [[&self.monotone, &other.monotone], [&self.matched, &other.matched]]
            .map(|pair| Table::combine(pair, |[a, b]| a.max(b)));
        Self { monotone, matched, is_swift: [0, 1].map(|end| self.is_swift[end] || other.is_swift[end]) }
    }
}

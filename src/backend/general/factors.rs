//! The γ of each line solve, from the bounds on the coefficients.
//!
//! With `A(s) = (1 + s k²)⁻¹` a tridiagonal solve, a fourth-order factor is taken as
//!
//! ```text
//! (1 + γ b k² + γ a k⁴)⁻¹ ≈ A(s₃) [3 - 2 A(s₂)] A(s₁)
//! ```
//!
//! It is exact for the longest and the shortest waves, and for all if the left side has real factors. Else it is up to
//! 40% too small between them.

use super::GeneralBackend;
use crate::backend::Factorisation;
use crate::discrete::general::Quantity;
use crate::formula::AXES;

pub const SOLVES: usize = 3;
pub const WEIGHTS: [f64; 2] = [3.0, -2.0];
/// Φ can be this much too weak, and corrections still converge.
pub const MOST_SHORTFALL: f64 = 1.3;
/// With less than this between the bounds, a correction's own size shows the error well enough.
const LEAST_SLACK: f64 = 2.0;

/// The least and the largest value of the coefficients of one bound.
#[derive(Clone, Copy, Default)]
pub struct Extremes {
    pub diffusion: [f64; 2],
    pub hyperdiffusion: [f64; 2],
    /// The largest alone.
    pub shape: f64,
}

/// `[s₁, s₂, s₃]` for the coefficients `γb` and `γa`.
fn solves(second: f64, fourth: f64) -> [f64; SOLVES] {
    if fourth == 0.0 {
        return [second, 0.0, 0.0];
    }
    let discriminant = second * second - 4.0 * fourth;
    if discriminant >= 0.0 {
        let large = (second + discriminant.sqrt()) / 2.0;
        return [large, fourth / large, 3.0 * fourth / large];
    }
    let shared = ((second * second + 12.0 * fourth).sqrt() - second) / 2.0;
    [shared, shared, shared + second]
}

impl GeneralBackend {
    /// For each solve, by species and axis.
    pub(super) fn line_gammas(&self, factorisation: Factorisation) -> [Vec<[f64; AXES.len()]>; SOLVES] {
        let mut all = [(); SOLVES].map(|()| vec![[0.0; AXES.len()]; self.general.stiffness.len()]);
        let (gamma, end) = (factorisation.line_gamma, usize::from(!factorisation.takes_least));
        for (bound, own) in self.general.bounds.iter().zip(&self.fitted) {
            for (gammas, own) in
                all.iter_mut().zip(solves(gamma * own.diffusion[end], gamma * own.hyperdiffusion[end]))
            {
                gammas[bound.species][bound.axis] = own;
            }
        }
        all
    }

    /// The fastest rate of each bound.
    fn stiffnesses<'a>(&'a self, extremes: &'a [Extremes]) -> impl Iterator<Item = f64> + 'a {
        self.general.bounds.iter().zip(extremes).map(|(bound, own)| {
            let unit = own.shape * self.general.stiffness[bound.species][bound.axis];
            unit * (own.diffusion[1] + unit * own.hyperdiffusion[1])
        })
    }

    pub fn has_measured_bounds(&self) -> bool {
        let quantities =
            self.general.bounds.iter().flat_map(|own| [own.diffusion, own.hyperdiffusion, own.shape]);
        quantities.into_iter().any(|own| matches!(own, Quantity::Measured(_)))
    }

    pub fn has_fourth_order(&self) -> bool {
        self.general.has_fourth_order()
    }

    /// Each species and axis that has line solves, with their fastest rate.
    pub fn fitted_rates(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.general
            .bounds
            .iter()
            .zip(self.stiffnesses(&self.fitted))
            .map(|(bound, rate)| (bound.species, bound.axis, rate))
    }

    /// Whether Φ is much stiffer than the rate for some waves. It then hides their errors.
    pub fn has_slack(&self) -> bool {
        self.fitted
            .iter()
            .flat_map(|own| [own.diffusion, own.hyperdiffusion])
            .any(|[least, most]| most > LEAST_SLACK * least)
    }

    /// Whether `extremes` are too stiff for Φ, in a solve with `gamma`.
    pub(super) fn is_outgrown_by(&self, extremes: &[Extremes], gamma: f64) -> bool {
        let mut pairs = self.stiffnesses(&self.fitted).zip(self.stiffnesses(extremes));
        pairs.any(|(fitted, found)| 1.0 + gamma * found > MOST_SHORTFALL * (1.0 + gamma * fitted))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_solves_bound_a_fourth_order_factor_and_are_exact_at_its_ends() {
        for second in [0.0, 0.3, 1.0, 1.9, 2.0, 7.0, 1e4] {
            let ratio = |k2: f64| {
                let [first, middle, last] = solves(second, 1.0).map(|s| (1.0 + s * k2).recip());
                last * (WEIGHTS[0] + WEIGHTS[1] * middle) * first * (1.0 + second * k2 + k2 * k2)
            };
            let ratios: Vec<f64> = (-90..90).map(|power| ratio(1.3_f64.powi(power))).collect();
            assert!(ratios.iter().all(|own| (0.6..1.0 + 1e-9).contains(own)), "{second}: {ratios:?}");
            assert!((ratio(1e-5) - 1.0).abs() < 1e-9 && (ratio(1e12) - 1.0).abs() < 1e-7, "{second}");
        }
    }
}

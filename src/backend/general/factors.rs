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

pub const SOLVES: usize = 3;
pub const WEIGHTS: [f64; 2] = [3.0, -2.0];
/// Φ can be this much too weak, and corrections still converge.
pub const MOST_SHORTFALL: f64 = 1.3;

/// The least and the largest value of the coefficients of one bound.
#[derive(Clone, Copy, Default)]
pub struct Extremes {
    pub diffusion: [f64; 2],
    pub hyperdiffusion: [f64; 2],
    /// The largest alone.
    pub shape: f64,
}

/// `[s₁, s₂, s₃]` for the coefficients `γb` and `γa`.
pub fn solves(second: f64, fourth: f64) -> [f64; SOLVES] {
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

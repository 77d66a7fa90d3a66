//! The four Runge-Kutta stages that raise the recurrence's result to order 4, and the estimate of their error.

use super::polynomial::{Recurrence, unrolled};
use crate::linalg::sparse;

pub const STAGES: usize = 4;

/// A state's weights on the eight rooted trees up to order 4 (Butcher, 1963). The first is its time.
type Series = [f64; 8];
const EXACT: Series = [1.0, 1.0 / 2.0, 1.0 / 3.0, 1.0 / 6.0, 1.0 / 4.0, 1.0 / 8.0, 1.0 / 12.0, 1.0 / 24.0];

/// The order conditions leave two times free. These shares of the rest of the step give small errors and small weights.
const FREE_TIMES: [f64; 2] = [0.3, 0.5];
/// Near the other weights, as shares of the rest of the step.
const GUESS: Series = [0.8, 0.3, -0.5, 1.3, 0.0, 0.4, 0.45, 0.15];
const NEWTON_STEPS: usize = 12;
/// On `u' = λu`, the estimate is about this times the error over `Hλ`.
const CAUTION: f64 = 1.5;
/// The finish leaves its largest errors in modes with `Hλ` of some tens. The estimate counts one at this times `Hλ`.
const END_WEIGHT: f64 = 0.015;

/// Weights on the states `Z₀` to `Z₄` of the finish, which starts at `Z₀`. They are on differences, so their sum is zero.
pub type Weights = [f64; STAGES + 1];

pub struct Finish {
    /// `Z_{j+1} = Z_j + Σ weights·Z + rate·H f(time, Z_j)`.
    pub stages: [Stage; STAGES],
    /// The error is `start·(u₀ - Z₀) + Σ error·Z + end·H f(Z₄)`.
    pub start: f64,
    pub error: Weights,
    pub end: f64,
}

#[derive(Clone, Copy)]
pub struct Stage {
    pub rate: f64,
    pub weights: Weights,
}

/// The series of `H f` at a state.
fn rate([a, b, c, d, ..]: Series) -> Series {
    [1.0, a, a * a, b, a * a * a, a * b, c, d]
}

/// Butcher's tableau, with the weights as its last row.
fn tableau(rest: f64, [a, b, c, d, e, f, g, h]: Series) -> [[f64; STAGES]; STAGES] {
    let [second, third] = FREE_TIMES;
    [[second, 0.0, 0.0, 0.0], [third - a, a, 0.0, 0.0], [b, c, d, 0.0], [e, f, g, h]]
        .map(|row| row.map(|share| share * rest))
}

fn states(first: Series, tableau: &[[f64; STAGES]; STAGES]) -> [Series; STAGES + 1] {
    let mut states = [first; STAGES + 1];
    for (stage, earlier) in ndarray::indices((STAGES, STAGES)).into_iter().filter(|(own, other)| other <= own)
    {
        let added = rate(states[earlier]).map(|own| tableau[stage][earlier] * own);
        states[stage + 1].iter_mut().zip(added).for_each(|(own, added)| *own += added);
    }
    states
}

/// Solves `Σ x[j]·columns[j] = target` in the first entries, which are as many as the columns.
fn combination(columns: &[Series], target: Series) -> Vec<f64> {
    let row = |tree: usize| columns.iter().map(|column| column[tree]).enumerate().collect();
    sparse::solve((0..columns.len()).map(row).collect(), &target[..columns.len()])
}

fn difference(a: Series, b: Series) -> Series {
    std::array::from_fn(|tree| a[tree] - b[tree])
}

impl Finish {
    pub fn after(recurrence: &[Recurrence]) -> Self {
        let first = unrolled(recurrence, Series::default(), rate);
        let result = |shares: Series| states(first, &tableau(1.0 - first[0], shares))[STAGES];
        let improve = |shares: Series, _| {
            const NUDGE: f64 = 1e-7;
            let slope = |index: usize| {
                let mut nudged = shares;
                nudged[index] += NUDGE;
                difference(result(nudged), result(shares)).map(|own| own / NUDGE)
            };
            let slopes: Vec<Series> = (0..shares.len()).map(slope).collect();
            let change = combination(&slopes, difference(EXACT, result(shares)));
            std::array::from_fn(|index| shares[index] + change[index])
        };
        let tableau = tableau(1.0 - first[0], (0..NEWTON_STEPS).fold(GUESS, improve));
        let states = states(first, &tableau);
        let stages = in_states(&tableau);

        // Up to order 3, the other states give back both the start and the rate at the end. What they miss of the first
        // shows the error in smooth modes, and what they miss of the second that in stiff ones.
        let moves = [1, 2, 3, 4].map(|index| difference(states[index], first));
        let [(of_start, start), (of_end, end)] =
            [first.map(|own| -own), rate(states[STAGES])].map(|series| {
                let shares = combination(&moves, series);
                let missed =
                    series[7] - shares.iter().zip(moves).map(|(share, own)| share * own[7]).sum::<f64>();
                ([shares.iter().sum(), -shares[0], -shares[1], -shares[2], -shares[3]], missed)
            });
        let (start, end) = (CAUTION * error_constant(recurrence, &tableau) / start, END_WEIGHT.copysign(end));
        Self {
            stages,
            start,
            error: std::array::from_fn(|own| start * of_start[own] + end * of_end[own]),
            end,
        }
    }
}

/// Each rate is known from the state that it led to, so only states need be kept (Shu and Osher, 1988).
fn in_states(tableau: &[[f64; STAGES]; STAGES]) -> [Stage; STAGES] {
    let mut rates = [Weights::default(); STAGES];
    std::array::from_fn(|stage| {
        let (row, unit) = (tableau[stage], |state: usize, index: usize| f64::from(state == index));
        let weights: Weights = std::array::from_fn(|index| {
            unit(0, index) - unit(stage, index)
                + (0..stage).map(|own| row[own] * rates[own][index]).sum::<f64>()
        });
        rates[stage] = std::array::from_fn(|index| {
            (unit(stage + 1, index) - unit(stage, index) - weights[index]) / row[stage]
        });
        Stage { rate: row[stage], weights }
    })
}

/// How far the coefficient of z⁵ in the stability polynomial is from that of `e^z`.
fn error_constant(recurrence: &[Recurrence], tableau: &[[f64; STAGES]; STAGES]) -> f64 {
    let times_z = |own: [f64; 6]| [0.0, own[0], own[1], own[2], own[3], own[4]];
    let mut states = vec![unrolled(recurrence, [1.0, 0.0, 0.0, 0.0, 0.0, 0.0], times_z)];
    for row in tableau {
        let added =
            |power: usize| states.iter().zip(row).map(|(&own, a)| a * times_z(own)[power]).sum::<f64>();
        states.push(std::array::from_fn(|power| states[0][power] + added(power)));
    }
    (1.0 / 120.0 - states[STAGES][5]).abs()
}

//! The stability polynomial of ROCK4 (Abdulle, 2002), which is `e^z` to fourth order and stays below one far along
//! the negative axis. It is a quartic w times a polynomial P that is orthogonal for Chebyshev's weight times w².

use std::f64::consts::PI;

/// Each round takes the quartic this share of the way to the one that its P asks for.
const RELAXATION: f64 = 0.3;
const ROUNDS: usize = 80;

/// `P_{j+1} = P_j + rate·z P_j + back·(P_{j-1} - P_j)`.
#[derive(Clone, Copy)]
pub struct Recurrence {
    pub rate: f64,
    pub back: f64,
}

/// Coefficients, from the constant on.
type Quartic = [f64; 5];

/// The recurrence up to the P of this `degree`, for stability from `-reach` to zero.
pub fn recurrence(degree: usize, reach: f64) -> Vec<Recurrence> {
    let improve = |quartic: Quartic, _| {
        let wanted = complement(&orthogonal(degree, reach, quartic));
        std::array::from_fn(|power| quartic[power] + RELAXATION * (wanted[power] - quartic[power]))
    };
    orthogonal(degree, reach, (0..ROUNDS).fold([1.0, 0.6, 0.2, 0.05, 0.008], improve))
}

/// Stieltjes' procedure, on enough Chebyshev points to make its sums exact.
fn orthogonal(degree: usize, reach: f64, quartic: Quartic) -> Vec<Recurrence> {
    let count = degree + quartic.len();
    let point = |index: usize| -reach * (1.0 - (PI * (index as f64 + 0.5) / count as f64).cos()) / 2.0;
    // Each point, with the last two polynomials there times w.
    let mut samples: Vec<[f64; 3]> = (0..count)
        .map(point)
        .map(|z| [z, 0.0, quartic.iter().rfold(0.0, |sum, coefficient| sum * z + coefficient)])
        .collect();
    let mut earlier_norm = 1.0;
    let next = |_| {
        let [norm, mean, overlap] = samples.iter().fold([0.0; 3], |[a, b, c], &[z, earlier, last]| {
            [a + last * last, b + z * last * last, c + z * last * earlier]
        });
        let (mean, overlap) = (mean / norm, overlap / std::mem::replace(&mut earlier_norm, norm));
        let own = Recurrence { rate: -1.0 / (mean + overlap), back: overlap / (mean + overlap) };
        for [z, earlier, last] in &mut samples {
            (*earlier, *last) = (*last, own.next(*earlier, *last, *z * *last));
        }
        own
    };
    (0..degree).map(next).collect()
}

/// The quartic whose product with P is `e^z` to fourth order.
fn complement(recurrence: &[Recurrence]) -> Quartic {
    let times_z = |own: Quartic| [0.0, own[0], own[1], own[2], own[3]];
    let series = unrolled(recurrence, [1.0, 0.0, 0.0, 0.0, 0.0], times_z);
    let mut quartic = [1.0, 1.0, 1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0];
    for power in 1..quartic.len() {
        quartic[power] -= (0..power).map(|lower| quartic[lower] * series[power - lower]).sum::<f64>();
    }
    quartic
}

/// Where the `recurrence` leads from `start`, if multiplying by z is taking the `rate`.
pub fn unrolled<const N: usize>(
    recurrence: &[Recurrence],
    start: [f64; N],
    rate: impl Fn([f64; N]) -> [f64; N],
) -> [f64; N] {
    let advance = |[earlier, last]: [[f64; N]; 2], own: &Recurrence| {
        let rate = rate(last);
        [last, std::array::from_fn(|index| own.next(earlier[index], last[index], rate[index]))]
    };
    recurrence.iter().fold([start; 2], advance)[1]
}

impl Recurrence {
    pub fn next(self, earlier: f64, last: f64, rate: f64) -> f64 {
        last + self.rate * rate + self.back * (earlier - last)
    }
}

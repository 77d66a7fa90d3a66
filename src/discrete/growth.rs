//! How fast the reaction amplifies small errors, as a formula of the species.
//!
//! Step control cannot see an error far below the tolerance. That is harmless unless the error then
//! grows, as it does ahead of a front that runs into an unstable state. So the coarse grid may step
//! only if it resolves, in space and in time, all that can grow.

use ndarray::Array2;

use crate::formula::{Binary, Expr, Graph, Unary};

/// With growth at this share of the rough rate, the leading edge of a front falls by e in a coarse cell.
const FRONT_SHARE: f64 = 0.1;
/// A pattern's waves are then at least three coarse cells long.
const PATTERN_SHARE: f64 = 0.4;

/// A bound on the real parts of the eigenvalues of `jacobian`, and at least zero. It is infinite
/// where something too fine for the coarse grid may grow. Diffusion damps each species' modes beyond
/// that grid at its `rough_rates` or faster.
pub fn growth(graph: &mut Graph, jacobian: &[Expr], rough_rates: &[f64]) -> Expr {
    let count = rough_rates.len();
    let matrix = Array2::from_shape_fn((count, count), |(row, column)| jacobian[row * count + column]);
    let (mut damped, mut excess) = (matrix.clone(), Expr::ZERO);
    for (own, rate) in damped.diag_mut().into_iter().zip(rough_rates) {
        let [for_pattern, for_front] = [PATTERN_SHARE, FRONT_SHARE].map(|share| {
            let damping = graph.constant(share * rate);
            graph.sub(*own, damping)
        });
        (*own, excess) = (for_front, graph.binary(Binary::Max, excess, for_pattern));
    }
    let [fastest, too_fine] = [&matrix, &damped].map(|own| eigenvalue_bound(graph, own));
    let (excess, infinity) = (graph.binary(Binary::Max, excess, too_fine), graph.constant(f64::INFINITY));
    graph.select(excess, infinity, fastest)
}

/// The eigenvalues are those of the groups of species that feed back on each other. They are exact
/// for a group of one or two, and a larger one gets Gershgorin's bound.
fn eigenvalue_bound(graph: &mut Graph, matrix: &Array2<Expr>) -> Expr {
    let count = matrix.nrows();
    let mut acts_on = matrix.map(|&entry| entry != Expr::ZERO);
    for (via, from, to) in ndarray::indices((count, count, count)) {
        acts_on[[to, from]] |= acts_on[[via, from]] && acts_on[[to, via]];
    }
    (0..count).fold(Expr::ZERO, |most, own| {
        let is_partner = |&other: &usize| other != own && acts_on[[own, other]] && acts_on[[other, own]];
        let bound = match (0..count).filter(is_partner).collect::<Vec<_>>()[..] {
            [other] if other < own => return most,
            [other] => {
                of_pair(graph, [own, other].map(|row| [own, other].map(|column| matrix[[row, column]])))
            }
            ref others => others.iter().fold(matrix[[own, own]], |sum, &other| {
                let size = graph.unary(Unary::Abs, matrix[[other, own]]);
                graph.add(sum, size)
            }),
        };
        graph.binary(Binary::Max, most, bound)
    })
}

fn of_pair(graph: &mut Graph, [[a, b], [c, d]]: [[Expr; 2]; 2]) -> Expr {
    let [mean, gap] = [graph.add(a, d), graph.sub(a, d)].map(|twice| graph.scale(0.5, twice));
    let (square, feedback) = (graph.mul(gap, gap), graph.mul(b, c));
    let discriminant = graph.add(square, feedback);
    let if_real = graph.binary(Binary::Max, discriminant, Expr::ZERO);
    let root = graph.unary(Unary::Sqrt, if_real);
    graph.add(mean, root)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::Point;

    fn of<const N: usize>(matrix: [[f64; N]; N], rough_rates: [f64; N]) -> f64 {
        let mut graph = Graph::default();
        let entries: Vec<Expr> = matrix.as_flattened().iter().map(|&entry| graph.constant(entry)).collect();
        let growth = growth(&mut graph, &entries, &rough_rates);
        graph.program(&[growth]).evaluate(Point::default())[0]
    }

    #[test]
    fn it_is_the_largest_real_part_for_groups_of_one_or_two() {
        assert_eq!(of([[-3.0]], [0.0]), 0.0);
        assert_eq!(of([[1.0, 2.0], [8.0, 1.0]], [99.0; 2]), 5.0);
        assert_eq!(of([[3.0, -9.0], [9.0, 1.0]], [99.0; 2]), 2.0);
        assert_eq!(of([[-1.0, 0.0, 4.0], [70.0, 2.0, 70.0], [4.0, 0.0, -1.0]], [99.0; 3]), 3.0);
    }

    #[test]
    fn a_loop_through_three_species_is_seen() {
        assert_eq!(of([[-1.0, 0.0, 3.0], [3.0, -1.0, 0.0], [0.0, 3.0, -1.0]], [99.0; 3]), 2.0);
    }

    #[test]
    fn it_is_infinite_if_a_front_or_a_pattern_would_be_too_fine() {
        assert_eq!([11.0, 9.0].map(|rate| of([[1.0]], [rate])), [1.0, f64::INFINITY]);
        let turing = [[70.0, 81.0], [-170.0, -81.0]];
        assert_eq!([4000.0, 1.0].map(|rate| of(turing, [rate, 20.0 * rate])), [0.0, f64::INFINITY]);
    }
}

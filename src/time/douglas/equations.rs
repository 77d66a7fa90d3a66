//! The equations that corrections solve, one for each node.

use ndarray::Array2;

use crate::time::Rule;

/// The collocation equation of node m, rearranged for a sweep:
/// `r = Σ_{j<m} pulls_j (U_j - U_m) + H Σ_{j≥m} rates_j f(U_j)`, with `U_0` the start.
pub struct NodeEquation {
    pub pulls: Vec<f64>,
    pub rates: Vec<f64>,
}

/// Factors the integration matrix as `Q = D T`, with D lower and T unit upper triangular (the LU
/// trick of Weiser, 2015). Row m of `D⁻¹ (U - u_0) = H T f(U)`, times `D_mm`, is node m's equation.
pub fn node_equations(rule: &Rule) -> Vec<NodeEquation> {
    let count = rule.subintervals();
    let rows: Vec<Vec<f64>> = rule.nodes[1..].iter().map(|&node| rule.integrals(node)).collect();
    let mut rates = Array2::from_shape_fn((count, count), |(row, column)| rows[row][column + 1]);
    let mut states = Array2::<f64>::eye(count);
    for pivot in 0..count {
        for row in pivot + 1..count {
            let factor = rates[[row, pivot]] / rates[[pivot, pivot]];
            for matrix in [&mut rates, &mut states] {
                let above = matrix.row(pivot).to_owned();
                matrix.row_mut(row).scaled_add(-factor, &above);
            }
        }
    }
    let equation = |node: usize| NodeEquation {
        pulls: [states.row(node).sum()]
            .into_iter()
            .chain((0..node).map(|earlier| -states[[node, earlier]]))
            .collect(),
        rates: rates.row(node).to_vec().split_off(node),
    };
    (0..count).map(equation).collect()
}

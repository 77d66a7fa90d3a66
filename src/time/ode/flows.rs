//! Splitting with each sub-problem solved to near rounding error, which leaves only the splitting's
//! own error (the paper's Theorem 4.1).

use super::subproblems::{ExactFlows, Subproblems, VectorScheme};
use super::{Method, Solver};
use crate::time::{ErrorForm, Flow};

impl VectorScheme for ExactFlows {
    fn order(&self) -> usize {
        self.order
    }

    fn form(&self) -> ErrorForm {
        ErrorForm::Integrated
    }

    fn advance(&self, problems: &Subproblems, state: Vec<f64>) -> Vec<f64> {
        // With one operator this is Radau collocation of order 11. Its estimate is of order 6, so
        // the error is far below even this tolerance.
        let inner = Method::default().subintervals(6).corrections(9).tolerance(1e-13);
        let follow = |state: Vec<f64>, flow: &Flow| {
            let mut solver = Solver::new(vec![problems.operator(flow.operator)], &inner, flow.from, &state)?;
            solver.advance_to(flow.to).map(|()| solver.state().to_vec())
        };
        let size = state.len();
        self.flows.iter().try_fold(state, follow).unwrap_or_else(|_| vec![f64::NAN; size])
    }
}

//! A formula at every point of a table.

use ndarray::{ArrayViewMut2, Axis};

use super::{Binary, Node, Point, Program};

/// Working on this many points at once spreads the cost of interpreting.
const LANES: usize = 64;

type Lanes = [f64; LANES];

impl Program {
    /// Fills `table` with the first output at `point(row, column)`. The results are those of
    /// [`evaluate`](Self::evaluate).
    ///
    /// Much of a formula usually depends on one coordinate alone. So a step is not taken again if its
    /// operands are those of the row before, and is taken once if they are the same in all lanes.
    pub fn fill<'a>(&self, mut table: ArrayViewMut2<f64>, point: impl Fn(usize, usize) -> Point<'a>) {
        let (mut values, mut is_new) = (vec![[0.0; LANES]; self.nodes.len()], vec![true; self.nodes.len()]);
        let last = table.ncols().saturating_sub(1);
        for (mut strip, first) in table.axis_chunks_iter_mut(Axis(1), LANES).zip((0..).step_by(LANES)) {
            for (row, mut results) in strip.outer_iter_mut().enumerate() {
                for (index, &node) in self.nodes.iter().enumerate() {
                    let lanes: Lanes = match node {
                        Node::Variable(variable) => {
                            std::array::from_fn(|lane| point(row, last.min(first + lane)).value(variable))
                        }
                        _ if row > 0 && !node.operands().any(|operand| is_new[operand.0]) => {
                            is_new[index] = false;
                            continue;
                        }
                        _ => step(node, &values),
                    };
                    is_new[index] = !are_same(&lanes, &values[index]);
                    values[index] = lanes;
                }
                results
                    .iter_mut()
                    .zip(&values[self.outputs[0].0])
                    .for_each(|(result, &value)| *result = value);
            }
        }
    }
}

/// The lanes of `node`, from the `values` of the nodes before it.
fn step(node: Node, values: &[Lanes]) -> Lanes {
    match node {
        Node::Constant(bits) => [f64::from_bits(bits); LANES],
        Node::Variable(_) => unreachable!("the caller reads variables"),
        Node::Unary(op, a) => match &values[a.0] {
            lanes if are_same(lanes, &[lanes[0]; LANES]) => [op.apply(lanes[0]); LANES],
            lanes => lanes.map(|a| op.apply(a)),
        },
        Node::Binary(op, a, b) => {
            let (a, b) = (&values[a.0], &values[b.0]);
            // The commonest operations get loops of their own, which the compiler turns into vectors.
            match op {
                Binary::Add => std::array::from_fn(|lane| a[lane] + b[lane]),
                Binary::Sub => std::array::from_fn(|lane| a[lane] - b[lane]),
                Binary::Mul => std::array::from_fn(|lane| a[lane] * b[lane]),
                _ => std::array::from_fn(|lane| op.apply(a[lane], b[lane])),
            }
        }
        Node::Select(condition, yes, no) => std::array::from_fn(|lane| {
            values[if values[condition.0][lane] != 0.0 { yes.0 } else { no.0 }][lane]
        }),
    }
}

/// Bit for bit, so that the sign of a zero counts.
fn are_same(a: &Lanes, b: &Lanes) -> bool {
    bytemuck::bytes_of(a) == bytemuck::bytes_of(b)
}

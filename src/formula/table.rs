//! A formula at every point of a table.

use ndarray::{ArrayViewMut2, Axis};

use super::{Binary, Node, Point, Program, Variable};

/// Working on this many points at once spreads the cost of interpreting.
pub(super) const LANES: usize = 256;

/// The directions in which a node's value can change.
#[derive(Clone, Copy, Default)]
struct Varies {
    by_row: bool,
    by_column: bool,
}

impl Program {
    /// Fills the contiguous rows of `table` with the first output at `point(row, column)`, as
    /// [`evaluate`](Self::evaluate) would.
    ///
    /// The coordinate of `axis` must depend on the column alone, the others on the row alone, and time
    /// on neither. Much of a formula is then computed once for a row or a column.
    pub fn fill<'a>(
        &self,
        mut table: ArrayViewMut2<f64>,
        axis: usize,
        point: impl Fn(usize, usize) -> Point<'a>,
    ) {
        let (mut values, varies) = (vec![[0.0; LANES]; self.nodes.len()], self.variations(axis));
        for (mut strip, first) in table.axis_chunks_iter_mut(Axis(1), LANES).zip((0..).step_by(LANES)) {
            for (row, results) in strip.outer_iter_mut().enumerate() {
                let results = results.into_slice().expect("rows are contiguous");
                for index in (0..self.nodes.len()).filter(|&index| row == 0 || varies[index].by_row) {
                    let (earlier, later) = values.split_at_mut(index);
                    let count = if varies[index].by_column { results.len() } else { 1 };
                    let (lanes, rest) = later[0][..results.len()].split_at_mut(count);
                    let variable = |own, lane| point(row, first + lane).value(own, self);
                    step(self, self.nodes[index], earlier, lanes, variable);
                    rest.fill(lanes[0]);
                }
                results.copy_from_slice(&values[self.outputs[0].0][..results.len()]);
            }
        }
    }

    /// Each output at all `points`. `species` has a column of values for each, in place of the points' own.
    pub fn columns(&self, points: &[Point], species: &[impl AsRef<[f64]>]) -> Vec<Vec<f64>> {
        const WIDTH: usize = 64;
        let mut values = vec![[0.0; WIDTH]; self.nodes.len()];
        let mut columns = Vec::from_iter(self.outputs.iter().map(|_| Vec::with_capacity(points.len())));
        for (points, first) in points.chunks(WIDTH).zip((0..).step_by(WIDTH)) {
            for (index, &node) in self.nodes.iter().enumerate() {
                let (earlier, later) = values.split_at_mut(index);
                let lanes = &mut later[0][..points.len()];
                match node {
                    Node::Variable(Variable::Species(own)) => {
                        lanes.copy_from_slice(&species[own].as_ref()[first..first + points.len()]);
                    }
                    _ => step(self, node, earlier, lanes, |own, lane| points[lane].value(own, self)),
                }
            }
            for (column, output) in columns.iter_mut().zip(&self.outputs) {
                column.extend_from_slice(&values[output.0][..points.len()]);
            }
        }
        columns
    }

    fn variations(&self, axis: usize) -> Vec<Varies> {
        let mut all: Vec<Varies> = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            all.push(match node {
                Node::Variable(Variable::Coordinate(own)) => {
                    Varies { by_row: own != axis, by_column: own == axis }
                }
                Node::Variable(Variable::Time) => Varies::default(),
                Node::Variable(_) => Varies { by_row: true, by_column: true },
                _ => Varies {
                    by_row: node.operands().any(|operand| all[operand.0].by_row),
                    by_column: node.operands().any(|operand| all[operand.0].by_column),
                },
            });
        }
        all
    }
}

/// Fills `lanes` with `node`, from the `values` of the nodes before it.
fn step<const N: usize>(
    program: &Program,
    node: Node,
    values: &[[f64; N]],
    lanes: &mut [f64],
    variable: impl Fn(Variable, usize) -> f64,
) {
    fn each<const N: usize>(lanes: &mut [f64], value: impl Fn(usize) -> f64) {
        lanes.iter_mut().zip(0..N).for_each(|(own, lane)| *own = value(lane));
    }
    match node {
        Node::Constant(bits) => lanes.fill(f64::from_bits(bits)),
        Node::Variable(own) => each::<N>(lanes, |lane| variable(own, lane)),
        Node::Unary(op, a) => each::<N>(lanes, |lane| op.apply(values[a.0][lane])),
        Node::Binary(op, a, b) => {
            let (a, b) = (&values[a.0], &values[b.0]);
            // The commonest operations get loops of their own, which the compiler turns into vectors.
            match op {
                Binary::Add => each::<N>(lanes, |lane| a[lane] + b[lane]),
                Binary::Sub => each::<N>(lanes, |lane| a[lane] - b[lane]),
                Binary::Mul => each::<N>(lanes, |lane| a[lane] * b[lane]),
                Binary::Div => each::<N>(lanes, |lane| a[lane] / b[lane]),
                _ => each::<N>(lanes, |lane| op.apply(a[lane], b[lane])),
            }
        }
        Node::Lookup(own, a) => {
            each::<N>(lanes, |lane| program.splines[own.spline as usize].at(own.order, values[a.0][lane]));
        }
        Node::Select(condition, yes, no) => {
            each::<N>(lanes, |lane| {
                values[if values[condition.0][lane] != 0.0 { yes.0 } else { no.0 }][lane]
            });
        }
    }
}

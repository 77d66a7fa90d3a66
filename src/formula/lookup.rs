//! Tables of data, which formulas call as functions.

use std::sync::Arc;

use super::spline::Spline;
use super::{DataTable, Expr, Graph, Lookup, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interpolation {
    Linear,
    Cubic,
    /// Each row's value holds until the next row.
    Step,
}

impl Graph {
    /// The `knots` must rise, and be two at least.
    pub fn add_table(&mut self, name: &str, knots: Vec<f64>, values: &[f64], interpolation: Interpolation) {
        let (ends, first) = ([knots[0], knots[knots.len() - 1]], self.splines.len() as u32);
        let splines = match interpolation {
            Interpolation::Linear => vec![Spline::linear(knots, values)],
            Interpolation::Cubic => vec![Spline::cubic(knots, values)],
            Interpolation::Step => {
                let mut rows = Vec::from_iter(knots.into_iter().zip(values.iter().copied()));
                rows.dedup_by_key(|own| own.1);
                let (numbers, (knots, values)): (Vec<f64>, (_, Vec<f64>)) =
                    rows.into_iter().enumerate().map(|(number, row)| (number as f64, row)).unzip();
                vec![Spline::linear(knots, &numbers), Spline::linear(numbers, &values)]
            }
        };
        self.splines.extend(splines.into_iter().map(Arc::new));
        let is_stepped = interpolation == Interpolation::Step;
        self.tables.push(DataTable { name: name.into(), ends, arguments: Vec::new(), first, is_stepped });
    }

    /// The value of the table with this `number`. Steps go through `floor`, so all that looks for jumps finds theirs.
    pub(super) fn call_table(&mut self, number: usize, argument: Expr) -> Expr {
        let DataTable { arguments, first, is_stepped, .. } = &mut self.tables[number];
        if !arguments.contains(&argument) {
            arguments.push(argument);
        }
        let (spline, is_stepped) = (*first, *is_stepped);
        let value = self.look_up(Lookup { spline, order: 0 }, argument);
        if !is_stepped {
            return value;
        }
        let row = self.unary(Unary::Floor, value);
        self.look_up(Lookup { spline: spline + 1, order: 0 }, row)
    }
}

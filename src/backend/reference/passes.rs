//! The passes of the general terms, a point at a time.

use super::Reference;
use crate::backend::{PassSetting, Total};
use crate::discrete::general::Source;
use crate::formula::{Point, noise};

impl Reference {
    pub(super) fn pass(&mut self, number: usize, setting: PassSetting) {
        let (passes, grid) = (&self.system.passes, &self.system.grid);
        let pass = &passes.list[number];
        let input = |source: &Source, at: usize| match *source {
            Source::Sum(total) => self.totals[total].sum,
            Source::Draw(stream) => noise::draw(setting.key, stream, at as u64),
            Source::Field { store, field, stencil } => {
                let values = self.slots[setting.slot(store).0].row(field);
                let Some((axis, stencil)) = stencil.map(|own| &passes.stencils[own]) else {
                    return values[at];
                };
                let row = stencil.row(grid.indices(at)[*axis]);
                let other =
                    |offset| values[grid.neighbour(at, *axis, offset).expect("rows stay within the walls")];
                row.total() * values[at]
                    + row
                        .neighbours()
                        .map(|(offset, weight)| weight * (other(offset) - values[at]))
                        .sum::<f64>()
            }
        };
        let program = self.system.graph.program(&pass.outputs);
        let at_point = |at| {
            let inputs: Vec<f64> = pass.inputs.iter().map(|source| input(source, at)).collect();
            program.evaluate(Point { gamma: setting.gamma, ..self.point(at, setting.time, &inputs) })
        };
        let results: Vec<Vec<f64>> = self.points().map(at_point).collect();
        for field in 0..pass.outputs.len() {
            let mut target = self.slots[setting.slot(pass.target).0].row_mut(field);
            target.iter_mut().zip(&results).for_each(|(value, own)| *value = own[field]);
            if let Some(first) = pass.first_total {
                let active = (0..grid.size()).filter(|&at| self.system.is_active(at));
                self.totals[first + field] =
                    active.map(|at| Total::of(target[at])).fold(Total::EMPTY, Total::merged);
            }
        }
    }
}

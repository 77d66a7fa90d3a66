//! Each species' transport along each axis, as WGSL.
//!
//! Away from walls a thread works out all stages for itself, from the values along its line, so none passes through memory. By a
//! wall the stencils' rows come from a table, and the stages are stored. Transports of one *form* share their text.

use std::cell::RefCell;

use indexmap::IndexSet;

use super::drafts::{FIRST_NUMBER, kernel};
use super::tables::stencil_call;
use super::wgsl;
use crate::Result;
use crate::backend::lowering::Library;
use crate::kernel::{Builder, Catalogue, Kernel, Leaf, Precision, Source, Stencil, Value};

/// More would take so many registers that fewer waves fit.
const LOADS_AT_ONCE: usize = 4;

/// What a transport's record must say.
#[derive(Clone, Default)]
pub struct Form {
    pub number: usize,
    /// Where its numbers start in the table, and the catalogue's coefficients that it reads.
    pub first_number: usize,
    pub coefficients: Vec<usize>,
    /// How many stages it stores, for points that are nearer to a wall than `depth`.
    pub stored: usize,
    pub depth: usize,
}

pub struct Transports {
    /// `transport_rate`, and `stage_by_wall`.
    pub rates: String,
    pub stages: String,
    /// Species after species, and within each axis after axis.
    pub forms: Vec<Form>,
    /// About the operations in the longest.
    pub cost: usize,
}

impl Transports {
    pub fn new(
        library: &Library,
        catalogue: &Catalogue,
        axes: usize,
        numbers: &RefCell<Vec<f64>>,
    ) -> Result<Self> {
        let (mut texts, mut forms, mut cost) = (IndexSet::new(), Vec::new(), 0);
        for (species, axis) in ndarray::indices((library.formulas.species(), axes)) {
            let first_number = numbers.borrow().len();
            let kernel = kernel(library, Some(numbers), |writer| {
                let input = |own: usize| (own == species).then_some((Source::Bound(0), 0));
                let terms =
                    writer.transport(std::array::from_fn(|own| own == axis), input).swap_remove(species);
                vec![writer.draft.builder.sum(terms)].into()
            });
            let (stencils, precision) = (&catalogue.stencils[..], library.precision);
            let mut printer = Printer {
                kernel: &kernel,
                stencils,
                precision,
                axis,
                first_number,
                coefficients: IndexSet::new(),
            };
            let (mut rate, mut stages, depths) = (printer.inlined()?, Vec::new(), printer.depths());
            let [low, high] = depths;
            if low + high > 0 {
                stages =
                    (0..kernel.stages.len()).map(|stage| printer.by_wall(stage)).collect::<Result<_>>()?;
                let last = stages.pop().unwrap_or_default();
                rate = format!(
                    "if is_by_wall(point, {axis}u, vec2({low}u, {high}u)) {{\n{last}}} else {{\n{rate}}}\n"
                );
            }
            cost = cost.max(kernel.cost(stencils) * kernel.stages.len().pow(2));
            let (coefficients, stored, depth) =
                (Vec::from_iter(printer.coefficients), stages.len(), low.max(high));
            forms.push(Form {
                number: texts.insert_full((axis, rate, stages)).0,
                first_number,
                coefficients,
                stored,
                depth,
            });
        }
        let function = |name: &str, text: String| {
            format!(
                "fn {name}(species: u32, axis: u32, point: vec3<u32>) -> real {{\nlet own = transport(species, axis);\nvar result = real(0.0);\n{text}return result;\n}}\n"
            )
        };
        // Each call has a constant axis, so the driver keeps only that axis' forms.
        let along = |axis: usize| {
            let cases = texts
                .iter()
                .enumerate()
                .filter(|own| own.1.0 == axis)
                .map(|(number, own)| (number, own.1.clone()));
            format!("if axis == {axis}u {{\n{}}}\n", wgsl::switch("own.form", cases))
        };
        let stages = texts.iter().enumerate().map(|(number, (.., stages))| {
            (number, wgsl::switch("job.stage", stages.iter().cloned().enumerate()))
        });
        Ok(Self {
            rates: function("transport_rate", (0..axes).map(along).collect()),
            stages: function("stage_by_wall", wgsl::switch("own.form", stages)),
            forms,
            cost,
        })
    }
}

struct Printer<'a> {
    kernel: &'a Kernel,
    stencils: &'a [(usize, Stencil)],
    precision: Precision,
    axis: usize,
    first_number: usize,
    coefficients: IndexSet<usize>,
}

/// The leaves of the first stage's source and of tables, each with its distance along the line. Scalars have the kernel's numbers.
type Inputs = RefCell<IndexSet<(Leaf, isize)>>;

impl Printer<'_> {
    /// How near each wall some stencil that a point depends on is not the central one.
    fn depths(&self) -> [usize; 2] {
        let mut all: Vec<[usize; 2]> = Vec::new();
        for stage in &self.kernel.stages {
            let depth = |(source, stencil): (usize, usize), end: usize| {
                let (own, earlier) = (
                    &self.stencils[stencil].1,
                    if let Source::Stage(own) = stage.sources[source] { all[own][end] } else { 0 },
                );
                own.ends[end].len().max(if earlier > 0 { earlier + own.central.reach() } else { 0 })
            };
            all.push([0, 1].map(|end| stage.body.stencils().map(|own| depth(own, end)).max().unwrap_or(0)));
        }
        all[all.len() - 1]
    }

    /// A number, or a coefficient at the place along the line that `index` names.
    fn table(&mut self, leaf: Leaf, index: &str) -> String {
        match leaf {
            Leaf::Scalar(number) => format!(
                "load_table(model.constants, own.numbers + {}u)",
                number - FIRST_NUMBER - self.first_number
            ),
            Leaf::Coefficient(number) => {
                let number = self.coefficients.insert_full(number).0;
                format!(
                    "table_at(model.coefficients[own.coefficients + {number}u], line_of({}u, point), {index})",
                    self.axis
                )
            }
            _ => unreachable!("a transport has no {leaf:?}"),
        }
    }

    fn by_wall(&mut self, number: usize) -> Result<String> {
        let (stage, index) = (&self.kernel.stages[number], format!("point[{}]", self.axis));
        let (precision, leave) = (self.precision, |names: &[String]| format!("result = {};\n", names[0]));
        let leaf = &mut |leaf: Leaf| match leaf {
            Leaf::Field { source, stencil, .. } => match stage.sources[source] {
                Source::Bound(_) => stencil_call(self.stencils, "NONE, species", stencil),
                Source::Stage(own) => {
                    stencil_call(self.stencils, &format!("own.outputs[{own}], 0u"), stencil)
                }
            },
            Leaf::Scalar(own) => self.table(Leaf::Scalar(stage.scalars[own]), ""),
            _ => self.table(leaf, &index),
        };
        wgsl::body((&stage.body, &stage.body.outputs), precision, leaf, &leave)
    }

    /// The output of a `stage` so far along the line from the point.
    fn value<'a>(&self, builder: &'a Builder, inputs: &Inputs, stage: usize, distance: isize) -> Value<'a> {
        let (stage, input) = (&self.kernel.stages[stage], |leaf, distance| {
            builder.input(inputs.borrow_mut().insert_full((leaf, distance)).0)
        });
        let leaf = |&leaf: &Leaf| match leaf {
            Leaf::Field { source, stencil, .. } => {
                let at = |offset: isize| match stage.sources[source] {
                    Source::Bound(_) => input(Leaf::Own(0), distance + offset),
                    Source::Stage(own) => self.value(builder, inputs, own, distance + offset),
                };
                stencil.map_or_else(|| at(0), |own| self.stencils[own].1.central.apply(at(0), false, at))
            }
            Leaf::Scalar(own) => input(Leaf::Scalar(stage.scalars[own]), 0),
            _ => input(leaf, distance),
        };
        builder.copy(&stage.body.ops, &Vec::from_iter(stage.body.leaves.iter().map(leaf)))
            [stage.body.outputs[0]]
    }

    fn inlined(&mut self) -> Result<String> {
        let (builder, inputs, axis) = (Builder::new(self.precision), Inputs::default(), self.axis);
        let (root, inputs) =
            (self.value(&builder, &inputs, self.kernel.stages.len() - 1, 0).id, inputs.take());
        let [first, last] = [isize::min, isize::max].map(|pick| inputs.iter().map(|own| own.1).fold(0, pick));
        let mut text = format!("let index0 = shifted(point, {axis}u, {first});\n");
        text.extend(
            (1..=last - first).map(|own| format!("let index{own} = following({axis}u, index{});\n", own - 1)),
        );
        // Transport is linear, so one pass over the weighted sum of the states serves for them all.
        let read = Vec::from_iter(inputs.iter().filter(|own| own.0 == Leaf::Own(0)).map(|own| own.1 - first));
        for group in read.chunks(LOADS_AT_ONCE) {
            text.extend(group.iter().map(|own| format!("var sum{own} = real(0.0);\n")));
            text += "for (var term = job.differences_end; term < job.rates_end; term++) {\n";
            let add =
                |own| format!("sum{own} += weighted(term, species, moved(point, {axis}u, index{own}));\n");
            text.extend(group.iter().map(add).chain(["}\n".into()]));
        }
        let (statements, names) =
            wgsl::statements(&builder.ops(), &[root], self.precision, &mut |number| match inputs[number] {
                (Leaf::Own(_), distance) => format!("sum{}", distance - first),
                // Keeping the indices until here would take a register each.
                (leaf, distance) => self.table(leaf, &format!("shifted(point, {axis}u, {distance})")),
            })?;
        Ok(format!("{text}{statements}result = {};\n", names[0]))
    }
}

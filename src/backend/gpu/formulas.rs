//! A system's kernels, as the WGSL functions that the files in `shaders/` call.
//!
//! If a model has parameters, its numbers go into a table, so that a change of one leaves the text as it is.

use std::cell::RefCell;

use super::drafts::{FIRST_NUMBER, FIRST_SIGNAL, Writing, kernel};
use super::kernel::PASSES_IN_A_KERNEL;
use super::records::NONE;
use super::tables::stencil_call;
use super::transports::Transports;
use super::wgsl::{self, literal};
use crate::Result;
use crate::backend::lowering::{Library, Recipe};
use crate::discrete::System;
use crate::formula::{Node, Program, Unary, Variable};
use crate::kernel::{Catalogue, Coefficient, Ending, Leaf, Precision, Source, elementary};

const PLACE: &str = "point: vec3<u32>, stage_time: u32";

pub struct Formulas {
    /// The functions of time alone. The host evaluates them, in `f64`.
    pub signals: Program,
    /// `reaction` and `jacobian`.
    pub kinetics: String,
    pub transports: Transports,
    pub walls: String,
    /// `run_pass` for each `Kernel::Pass`. The gauge follows the passes of the general terms.
    pub passes: Vec<String>,
    /// The functions that the self-test tries.
    pub samples: String,
    pub constants: Vec<f64>,
    pub list: Vec<f64>,
    /// The stencils and the data that they read. Some of those are the formulas' fields, of which one may tell the active points.
    pub catalogue: Catalogue,
    pub fields: Vec<usize>,
    pub activity: u32,
    /// About the operations in the longest of these.
    pub cost: u64,
}

/// Where one of the formulas' `fields` lies: its number among those of its kind, and its axis if it goes along only one.
fn place(catalogue: &Catalogue, fields: &[usize], own: usize) -> (usize, Option<usize>) {
    let axis = |number: usize| match &catalogue.coefficients[number] {
        Coefficient::Points(samples) => samples.along.map(|[axis, _]| axis),
        Coefficient::Lines(axis, _) => Some(*axis),
    };
    let earlier = fields.iter().take_while(|&&other| other != own);
    (earlier.filter(|&&other| axis(other).is_some() == axis(own).is_some()).count(), axis(own))
}

struct Printer<'a> {
    library: &'a Library,
    catalogue: &'a Catalogue,
    /// Numbers that cannot change are written out, so that the driver can fold them.
    has_parameters: bool,
    numbers: Vec<f64>,
    cost: usize,
}

impl Printer<'_> {
    /// The statements of a kernel of one stage. Its sources are the job's terms if it `has_terms`, and else `values`.
    fn print(
        &mut self,
        has_terms: bool,
        leave: &dyn Fn(&[String]) -> String,
        write: impl Writing,
    ) -> Result<String> {
        let (own_numbers, precision) = (RefCell::default(), self.library.precision);
        let kernel = kernel(self.library, self.has_parameters.then_some(&own_numbers), write);
        let own_numbers = own_numbers.take();
        // The table has the range of a literal.
        own_numbers.iter().try_for_each(|&own| literal(own, precision).map(drop))?;
        self.cost = self.cost.max(kernel.cost(&self.catalogue.stencils));
        let (stage, terms) = (&kernel.stages[0], &self.library.terms);
        let leaf = &mut |leaf: Leaf| match (leaf, has_terms) {
            (Leaf::Field { field, .. }, false) => format!("values[{field}]"),
            (Leaf::Field { source, field, stencil }, true) => {
                let Source::Bound(own) = stage.sources[source] else { unreachable!("there is one stage") };
                stencil_call(&self.catalogue.stencils, &format!("job.terms[{own}].state, {field}u"), stencil)
            }
            (Leaf::Coefficient(own), _) => match terms.coordinates.iter().position(|&axis| axis == own) {
                Some(axis) => format!("coordinate({axis}u, point)"),
                None => match place(self.catalogue, &terms.fields, own) {
                    (number, Some(axis)) => format!("profile({number}u, point[{axis}])"),
                    (number, None) => format!("field({number}u, point)"),
                },
            },
            (Leaf::Scalar(own), _) => match stage.scalars[own] {
                0 => "gamma".into(),
                // Drivers load neighbours in the table together, so those must be used together.
                own @ FIRST_NUMBER.. => {
                    self.numbers.push(own_numbers[own - FIRST_NUMBER]);
                    format!("load_table(model.constants, {}u)", self.numbers.len() - 1)
                }
                own @ FIRST_SIGNAL.. => format!("load_state(stage_time, {}u)", own - FIRST_SIGNAL),
                own => format!("sum_in({}u)", own - 1),
            },
            (Leaf::Draw(stream), _) => format!("draw({stream}u, point)"),
            _ => unreachable!("{leaf:?} is left to the shaders"),
        };
        wgsl::body((&stage.body, &stage.body.outputs), precision, leaf, leave)
    }

    /// Statements that return the outputs as a `kind`.
    fn returning(&mut self, kind: &str, write: impl Writing) -> Result<String> {
        let text = self.print(false, &|names| format!("result = {kind}({});\n", names.join(", ")), write)?;
        Ok(format!("var result = {kind}();\n{text}return result;\n"))
    }
}

/// The function that runs whichever of `passes` is the job's stage.
fn run_pass(passes: &[String]) -> String {
    let choice = wgsl::switch("job.stage", passes.iter().cloned().enumerate());
    format!("fn run_pass(gamma: real, {PLACE}) {{\n{choice}}}\n")
}

impl Formulas {
    pub fn new(system: &System, precision: Precision) -> Result<Self> {
        let ((library, catalogue), numbers) = (Library::new(system, precision), RefCell::default());
        let (formulas, axes) = (&library.formulas, system.grid.dimensions);
        let transports = Transports::new(&library, &catalogue, axes, &numbers)?;
        let mut printer = Printer {
            library: &library,
            catalogue: &catalogue,
            has_parameters: system.has_parameters,
            numbers: numbers.take(),
            cost: 0,
        };

        let [reaction, jacobian] = [("Species", false), ("Jacobian", true)].map(|(kind, is_jacobian)| {
            printer.returning(kind, |writer| {
                let state = writer.state(Source::Bound(0));
                let mut all = writer.kinetics(&state, 0, is_jacobian.then(|| writer.scalar(0)));
                let outputs = all.split_off(if is_jacobian { state.len() } else { 0 });
                Ending { rare: Some(writer.is_below_zero(&state)), ..outputs.into() }
            })
        });
        let kinetics = format!(
            "fn reaction(values: Species, {PLACE}) -> Species {{\n{}}}\n\
             fn jacobian(gamma: real, values: Species, {PLACE}) -> Jacobian {{\n{}}}\n",
            reaction?, jacobian?
        );
        let (mut walls, mut passes, mut samples) = (Vec::new(), Vec::new(), String::new());
        for (species, side) in
            formulas.sides.iter().enumerate().flat_map(|(own, all)| all.iter().map(move |side| (own, side)))
        {
            let text = printer.returning("vec3<real>", |writer| {
                Vec::from(side.formulas.map(|own| writer.at_time(own, 0))).into()
            })?;
            walls.push((2 * (axes * species + side.axis) + side.end, text));
        }
        for number in 0..formulas.passes.len() {
            let put = |names: &[String]| {
                names
                    .iter()
                    .zip(0..)
                    .map(|(name, field)| format!("put({field}u, point, {name});\n"))
                    .collect()
            };
            passes.push(printer.print(true, &put, |writer| Recipe::Pass(number).write(writer))?);
        }
        let gauge = printer.print(true, &|names| format!("count(point, {});\n", names[0]), |writer| {
            vec![Recipe::Gauge.write(writer).reductions[0].1].into()
        });
        // It multiplies constants of the model, so it can leave the range of `f32` where they do not.
        passes.push(gauge.unwrap_or_else(|_| "count(point, infinity());\n".into()));
        let cost = printer.cost as u64;
        for op in [Unary::Exp, Unary::Sin, Unary::Log] {
            let text =
                printer.returning("real", |writer| vec![elementary::unary(op, writer.scalar(0))].into())?;
            samples += &format!("fn sample_{}(gamma: real) -> real {{\n{text}}}\n", op.name());
        }
        Ok(Self {
            signals: formulas.signals.clone(),
            walls: format!(
                "fn wall_formulas(side: u32, {PLACE}) -> vec3<real> {{\n{}return vec3<real>();\n}}\n",
                wgsl::switch("side", walls)
            ),
            passes: passes.chunks(PASSES_IN_A_KERNEL).map(run_pass).collect(),
            activity: if let Node::Variable(Variable::Field(own)) = formulas.graph[formulas.activity] {
                place(&catalogue, &library.terms.fields, library.terms.fields[own]).0 as u32
            } else {
                NONE
            },
            fields: library.terms.fields.clone(),
            constants: printer.numbers,
            list: formulas.lookups.numbers.to_vec(),
            catalogue,
            kinetics,
            transports,
            samples,
            cost,
        })
    }
}

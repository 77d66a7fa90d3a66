//! A model's formulas, as WGSL functions. If it has parameters, their numbers go into a table,
//! so that a change of one leaves the text as it is.

use std::collections::HashMap;
use std::sync::Arc;

use super::lattice::Lattice;
use super::pass::gather;
use super::records::NONE;
use crate::backend::Precision;
use crate::discrete::System;
use crate::formula::{Binary, Expr, Graph, Node, Program, Samples, Unary, Uses, Variable};
use crate::{Error, Result};

/// About the operations in one of the functions of `shaders/shared/elementary.wgsl`.
const FUNCTION_COST: u64 = 60;
const STENCIL_COST: u64 = 100;

pub struct Formulas {
    /// The functions of time alone. The host evaluates them, in `f64`.
    pub signals: Program,
    /// `reaction` and `jacobian`.
    pub kinetics: String,
    pub gauge: String,
    pub walls: String,
    /// `run_pass`.
    pub passes: String,
    pub constants: Vec<f64>,
    /// The data that they read, and the number of the field that tells active points, if there is one.
    pub fields: Vec<Arc<Samples>>,
    pub activity: u32,
    /// About the operations in the longest of these.
    pub cost: u64,
}

impl Formulas {
    pub fn new(system: &System, lattice: &Lattice, precision: Precision) -> Result<Self> {
        let (mut graph, species) = (system.graph.clone(), system.species());
        let (sides, walls): (Vec<usize>, Vec<[Expr; 3]>) =
            lattice.walls().map(|(side, wall)| (side, wall.formulas())).unzip();
        let roots = [
            system.kinetics.formulas(),
            system.continued.formulas(),
            system.general_formulas(),
            vec![system.gauge],
            walls.concat(),
        ]
        .concat();
        let signals = graph.largest(&roots, Uses::is_time_alone);
        let roots = graph.hoist(&roots, &signals, Variable::Signal);
        let mut roots = graph.keep_fields_of(&[&roots[..], &[system.activity]].concat());
        let activity = match roots.pop().map(|own| graph[own]) {
            Some(Node::Variable(Variable::Field(index))) => index as u32,
            _ => NONE,
        };
        let (plain, rest) = roots.split_at(species * (species + 1));
        let (continued, rest) = rest.split_at(plain.len());
        let (outputs, rest) = rest.split_at(system.general_formulas().len());
        let (gauge, walls) = rest.split_at(1);

        let mut writer =
            Writer { graph: &graph, precision, may_change: system.has_parameters, constants: Vec::new() };
        let arguments = "point: vec3<u32>, stage_time: u32";
        let negatives: Vec<String> =
            system.guarded.iter().map(|species| format!("values[{species}] < 0.0")).collect();
        let mut kinetics = String::new();
        for (head, kind, part) in [
            ("reaction(", "Species", 0..species),
            ("jacobian(gamma: real, ", "Jacobian", species..plain.len()),
        ] {
            kinetics += &format!("fn {head}values: Species, {arguments}) -> {kind} {{\n");
            if !negatives.is_empty() {
                let body = writer.body(&continued[part.clone()], kind)?;
                kinetics += &format!("if {} {{\n{body}}}\n", negatives.join(" || "));
            }
            kinetics += &format!("{}}}\n", writer.body(&plain[part], kind)?);
        }
        // It multiplies constants of the model, so it can leave the range of `f32` where they do not.
        let gauge = writer.body(gauge, "real").unwrap_or_else(|_| "return infinity();\n".into());
        let gauge = format!("fn gauge(values: Species, {arguments}) -> real {{\n{gauge}}}\n");
        let mut cases = String::new();
        for (side, outputs) in sides.iter().zip(walls.chunks(3)) {
            cases += &format!("case {side}u: {{\n{}}}\n", writer.body(outputs, "vec3")?);
        }
        let walls = format!(
            "fn wall_formulas(side: u32, {arguments}) -> vec3<real> {{\nswitch side {{\n{cases}default: {{ return vec3<real>(); }}\n}}\n}}\n"
        );
        let passes = passes(system, &mut writer, outputs)?;
        let cost =
            |text: &str| text.lines().count() as u64 + FUNCTION_COST * text.matches("real_").count() as u64;
        Ok(Self {
            signals: graph.program(&signals),
            cost: cost(&kinetics)
                .max(cost(&passes) + STENCIL_COST * passes.matches("stencil_in").count() as u64)
                .max(cost(&walls))
                .max(cost(&gauge)),
            constants: writer.constants,
            fields: graph.fields,
            activity,
            kinetics,
            gauge,
            walls,
            passes,
        })
    }
}

/// `outputs` are those of all passes, one after another.
fn passes(system: &System, writer: &mut Writer, mut outputs: &[Expr]) -> Result<String> {
    let mut cases = String::new();
    if let Some(general) = &system.general {
        for (number, pass) in general.passes.list.iter().enumerate() {
            let own = outputs.split_off(..pass.outputs.len()).expect("each pass has its outputs");
            let (statements, names) = writer.statements(own)?;
            let stores: String = names
                .iter()
                .enumerate()
                .map(|(field, name)| format!("put({field}u, point, {name});\n"))
                .collect();
            cases += &format!("case {number}u: {{\n{}{statements}{stores}}}\n", gather(general, pass));
        }
    }
    Ok(format!(
        "fn run_pass(gamma: real, point: vec3<u32>, stage_time: u32) {{\nswitch job.stage {{\n{cases}default: {{}}\n}}\n}}\n"
    ))
}

/// Without its suffix, WGSL would round an `f64` constant to `f32`.
pub fn literal(value: f64, precision: Precision) -> Result<String> {
    Ok(match precision {
        _ if value.is_nan() => "not_a_number()".into(),
        _ if value.is_infinite() => format!("({}.0 * infinity())", value.signum()),
        Precision::F64 => format!("{value:e}lf"),
        Precision::F32 if (value as f32).is_finite() => format!("{:e}f", value as f32),
        Precision::F32 => {
            return Err(Error::input(format!(
                "the constant {value:e} is too large for f32: use --precision f64"
            )));
        }
    })
}

struct Writer<'a> {
    graph: &'a Graph,
    precision: Precision,
    /// Whether the numbers may change. If not, they are written out, since those from the table take scalar registers.
    may_change: bool,
    constants: Vec<f64>,
}

impl Writer<'_> {
    /// Statements that return `outputs` as a `kind`. No name from the model file appears in them.
    fn body(&mut self, outputs: &[Expr], kind: &str) -> Result<String> {
        let (statements, names) = self.statements(outputs)?;
        Ok(format!("{statements}return {kind}({});\n", names.join(", ")))
    }

    /// Each use of a number has an entry of its own, as two that are equal now may not stay so.
    fn constant(&mut self, value: f64) -> Result<String> {
        // The table has the range of a literal.
        literal(value, self.precision)?;
        self.constants.push(value);
        Ok(format!("load_table(model.constants, {}u)", self.constants.len() - 1))
    }

    /// Statements that compute `outputs`, and the names that they give them.
    fn statements(&mut self, outputs: &[Expr]) -> Result<(String, Vec<String>)> {
        let (program, precision) = (self.graph.program(outputs), self.precision);
        let in_table = |expr: Expr| match program.nodes[expr.index()] {
            Node::Constant(bits) if self.may_change => {
                Some(f64::from_bits(bits)).filter(|own| own.is_finite())
            }
            _ => None,
        };
        let mut order = program.depth_first();
        order.retain(|&own| in_table(own).is_none());
        let numbers: HashMap<Expr, usize> = order.iter().copied().zip(0..).collect();
        let mut name = |expr: Expr| match program.nodes[expr.index()] {
            Node::Constant(bits) if !numbers.contains_key(&expr) => self.constant(f64::from_bits(bits)),
            _ => Ok(format!("v{}", numbers[&expr])),
        };
        let mut text = String::new();
        // Drivers mostly keep the order that they get.
        for (number, node) in order.iter().map(|own| program.nodes[own.index()]).enumerate() {
            let operands = node.operands().map(&mut name).collect::<Result<Vec<_>>>()?;
            let value = match node {
                Node::Constant(bits) => literal(f64::from_bits(bits), precision)?,
                _ => expression(node, &operands),
            };
            text += &format!("let v{number} = {value};\n");
        }
        Ok((text, program.outputs.iter().copied().map(name).collect::<Result<_>>()?))
    }
}

fn expression(node: Node, operands: &[String]) -> String {
    match (node, operands) {
        (Node::Variable(Variable::Coordinate(axis)), _) => format!("coordinate({axis}u, point)"),
        (Node::Variable(Variable::Species(species)), _) => format!("values[{species}]"),
        (Node::Variable(Variable::Field(index)), _) => format!("field({index}u, point)"),
        (Node::Variable(Variable::Gamma), _) => "gamma".into(),
        (Node::Variable(Variable::Signal(signal)), _) => format!("load_state(stage_time, {signal}u)"),
        (Node::Unary(Unary::Neg, _), [a]) => format!("-{a}"),
        (Node::Unary(op, _), [a]) => format!("real_{}({a})", op.name()),
        (
            Node::Binary(op @ (Binary::Pow | Binary::Atan2 | Binary::Hypot | Binary::Min | Binary::Max), ..),
            [a, b],
        ) => {
            format!("real_{}({a}, {b})", op.name())
        }
        (Node::Binary(op, ..), [a, b]) => format!("real({a} {} {b})", op.name()),
        (Node::Select(..), [condition, yes, no]) => format!("select({yes}, {no}, {condition} == 0.0)"),
        _ => unreachable!("{node:?} is not left in a kernel's formulas"),
    }
}

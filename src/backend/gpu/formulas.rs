//! A model's formulas, as WGSL functions.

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
                let body = body(&graph, &continued[part.clone()], kind, precision)?;
                kinetics += &format!("if {} {{\n{body}}}\n", negatives.join(" || "));
            }
            kinetics += &format!("{}}}\n", body(&graph, &plain[part], kind, precision)?);
        }
        // It multiplies constants of the model, so it can leave the range of `f32` where they do not.
        let gauge = body(&graph, gauge, "real", precision).unwrap_or_else(|_| "return infinity();\n".into());
        let gauge = format!("fn gauge(values: Species, {arguments}) -> real {{\n{gauge}}}\n");
        let mut cases = String::new();
        for (side, outputs) in sides.iter().zip(walls.chunks(3)) {
            cases += &format!("case {side}u: {{\n{}}}\n", body(&graph, outputs, "vec3", precision)?);
        }
        let walls = format!(
            "fn wall_formulas(side: u32, {arguments}) -> vec3<real> {{\nswitch side {{\n{cases}default: {{ return vec3<real>(); }}\n}}\n}}\n"
        );
        let passes = passes(system, &graph, outputs, precision)?;
        let cost =
            |text: &str| text.lines().count() as u64 + FUNCTION_COST * text.matches("real_").count() as u64;
        Ok(Self {
            signals: graph.program(&signals),
            cost: cost(&kinetics)
                .max(cost(&passes) + STENCIL_COST * passes.matches("stencil_in").count() as u64)
                .max(cost(&walls))
                .max(cost(&gauge)),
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
fn passes(system: &System, graph: &Graph, mut outputs: &[Expr], precision: Precision) -> Result<String> {
    let mut cases = String::new();
    if let Some(general) = &system.general {
        for (number, pass) in general.passes.list.iter().enumerate() {
            let own = outputs.split_off(..pass.outputs.len()).expect("each pass has its outputs");
            let (statements, names) = statements(graph, own, precision)?;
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

/// Statements that return `outputs` as a `kind`. No name from the model file appears in them.
fn body(graph: &Graph, outputs: &[Expr], kind: &str, precision: Precision) -> Result<String> {
    let (statements, names) = statements(graph, outputs, precision)?;
    Ok(format!("{statements}return {kind}({});\n", names.join(", ")))
}

/// Statements that compute `outputs`, and the names that they give them.
fn statements(graph: &Graph, outputs: &[Expr], precision: Precision) -> Result<(String, Vec<String>)> {
    let (program, name) = (graph.program(outputs), |expr: Expr| format!("v{}", expr.index()));
    let mut text = String::new();
    // Drivers mostly keep the order that they get.
    for index in program.depth_first().into_iter().map(Expr::index) {
        let value = match program.nodes[index] {
            Node::Constant(bits) => literal(f64::from_bits(bits), precision)?,
            Node::Variable(Variable::Coordinate(axis)) => format!("coordinate({axis}u, point)"),
            Node::Variable(Variable::Species(species)) => format!("values[{species}]"),
            Node::Variable(Variable::Field(index)) => format!("field({index}u, point)"),
            Node::Variable(Variable::Gamma) => "gamma".into(),
            Node::Variable(Variable::Signal(signal)) => format!("load_state(stage_time, {signal}u)"),
            Node::Variable(other) => unreachable!("{other:?} is not left in a kernel's formulas"),
            Node::Unary(Unary::Neg, a) => format!("-{}", name(a)),
            Node::Unary(op, a) => format!("real_{}({})", op.name(), name(a)),
            Node::Binary(
                op @ (Binary::Pow | Binary::Atan2 | Binary::Hypot | Binary::Min | Binary::Max),
                a,
                b,
            ) => {
                format!("real_{}({}, {})", op.name(), name(a), name(b))
            }
            Node::Binary(op, a, b) => format!("real({} {} {})", name(a), op.name(), name(b)),
            Node::Select(condition, yes, no) => {
                format!("select({}, {}, {} == 0.0)", name(yes), name(no), name(condition))
            }
        };
        text += &format!("let v{index} = {value};\n");
    }
    Ok((text, program.outputs.into_iter().map(name).collect()))
}

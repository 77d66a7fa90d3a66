//! Assembles each kernel's WGSL: the files in `shaders/`, after constants and formulas from the model.

use crate::backend::{Newton, Precision};
use crate::discrete::System;
use crate::formula::{Binary, Expr, Graph, Node, Program, Unary, Uses, Variable};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Walls,
    Stage,
    Residual,
    Factor,
    Solve,
    Transpose,
    Commit,
    Impose,
    Newton,
    Resample,
    Growth,
    Norms,
    Axpy,
}

impl Kernel {
    pub const ALL: [Self; 13] = [
        Self::Walls,
        Self::Stage,
        Self::Residual,
        Self::Factor,
        Self::Solve,
        Self::Transpose,
        Self::Commit,
        Self::Impose,
        Self::Newton,
        Self::Resample,
        Self::Growth,
        Self::Norms,
        Self::Axpy,
    ];
}

macro_rules! shaders {
    ($($name:literal),*) => {
        concat!($(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),*)
    };
}

pub struct Sources {
    pub precision: Precision,
    /// The functions of time alone. The host evaluates them, in `f64`.
    pub signals: Program,
    constants: String,
    reactions: String,
    /// Only a coarse grid has this.
    pub growth: Option<String>,
    walls: String,
}

impl Sources {
    pub fn new(system: &System, growth: Option<Expr>, precision: Precision) -> Result<Self> {
        let (mut graph, species) = (system.graph.clone(), system.species());
        let sides =
            (0..4 * species).filter_map(|side| Some((side, system.wall(side / 4, side / 2 % 2, side % 2)?)));
        let (sides, walls): (Vec<usize>, Vec<[Expr; 3]>) =
            sides.map(|(side, wall)| (side, wall.formulas())).unzip();
        let roots = [system.kinetics.formulas(), system.continued.formulas(), walls.concat()].concat();
        let signals = graph.largest(&roots, Uses::is_time_alone);
        let roots = graph.hoist(&roots, &signals, Variable::Signal);
        let (plain, rest) = roots.split_at(species * (species + 1));
        let (continued, walls) = rest.split_at(plain.len());

        let arguments = "position: vec2<real>, stage_time: u32";
        let negatives: Vec<String> =
            system.guarded.iter().map(|species| format!("values[{species}] < 0.0")).collect();
        let mut reactions = String::new();
        for (head, kind, part) in [
            ("reaction(", "Species", 0..species),
            ("jacobian(gamma: real, ", "Jacobian", species..plain.len()),
        ] {
            reactions += &format!("fn {head}values: Species, {arguments}) -> {kind} {{\n");
            if !negatives.is_empty() {
                let body = body(&graph, &continued[part.clone()], kind, precision)?;
                reactions += &format!("if {} {{\n{body}}}\n", negatives.join(" || "));
            }
            reactions += &format!("{}}}\n", body(&graph, &plain[part], kind, precision)?);
        }
        let growth = growth.map(|growth| {
            // It multiplies constants of the model, so it can leave the range of `f32` where they do not.
            let body =
                body(&graph, &[growth], "real", precision).unwrap_or_else(|_| "return infinity();\n".into());
            format!("{reactions}fn growth(values: Species, position: vec2<real>) -> real {{\n{body}}}\n")
        });
        let mut cases = String::new();
        for (side, outputs) in sides.iter().zip(walls.chunks(3)) {
            cases += &format!("case {side}u: {{\n{}}}\n", body(&graph, outputs, "vec3", precision)?);
        }
        Ok(Self {
            precision,
            signals: graph.program(&signals),
            constants: constants(species, precision)?,
            growth,
            reactions,
            walls: format!(
                "fn wall_formulas(side: u32, {arguments}) -> vec3<real> {{\nswitch side {{\n{cases}default: {{ return vec3<real>(); }}\n}}\n}}\n"
            ),
        })
    }

    /// The whole of `kernel`, for a memory of `pages` pages of `page_length` reals.
    pub fn kernel(&self, kernel: Kernel, pages: usize, page_length: usize) -> String {
        let (generated, files) = match kernel {
            Kernel::Walls => (&*self.walls, shaders!("boundary", "functions", "walls")),
            Kernel::Stage => ("", shaders!("rate", "stage")),
            Kernel::Residual => {
                (&*self.reactions, shaders!("boundary", "rate", "functions", "coupling", "tile", "residual"))
            }
            Kernel::Newton => (&*self.reactions, shaders!("boundary", "functions", "coupling", "newton")),
            Kernel::Factor => ("", shaders!("boundary", "line", "factor")),
            Kernel::Solve => ("", shaders!("boundary", "line", "solve")),
            Kernel::Transpose => ("", shaders!("tile", "transpose")),
            Kernel::Commit => ("", shaders!("size", "commit")),
            Kernel::Impose => ("", shaders!("boundary", "impose")),
            Kernel::Resample => ("", shaders!("resample")),
            Kernel::Growth => (
                self.growth.as_deref().unwrap_or_default(),
                shaders!("boundary", "functions", "coupling", "size", "growth"),
            ),
            Kernel::Norms => ("", shaders!("norms")),
            Kernel::Axpy => ("", shaders!("axpy")),
        };
        let precision = if self.precision == Precision::F64 { shaders!("f64") } else { shaders!("f32") };
        [
            precision,
            &self.constants,
            &memory(pages, page_length),
            shaders!("common", "finite"),
            generated,
            files,
        ]
        .concat()
    }
}

/// Parses and validates WGSL, which keeps the text of any complaint.
pub fn validate(source: &str, precision: Precision) -> Result<(naga::Module, naga::valid::ModuleInfo)> {
    use naga::valid::{Capabilities, ValidationFlags, Validator};
    let invalid = |text: String| {
        Error::run(format!("a generated shader is not valid, which is a fault in idcos:\n{text}"))
    };
    let module =
        naga::front::wgsl::parse_str(source).map_err(|error| invalid(error.emit_to_string(source)))?;
    let capabilities =
        if precision == Precision::F64 { Capabilities::FLOAT64 } else { Capabilities::empty() };
    let info = Validator::new(ValidationFlags::all(), capabilities)
        .validate(&module)
        .map_err(|error| invalid(error.emit_to_string(source)))?;
    Ok((module, info))
}

fn constants(species: usize, precision: Precision) -> Result<String> {
    let constants = [
        ("SPECIES", format!("{species}u")),
        ("MOST_ITERATIONS", format!("{}u", Newton::MOST_ITERATIONS)),
        ("STRICT_ITERATIONS", format!("{}u", Newton::STRICT_ITERATIONS)),
        ("ESCAPE_START", format!("{}u", Newton::ESCAPE_ITERATIONS.start)),
        ("ESCAPE_END", format!("{}u", Newton::ESCAPE_ITERATIONS.end)),
        ("NEWTON_TOLERANCE", literal(Newton::tolerance(precision), precision)?),
    ];
    Ok(constants.map(|(name, value)| format!("const {name} = {value};\n")).concat())
}

/// `load` and `store` over the pages.
fn memory(pages: usize, page_length: usize) -> String {
    let each = |line: &dyn Fn(usize) -> String| (0..pages).map(line).collect::<String>();
    let bindings = each(&|page| {
        format!("@group(0) @binding({}) var<storage, read_write> page{page}: array<real>;\n", page + 3)
    });
    let access = |statement: &dyn Fn(String) -> String| {
        if pages == 1 {
            return statement("page0[address]".into());
        }
        let label = |page| if page == 0 { "default".into() } else { format!("case {page}u") };
        let cases = each(&|page| {
            format!("{}: {{ {} }}\n", label(page), statement(format!("page{page}[address % {page_length}u]")))
        });
        format!("switch address / {page_length}u {{\n{cases}}}")
    };
    let (load, store) =
        (access(&|place| format!("return {place};")), access(&|place| format!("{place} = value;")));
    format!(
        "{bindings}fn load(address: u32) -> real {{ {load} }}\nfn store(address: u32, value: real) {{ {store} }}\n"
    )
}

/// Without its suffix, WGSL would round an `f64` constant to `f32`.
fn literal(value: f64, precision: Precision) -> Result<String> {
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
pub fn body(graph: &Graph, outputs: &[Expr], kind: &str, precision: Precision) -> Result<String> {
    let (program, name) = (graph.program(outputs), |expr: Expr| format!("v{}", expr.index()));
    let mut text = String::new();
    for (index, &node) in program.nodes.iter().enumerate() {
        let value = match node {
            Node::Constant(bits) => literal(f64::from_bits(bits), precision)?,
            Node::Variable(Variable::Coordinate(axis)) => format!("position[{axis}]"),
            Node::Variable(Variable::Species(species)) => format!("values[{species}]"),
            Node::Variable(Variable::Gamma) => "gamma".into(),
            Node::Variable(Variable::Signal(signal)) => format!("load(stage_time + {signal}u)"),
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
    Ok(format!(
        "{text}return {kind}({});\n",
        program.outputs.into_iter().map(name).collect::<Vec<_>>().join(", ")
    ))
}

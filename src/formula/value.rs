//! Scalars and vectors, and the functions of vector calculus.

use super::{AXES, Expr, Graph, Operator, Term};

/// What a formula comes to.
#[derive(Clone, Debug)]
pub enum Value {
    Scalar(Expr),
    /// One component for each axis of the grid.
    Vector(Vec<Expr>),
}

pub(super) const OPERATORS: [&str; 9] =
    ["dx", "dy", "dz", "laplace", "grad", "div", "dot", "integral", "mean"];

impl Value {
    /// On a grid of one axis a vector will do.
    pub fn scalar(&self) -> Option<Expr> {
        match self.components() {
            &[only] => Some(only),
            _ => None,
        }
    }

    pub fn components(&self) -> &[Expr] {
        match self {
            Self::Scalar(own) => std::slice::from_ref(own),
            Self::Vector(components) => components,
        }
    }
}

/// `name` of `arguments`, where it is an operator in space or one of them is a vector. A fault comes with advice.
/// `is_compound` says that the last argument was written as more than a name.
pub(super) fn apply(
    graph: &mut Graph,
    name: &str,
    arguments: &[Value],
    is_compound: bool,
) -> Result<Value, [String; 2]> {
    let dimensions = graph.space.dimensions;
    let vector = |value: &Value| match value.components() {
        components if components.len() == dimensions => Ok(components.to_vec()),
        _ => Err([format!("`{name}` takes a vector"), "such as grad(u), or a scalar times that".into()]),
    };
    let scalar = |value: &Value| {
        let advice = "vectors can be added and scaled; div(a) and dot(a, b) give scalars";
        value.scalar().ok_or_else(|| [format!("`{name}` cannot take a vector here"), advice.into()])
    };
    let is_scalar = |index: usize| arguments[index].scalar().is_some();
    let by_components = |graph: &mut Graph| {
        let at = |value: &Value, axis: usize| value.scalar().unwrap_or_else(|| value.components()[axis]);
        let component = |axis| {
            let own: Vec<Expr> = arguments.iter().map(|value| at(value, axis)).collect();
            super::vocabulary::apply(graph, name, &own)
        };
        Value::Vector((0..dimensions).map(component).collect())
    };
    Ok(match (name, arguments) {
        ("dx" | "dy" | "dz", [value]) => {
            let axis = AXES.iter().position(|axis| name.ends_with(axis)).expect("an axis");
            if axis >= dimensions {
                return Err([
                    format!("`{name}` has nothing to act along"),
                    format!("the grid has no {} axis", AXES[axis]),
                ]);
            }
            // `dx(a*u)` is a flux whatever the value of `a`, so it must not fold into `a*dx(u)`.
            let (operand, slope) = (scalar(value)?, Operator::Derivative(axis));
            let Term { factor, core } = graph.factored(operand);
            let would_fold = graph.value(factor).is_some() && graph.is_species(core);
            let is_flux = is_compound && would_fold && !graph.space.is_radial(axis);
            Value::Scalar(graph.apply(if is_flux { Operator::Divergence(axis) } else { slope }, operand))
        }
        ("grad", [value]) => Value::Vector(gradient(graph, scalar(value)?)),
        ("div", [value]) => Value::Scalar(graph.divergence(&vector(value)?)),
        ("laplace", [value]) => {
            let slopes = gradient(graph, scalar(value)?);
            Value::Scalar(graph.divergence(&slopes))
        }
        ("dot", [a, b]) => {
            let mut sum = Expr::ZERO;
            vector(a)?.into_iter().zip(vector(b)?).for_each(|(a, b)| graph.accumulate(&mut sum, a, b));
            Value::Scalar(sum)
        }
        ("integral", [value]) => Value::Scalar(graph.apply(Operator::Integral, scalar(value)?)),
        ("mean", [value]) => Value::Scalar(graph.apply(Operator::Mean, scalar(value)?)),
        ("+" | "-", _) if !(0..arguments.len()).any(is_scalar) => by_components(graph),
        ("+" | "-", _) => return Err(["a vector and a scalar cannot be added".into(), String::new()]),
        ("*", _) if is_scalar(0) || is_scalar(1) => by_components(graph),
        ("/", _) if is_scalar(1) => by_components(graph),
        ("if", _) if is_scalar(0) && !is_scalar(1) && !is_scalar(2) => by_components(graph),
        _ => return Err(arguments.iter().find_map(|value| scalar(value).err()).expect("one is a vector")),
    })
}

fn gradient(graph: &mut Graph, of: Expr) -> Vec<Expr> {
    (0..graph.space.dimensions).map(|axis| graph.apply(Operator::Derivative(axis), of)).collect()
}

impl Graph {
    pub fn divergence(&mut self, components: &[Expr]) -> Expr {
        components.iter().enumerate().fold(Expr::ZERO, |sum, (axis, &component)| {
            let part = self.apply(Operator::Divergence(axis), component);
            self.add(sum, part)
        })
    }
}

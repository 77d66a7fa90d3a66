//! Formulas: text becomes one shared expression graph, and the graph becomes programs to run.

mod derivative;
mod display;
mod enclosure;
mod fields;
mod graph;
mod interval;
mod lexer;
mod limit;
mod lookup;
pub mod noise;
mod operation;
mod operator;
mod parser;
mod program;
mod samples;
mod space;
mod spline;
mod symbol;
mod syntax;
mod table;
mod terms;
#[cfg(test)]
pub mod tests;
mod value;
mod vocabulary;

pub use graph::{DataTable, Expr, Graph, Lookup, Node, Uses, Variable};
pub use interval::Interval;
pub use lexer::{DASHES, DECIMAL_COMMA, is_decimal_comma, is_name};
pub use lookup::Interpolation;
pub use operation::{Binary, Unary};
pub use program::{AXES, Point, Position, Program};
pub use samples::{Holding, Samples, extremes};
pub use space::{Operator, Space};
pub use spline::Spline;
pub use symbol::Symbol;
pub use syntax::Formula;
pub use terms::Term;
pub use value::Value;

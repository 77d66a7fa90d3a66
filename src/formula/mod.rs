//! Formulas: text becomes one shared expression graph, and the graph becomes programs to run.

mod derivative;
mod display;
mod graph;
mod interval;
mod lexer;
pub mod noise;
mod operation;
mod parser;
mod program;
mod samples;
mod syntax;
mod table;
#[cfg(test)]
pub mod tests;

pub use graph::{Expr, Graph, Node, Uses, Variable};
pub use interval::Interval;
pub use lexer::{DASHES, DECIMAL_COMMA, is_decimal_comma, is_name};
pub use operation::{Binary, Unary};
pub use program::{AXES, Point, Position, Program};
pub use samples::Samples;
pub use syntax::Formula;

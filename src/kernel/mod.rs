//! The one form of all work at the grid's points, from which each device generates its own code.
//!
//! A [`Kernel`] is a short list of stages. A stage is a formula of stencils, tables and scalars, which ends in stores
//! and reductions. Formulas are made of the few [operations](Op) that every device has.

mod builder;
mod catalogue;
mod draft;
pub mod elementary;
mod form;
mod import;
mod lookup;
mod operation;
pub mod point_solve;
mod precision;
mod stencil;
mod table;

pub use builder::{Builder, Value};
pub use catalogue::{Catalogue, Coefficient};
pub use draft::{Draft, Ending};
pub use form::{Body, Kernel, Leaf, Reduction, Source, Stage};
pub use import::import;
pub use lookup::Lookups;
pub use operation::{Binary, Id, Op, Unary, depth_first};
pub use precision::Precision;
pub use stencil::{Row, Stencil};
pub use table::Table;

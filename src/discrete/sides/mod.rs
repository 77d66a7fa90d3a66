//! Walls and rims: what their conditions say, and what enters through them.

mod boundary;
pub mod conditions;
mod exchange;
mod inflow;
mod wall;

pub use self::boundary::Boundary;
pub use self::conditions::ends;
pub use self::exchange::Exchange;
pub use self::inflow::{Inflow, Subject};
pub use self::wall::Wall;

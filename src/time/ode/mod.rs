//! Splitting with deferred correction for any system `u' = f₁(t, u) + ... + f_Λ(t, u)`.
//!
//! It runs the same integrator as the grids do. Each term is an [`Operator`], a [`Method`] says how
//! to step, and a [`Solver`] holds the state.
//!
//! ```
//! use idcos::ode::{Method, Operator, Solver};
//!
//! // u' = -1000 (u - cos t) - sin t, whose solution from 1 is cos t.
//! let stiff = Operator::new(|t, u, rate| rate[0] = -1000.0 * (u[0] - t.cos()))
//!     .with_jacobian(|_, _, jacobian| jacobian[0] = -1000.0);
//! let forcing = Operator::new(|t, _, rate| rate[0] = -t.sin());
//!
//! let mut solver = Solver::new(vec![stiff, forcing], &Method::default().tolerance(1e-8), 0.0, &[1.0])?;
//! solver.advance_to(2.0)?;
//! assert!((solver.state()[0] - 2.0_f64.cos()).abs() < 1e-7);
//! # Ok::<(), idcos::Error>(())
//! ```
//!
//! The paper's methods, with a scheme for each sweep and steps of your own choosing:
//!
//! ```
//! use idcos::Scheme;
//! use idcos::ode::{Method, Operator, Solver, Sweep};
//!
//! let rotate = Operator::new(|_, u, rate| rate.copy_from_slice(&[-u[1], u[0]]));
//! let decay = Operator::new(|_, u, rate| rate.copy_from_slice(&[-u[0], -u[1]]));
//!
//! // Orders 2 + 1 + 1.
//! let sweeps = [Scheme::Strang, Scheme::Lie, Scheme::Lie].map(Sweep::splitting);
//! let mut solver = Solver::new(vec![rotate, decay], &Method::from_sweeps(sweeps), 0.0, &[1.0, 0.0])?;
//! for length in [0.05, 0.1, 0.1, 0.05] {
//!     solver.step(length)?;
//! }
//! assert!((solver.state()[1] - (-0.3_f64).exp() * 0.3_f64.sin()).abs() < 1e-5);
//! # Ok::<(), idcos::Error>(())
//! ```

mod dense;
mod flows;
mod method;
mod operator;
mod solver;
mod subproblems;
mod system;
mod tableau;

pub use method::{Method, Sweep};
pub use operator::Operator;
pub use solver::Solver;
pub use tableau::{Butcher, Tableau};

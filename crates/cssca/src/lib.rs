//! Constrained stochastic successive convex approximation (CSSCA).
//!
//! Minimises `E[g_0(x, ξ)]` subject to `E[g_i(x, ξ)] ≤ 0` for `i = 1…m` over a convex domain.
//! None of the functions need be convex. The caller supplies noisy values and gradients; each
//! step averages them, builds a convex quadratic surrogate of every function, solves the
//! surrogate problem and moves part of the way to its solution.
//!
//! ```
//! use pdd_ssca_cssca::{Cssca, Status, StoppingRule, Tau};
//! use std::ops::ControlFlow;
//!
//! // Minimise (x − 3)² subject to x − 1 ≤ 0.
//! let mut optimiser = Cssca::builder(vec![0.0], 1).tau(Tau::uniform(1.0)).build()?;
//! let status = optimiser.run(
//!     &StoppingRule::default(),
//!     |x, values, jacobian| {
//!         values.copy_from_slice(&[(x[0] - 3.0).powi(2), x[0] - 1.0]);
//!         jacobian.copy_from_slice(&[2.0 * (x[0] - 3.0), 1.0]);
//!     },
//!     |_step, _x| ControlFlow::Continue(()),
//! )?;
//! assert_eq!(status, Status::Converged);
//! assert!((optimiser.iterate()[0] - 1.0).abs() < 1e-3);
//! # Ok::<(), pdd_ssca_cssca::Error>(())
//! ```
//!
//! The features `osqp` (needs cmake) and `clarabel` (pure Rust) choose the surrogate solvers.

#[cfg(not(any(feature = "osqp", feature = "clarabel")))]
compile_error!("enable a surrogate solver: the feature `osqp` (needs cmake) or `clarabel`");

mod builder;
#[cfg(feature = "clarabel")]
mod conic;
mod domain;
#[cfg(feature = "osqp")]
mod dual;
mod error;
mod optimiser;
mod projection;
mod run;
mod schedule;
mod solution;
mod solver;
mod surrogate;
mod tau;

pub use builder::CsscaBuilder;
pub use domain::Domain;
pub use error::Error;
pub use optimiser::{Cssca, State, Step};
pub use run::{Status, StoppingRule};
pub use schedule::Schedule;
pub use solution::Update;
pub use solver::Solver;
pub use tau::Tau;

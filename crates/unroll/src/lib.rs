//! Two-stage stochastic problems, with the short-term solver unrolled as a Burn module.
//!
//! A [`Problem`] states the functions `g_0 … g_m` of long-term variables `x`, decisions `y` and
//! a sample `ξ`. A [`ShortTermSolver`] maps `(x, λ, ξ)` to `y`. A [`Network`] joins the two and
//! gives values, decisions and the Jacobian that training needs, compiled for the CPU or a GPU, or on Burn.
//!
//! ```
//! use pdd_ssca_unroll::{Definition, Expr, GradientProjection, Network, Point, Problem, Set};
//!
//! struct Nearest;
//!
//! impl Problem for Nearest {
//!     fn definition(&self) -> Definition {
//!         Definition::minimise("distance").sample_width(1).decisions(1)
//!     }
//!     fn functions(&self, _x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
//!         vec![(y - sample).square()]
//!     }
//!     fn feasible_set(&self, _sample: &Expr) -> Set {
//!         Set::orthant()
//!     }
//! }
//!
//! let network = Network::new(Nearest, GradientProjection::fixed(1, 0.5))?;
//! assert_eq!(network.decisions(&Point::default(), &[2.0, -3.0])?, [2.0, 0.0]);
//! # Ok::<(), pdd_ssca_unroll::Error>(())
//! ```

#[cfg(not(any(feature = "flex", feature = "ndarray", feature = "wgpu")))]
compile_error!("enable a backend: the feature `flex`, `ndarray` or `wgpu`");

mod data;
mod engines;
mod error;
mod expr;
mod module;
mod network;
mod policy;
mod problem;
mod solvers;
mod storage;

pub use data::random::Random;
pub use data::source::{Pass, Purpose, Source, Table};
pub use engines::backend::{Backend, BackendKind};
pub use engines::kernel::Kernel;
pub use engines::{Engine, NotCompiled};
pub use error::Error;
pub use expr::{ComplexExpr, Expr, Operand};
pub use module::PolicyModule;
pub use network::{Network, Residuals};
pub use policy::{Decider, Policy};
pub use problem::Problem;
pub use problem::constraint::Constraint;
pub use problem::definition::{Definition, Units, Variable};
pub use problem::means::Means;
pub use problem::point::{Jacobian, Point};
pub use problem::set::Set;
pub use problem::short_term::ShortTermProblem;
pub use solvers::automatic::Choice;
pub use solvers::{
    ClosedForm, GradientProjection, Majorization, Parameter, ShortTermSolver, Unrolled,
};
pub use storage::archive::Archive;

/// What the sibling crates need. It is not part of the API.
#[doc(hidden)]
pub mod internal {
    pub use crate::data::batch::Batch;
    pub use crate::engines::gpu::{dispatches, gpu};
    pub use crate::engines::operation::Operation;
    pub use crate::network::{Auditor, Grid, Specification, decision_tape};
    pub use crate::problem::point::dot;
    pub use crate::solvers::profile::{Advice, Profile, Reference, Stronger};
    pub use solve::{Coefficient, MOST_VIOLATION, Penalty, Polynomial, Quadratic, Shortfall};
}

//! The automatic short-term solver of `pdd-ssca`. Its API serves the sibling crates, and may change.
//!
//! The `analysis` splits a [`Programme`] into parts, and a `plan` gives each form of part its method: an
//! `interior`-point one or a first-order `descent`. A [`Workspace`] runs those from several `starts`, and
//! takes the `derivative` of what they find.
//!
//! ```
//! use graph::{Array, Function};
//! use pdd_ssca_solve::{Programme, Solver};
//!
//! // The nearest point to a sample, in a ball whose radius all samples share.
//! let [radius, sample, y] = [1, 2, 2].map(|size| Array::input([size]));
//! let all = |value: f64| Array::from(vec![value; 2]);
//! let outputs = [
//!     (&y - &sample).square().sum(),
//!     Array::from(1.0),
//!     y.square().sum().sqrt() - &radius,
//!     Array::from(0.0),
//!     all(f64::NEG_INFINITY),
//!     all(f64::INFINITY),
//!     all(0.0),
//! ];
//! let formulas = Function::new(&[radius, sample, y], &outputs)?;
//! let solver = Solver::new(Programme { formulas, nonnegative: vec![true], strict: 0, has_start: false, penalties: vec![] })?;
//! let mut workspace = solver.workspace(&[1.0], 1)?;
//! workspace.solve(&solver, &[3.0, 4.0], None, true)?;
//! assert!((workspace.solution(0).decisions[1] - 0.8).abs() < 1e-4);
//! # Ok::<(), pdd_ssca_solve::Error>(())
//! ```

mod analysis;
mod board;
mod derivative;
mod descent;
mod effort;
mod interior;
mod lanes;
pub mod limits;
mod plan;
mod solver;
mod starts;
mod structure;
mod terms;
mod worker;
mod workspace;

pub use analysis::quadratic::{Coefficient, Polynomial, Quadratic};
pub use board::{Ending, MOST_VIOLATION};
pub use effort::Effort;
pub use solver::Solver;
pub use structure::{Method, Structure};
pub use workspace::{Shortfall, Solution, Workspace};

/// It is safe to square, and to divide by.
const TINY: f64 = 1e-100;

/// Minimise `Σ weight · function` over `y`, within its bounds, the inequalities `≤ 0` and the equalities.
#[derive(Clone, Debug)]
pub struct Programme {
    /// From a shared input, a sample and `y` to the functions, their weights, the inequalities, the
    /// equalities, the lower and the upper bounds, and a first `y`.
    pub formulas: graph::Function,
    /// Which entries of the shared input are never below 0.
    pub nonnegative: Vec<bool>,
    /// How many inequalities, at the end, must hold with no tolerance. They count in no violation.
    pub strict: usize,
    /// Whether the first `y` is a good guess.
    pub has_start: bool,
    /// What the solver adds to the first function.
    pub penalties: Vec<Penalty>,
}

/// `weight · (g − centre)²` for a piecewise linear function `g`. It makes `g` at the solution continuous in
/// the functions' weights, where decisions would otherwise tie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Penalty {
    /// The number of `g`, which is not 0.
    pub function: usize,
    /// It is positive.
    pub weight: f64,
    /// The value of `g` that costs nothing.
    pub centre: f64,
}

/// Why a programme cannot be solved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The formulas are not as [`Programme`] describes them.
    #[error("the short-term problem's formulas do not fit each other")]
    Misfit,
    /// It is past one of the [`limits`].
    #[error("the short-term problem {0}")]
    TooLarge(String),
    /// The graph is at fault.
    #[error(transparent)]
    Graph(#[from] graph::Error),
}

use super::profile::Profile;
use crate::{Error, Expr, ShortTermProblem};
use burn::prelude::*;

/// A Burn module that solves a batch of short-term problems differentiably.
///
/// Each of its `Param`s that requires a gradient trains as a further long-term variable. Implement
/// [`express`](Self::express) to have it compiled, or [`solve`](Self::solve) to use all of Burn.
pub trait ShortTermSolver: Module + Sync + 'static {
    /// The decisions as an expression, which runs on every engine.
    fn express(&self, _problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        None
    }

    /// The row of functions at those decisions. Override it to share work with `express`.
    fn express_values(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        Some(self.express(problem)?.and_then(|y| problem.values(&y)))
    }

    /// The decisions, `[rows, decisions]`.
    fn solve(&self, problem: &ShortTermProblem) -> Result<Tensor<2>, Error> {
        let missing = || Error::Invalid("the solver must implement `express` or `solve`".into());
        problem.as_decisions(&self.express(problem).ok_or_else(missing)??)
    }

    /// The functions at those decisions, `[rows, m + 1]`. Override it to share work with `solve`.
    fn solve_and_evaluate(&self, problem: &ShortTermProblem) -> Result<Tensor<2>, Error> {
        let values = self
            .express_values(problem)
            .unwrap_or_else(|| problem.values(&self.solve(problem)?.into()));
        problem.tensor("the functions", &values?)
    }

    /// Whether it relies on the problem's derivatives in `y`, which training then checks.
    fn uses_gradients(&self) -> bool {
        false
    }

    /// Not part of the API.
    #[doc(hidden)]
    fn profile(&self) -> Profile {
        Profile::default()
    }

    /// The size of a large training step in one of its parameters.
    fn parameter_scale(&self) -> f64 {
        0.1
    }
}

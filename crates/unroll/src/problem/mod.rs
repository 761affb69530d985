//! How a problem is stated.

pub(crate) mod composite;
pub(crate) mod constraint;
pub(crate) mod definition;
pub(crate) mod means;
pub(crate) mod point;
pub(crate) mod set;
pub(crate) mod short_term;

use crate::{Definition, Expr, Means, Set, Source};

/// A two-stage problem: choose `x`, and `y(ξ)` for each sample, to optimise `E[g_0]` subject to
/// bounds on `E[g_1] … E[g_m]`, with `y` in a convex set and `h_j(x, y, ξ) ≤ 0`.
///
/// Every argument is the row of one sample. An empty `x`, `y` or `λ` arrives as one zero. The formulas
/// are recorded and compiled, so they should be the same each time that they are asked for.
pub trait Problem: Send + Sync + 'static {
    /// The names, sizes and bounds.
    fn definition(&self) -> Definition;

    /// `g_0 … g_m`, each one number: the objective, then each constraint's function. With
    /// [`Definition::means`] they are instead any arrays whose means [`of_means`](Self::of_means) takes.
    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr>;

    /// The objective and each constraint's function from the means, if the definition has
    /// [`means`](Definition::means). That of a chance constraint is the mean of its margin.
    fn of_means(&self, _x: &Expr, _means: &Means) -> Vec<Expr> {
        Vec::new()
    }

    /// The convex set in which `y` lies.
    fn feasible_set(&self, _sample: &Expr) -> Set {
        Set::everywhere()
    }

    /// Further constraints `h_j ≤ 0`, each one number. They need not be convex.
    fn short_term_constraints(&self, _y: &Expr, _sample: &Expr) -> Vec<Expr> {
        Vec::new()
    }

    /// Constraints `h ≤ 0` on each sample's decisions that depend on `x`, such as `y − capacity`.
    /// Each may be an array. One that leaves out `y` asks `x` alone to suit every sample.
    fn coupled_constraints(&self, _x: &Expr, _y: &Expr, _sample: &Expr) -> Vec<Expr> {
        Vec::new()
    }

    /// Constraints `e = 0` on each sample's decisions. Each may be an array.
    fn short_term_equalities(&self, _x: &Expr, _y: &Expr, _sample: &Expr) -> Vec<Expr> {
        Vec::new()
    }

    /// The start of `x` that these samples alone would give, if the definition's start comes from
    /// the training data. Cross-fitting needs starts that have not seen the rows left out.
    fn start_from(&self, _source: &Source) -> Option<Vec<f64>> {
        None
    }

    /// Where iterative solvers start. By default, at the point of the set nearest to 0.
    fn first_decision(&self, _x: &Expr, _multipliers: &Expr, _sample: &Expr) -> Option<Expr> {
        None
    }

    /// Positive factors on gradient projection's steps, such as inverse curvatures. They may
    /// differ between the entries of `y` only if the set is an orthant or a box.
    fn step_factors(&self, _x: &Expr, _multipliers: &Expr, _sample: &Expr) -> Option<Expr> {
        None
    }

    /// Whether its formulas are data, which cannot change and need no checking. Not part of the API.
    #[doc(hidden)]
    fn is_data(&self) -> bool {
        false
    }

    /// Not part of the API.
    #[doc(hidden)]
    fn slopes_in_means(&self, _x: &Expr) -> Option<Expr> {
        None
    }
}

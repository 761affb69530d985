use crate::{Definition, Error, Expr, Set, Source};
use burn::prelude::*;

/// A two-stage problem: choose `x`, and `y(ξ)` for each sample, to optimise `E[g_0]` subject to
/// bounds on `E[g_1] … E[g_m]`, with `y` in a convex set and `h_j(y, ξ) ≤ 0`.
///
/// Every argument has one row for each sample of a batch, and rows must not be mixed. An empty
/// `x` or `λ` arrives as one column of zeros.
pub trait Problem: Send + Sync + 'static {
    /// The names, sizes and bounds.
    fn definition(&self) -> Definition;

    /// `g_0 … g_m`, each `[batch, 1]`: the objective, then each constraint's function.
    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr>;

    /// The convex set in which `y` lies.
    fn feasible_set(&self, _sample: &Expr) -> Set {
        Set::everywhere()
    }

    /// Further constraints `h_j ≤ 0`, each `[batch, 1]`. They need not be convex.
    fn short_term_constraints(&self, _y: &Expr, _sample: &Expr) -> Vec<Expr> {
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
}

/// A Burn module that solves a batch of short-term problems differentiably.
///
/// Each of its `Param`s that requires a gradient trains as a further long-term variable.
pub trait ShortTermSolver: Module + Sync + 'static {
    /// The decisions, `[rows, decisions]`.
    fn solve(&self, problem: &ShortTermProblem) -> Result<Tensor<2>, Error>;

    /// The functions at those decisions, `[rows, m + 1]`. Override it to share work with `solve`.
    fn solve_and_evaluate(&self, problem: &ShortTermProblem) -> Result<Tensor<2>, Error> {
        problem.evaluate(self.solve(problem)?)
    }

    /// Whether it relies on the problem's derivatives in `y`, which training then checks.
    fn uses_gradients(&self) -> bool {
        false
    }

    /// The size of a large training step in one of its parameters.
    fn parameter_scale(&self) -> f64 {
        0.1
    }
}

/// A batch of short-term problems: minimise `g_0 + Σ λ_i g_i` over `y`, with each function
/// signed so that less is better.
///
/// Its rows pair each of a few replicas of `(x, λ)` with each sample. The replicas let one
/// backward pass give every row of the Jacobian.
pub struct ShortTermProblem<'a> {
    pub(crate) problem: &'a dyn Problem,
    pub(crate) definition: &'a Definition,
    pub(crate) x: Tensor<2>,
    pub(crate) multipliers: Tensor<2>,
    pub(crate) samples: Tensor<2>,
}

impl ShortTermProblem<'_> {
    /// The number of rows: replicas times samples.
    pub fn rows(&self) -> usize {
        self.x.dims()[0] * self.samples.dims()[0]
    }

    /// `x` for each row.
    pub fn x(&self) -> Expr {
        self.for_each_row(self.x.clone().unsqueeze_dim(1))
    }

    /// `λ` for each row.
    pub fn multipliers(&self) -> Expr {
        self.for_each_row(self.multipliers.clone().unsqueeze_dim(1))
    }

    /// `ξ` for each row.
    pub fn samples(&self) -> Expr {
        self.for_each_row(self.samples.clone().unsqueeze_dim(0))
    }

    /// `x` and `λ` once for each replica, and `ξ` once for each sample. Row `r · samples + s`
    /// pairs replica `r` with sample `s`.
    #[doc(hidden)]
    pub fn factors(&self) -> [Tensor<2>; 3] {
        [self.x.clone(), self.multipliers.clone(), self.samples.clone()]
    }

    /// The derivative of the short-term objective at `y`, `[rows, decisions]`.
    pub fn gradient(&self, y: &Expr) -> Result<Expr, Error> {
        let y = Expr::decision(self.as_decisions(y)?);
        Ok(self.lagrangian(&y)?.gradient(y.width())?.into())
    }

    /// The set in which `y` lies.
    pub fn feasible_set(&self) -> Set {
        self.problem.feasible_set(&self.samples())
    }

    /// The problem's first decision, projected onto the set.
    pub fn first_decision(&self) -> Result<Expr, Error> {
        let first = self.problem.first_decision(&self.x(), &self.multipliers(), &self.samples());
        let first = first
            .unwrap_or_else(|| self.x.clone().narrow(1, 0, 1).narrow(0, 0, 1).zeros_like().into());
        Ok(self.feasible_set().project(&self.as_decisions(&first)?.into()))
    }

    /// Each short-term constraint's value `[rows, 1]` and derivative `[rows, decisions]` at `y`.
    pub fn linearised_constraints(&self, y: &Expr) -> Result<Vec<(Expr, Expr)>, Error> {
        // The derivative's size is the square of the decisions', so it is not formed for nothing.
        if self.constraints(y)?.is_empty() {
            return Ok(Vec::new());
        }
        let y = Expr::decision(self.as_decisions(y)?);
        let linearise = |h: Expr| Ok((h.tensor().into(), h.gradient(y.width())?.into()));
        self.constraints(&y)?.into_iter().map(linearise).collect()
    }

    /// `y` as a `[rows, decisions]` tensor, or the first shape mistake made in building it.
    pub fn as_decisions(&self, y: &Expr) -> Result<Tensor<2>, Error> {
        Ok(y.shaped("the decisions", self.rows(), self.definition.decisions)?.tensor())
    }

    pub(crate) fn evaluate(&self, y: Tensor<2>) -> Result<Tensor<2>, Error> {
        let y = self.as_decisions(&y.into())?.into();
        Ok(Tensor::cat(self.functions(&y)?.iter().map(Expr::tensor).collect(), 1))
    }

    pub(crate) fn functions(&self, y: &Expr) -> Result<Vec<Expr>, Error> {
        let functions = self.problem.functions(&self.x(), y, &self.samples());
        Error::unless(functions.len() == self.definition.functions(), || {
            format!(
                "the problem returned {} functions; return {}: the objective, then one for each constraint",
                functions.len(),
                self.definition.functions()
            )
        })?;
        let shaped = |(i, g): (usize, &Expr)| {
            g.shaped(&format!("`{}`", self.definition.name(i)), self.rows(), 1)
        };
        functions.iter().enumerate().map(shaped).collect()
    }

    pub(crate) fn constraints(&self, y: &Expr) -> Result<Vec<Expr>, Error> {
        let constraints = self.problem.short_term_constraints(y, &self.samples());
        constraints.iter().map(|h| h.shaped("a short-term constraint", self.rows(), 1)).collect()
    }

    pub(crate) fn lagrangian(&self, y: &Expr) -> Result<Expr, Error> {
        let (functions, multipliers) = (self.functions(y)?, self.multipliers());
        let signed = |i: usize| {
            if self.definition.sign(i) < 0.0 { -&functions[i] } else { functions[i].clone() }
        };
        Ok((1..functions.len())
            .fold(signed(0), |sum, i| sum + signed(i) * multipliers.column(i - 1)))
    }

    fn for_each_row(&self, factor: Tensor<3>) -> Expr {
        let width = factor.dims()[2];
        factor
            .expand([self.x.dims()[0], self.samples.dims()[0], width])
            .reshape([self.rows(), width])
            .into()
    }
}

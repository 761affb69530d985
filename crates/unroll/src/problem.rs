use crate::{Definition, Error, Expr, Set, Source};
use burn::module::{Param, ParamId};
use burn::prelude::*;

/// A two-stage problem: choose `x`, and `y(ξ)` for each sample, to optimise `E[g_0]` subject to
/// bounds on `E[g_1] … E[g_m]`, with `y` in a convex set and `h_j(x, y, ξ) ≤ 0`.
///
/// Every argument is the row of one sample. An empty `x`, `y` or `λ` arrives as one zero. The formulas
/// are recorded and compiled, so they should be the same each time that they are asked for.
pub trait Problem: Send + Sync + 'static {
    /// The names, sizes and bounds.
    fn definition(&self) -> Definition;

    /// `g_0 … g_m`, each one number: the objective, then each constraint's function.
    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr>;

    /// The convex set in which `y` lies.
    fn feasible_set(&self, _sample: &Expr) -> Set {
        Set::everywhere()
    }

    /// Further constraints `h_j ≤ 0`, each one number. They need not be convex.
    fn short_term_constraints(&self, _y: &Expr, _sample: &Expr) -> Vec<Expr> {
        Vec::new()
    }

    /// Constraints `h ≤ 0` on each sample's decisions that depend on `x`, such as `y − capacity`.
    /// Each may be an array.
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
}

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
    fn nature(&self) -> Nature {
        Nature::Iterative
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
    pub(crate) x: Expr,
    pub(crate) multipliers: Expr,
    pub(crate) samples: Expr,
    pub(crate) rows: usize,
    /// The solver's parameters as leaves, while it is recorded.
    pub(crate) parameters: Vec<(ParamId, Expr)>,
}

impl<'a> ShortTermProblem<'a> {
    /// On expressions of your own, in the problem's units.
    #[doc(hidden)]
    pub fn new(
        problem: &'a dyn Problem,
        definition: &'a Definition,
        [x, multipliers, samples]: [Expr; 3],
        rows: usize,
    ) -> Self {
        Self { problem, definition, x, multipliers, samples, rows, parameters: Vec::new() }
    }

    /// The number of rows: replicas times samples.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// `x` for each row.
    pub fn x(&self) -> Expr {
        self.x.clone()
    }

    /// `λ` for each row.
    pub fn multipliers(&self) -> Expr {
        self.multipliers.clone()
    }

    /// `ξ` for each row.
    pub fn samples(&self) -> Expr {
        self.samples.clone()
    }

    /// One of the solver's parameters, with its shape.
    pub fn parameter<const D: usize>(&self, param: &Param<Tensor<D>>) -> Expr {
        let recorded = self.parameters.iter().find(|(id, _)| *id == param.id);
        let row =
            recorded.map_or_else(|| param.val().reshape([1, -1]).into(), |(_, leaf)| leaf.clone());
        row.reshape(param.val().dims())
    }

    /// The derivative of the short-term objective at `y`.
    pub fn gradient(&self, y: &Expr) -> Result<Expr, Error> {
        let y = self.decisions(y)?.copy();
        self.lagrangian(&y)?.gradient_in_decisions(&y)
    }

    /// The set in which `y` lies.
    pub fn feasible_set(&self) -> Set {
        self.problem.feasible_set(&self.samples())
    }

    /// The problem's first decision, projected onto the set.
    pub fn first_decision(&self) -> Result<Expr, Error> {
        let first = self.problem.first_decision(&self.x(), &self.multipliers(), &self.samples());
        Ok(self.feasible_set().project(&self.decisions(&first.unwrap_or_else(|| Expr::of(0.0)))?))
    }

    /// Each short-term constraint's value and derivative at `y`.
    pub fn linearised_constraints(&self, y: &Expr) -> Result<Vec<(Expr, Expr)>, Error> {
        let y = self.decisions(y)?.copy();
        let linearise = |h: Expr| h.gradient_in_decisions(&y).map(|gradient| (h, gradient));
        self.constraints(&y)?.into_iter().map(linearise).collect()
    }

    /// `y` as a `[rows, decisions]` tensor, or the first shape mistake made in building it.
    pub fn as_decisions(&self, y: &Expr) -> Result<Tensor<2>, Error> {
        self.tensor("the decisions", &self.decisions(y)?)
    }

    pub(crate) fn tensor(&self, what: &str, expr: &Expr) -> Result<Tensor<2>, Error> {
        expr.in_rows(what, self.rows, &self.samples)
    }

    /// `y` as a row of decisions, or the first shape mistake made in building it.
    pub(crate) fn decisions(&self, y: &Expr) -> Result<Expr, Error> {
        y.shaped("the decisions", self.rows, self.definition.entries())
    }

    /// The functions as one row.
    pub(crate) fn values(&self, y: &Expr) -> Result<Expr, Error> {
        Ok(Expr::concatenate(0, &self.functions(&self.decisions(y)?)?))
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

    /// Every `h ≤ 0`, each one number, with an equality as two.
    pub(crate) fn constraints(&self, y: &Expr) -> Result<Vec<Expr>, Error> {
        let both_ways = self.equalities(y)?.into_iter().flat_map(|e| [-&e, e]);
        Ok(self.inequalities(y)?.into_iter().chain(both_ways).collect())
    }

    pub(crate) fn inequalities(&self, y: &Expr) -> Result<Vec<Expr>, Error> {
        let own = self.problem.short_term_constraints(y, &self.samples);
        let own = own
            .iter()
            .map(|h| h.shaped("a short-term constraint", self.rows, 1))
            .collect::<Result<_, _>>()?;
        let coupled = self.problem.coupled_constraints(&self.x, y, &self.samples);
        Ok([own, self.entries("a coupled constraint", &coupled)?].concat())
    }

    pub(crate) fn equalities(&self, y: &Expr) -> Result<Vec<Expr>, Error> {
        self.entries(
            "a short-term equality",
            &self.problem.short_term_equalities(&self.x, y, &self.samples),
        )
    }

    fn entries(&self, what: &str, arrays: &[Expr]) -> Result<Vec<Expr>, Error> {
        let mut entries = Vec::new();
        for array in arrays {
            let row = array.shaped(what, self.rows, array.width())?;
            entries.extend((0..row.width()).map(|entry| row.column(entry)));
        }
        Ok(entries)
    }

    pub(crate) fn lagrangian(&self, y: &Expr) -> Result<Expr, Error> {
        let (mut functions, multipliers) = (self.functions(y)?, self.multipliers());
        self.definition.chances().for_each(|i| functions[i] = functions[i].greater(0.0));
        let signed = |i: usize| {
            if self.definition.sign(i) < 0.0 { -&functions[i] } else { functions[i].clone() }
        };
        Ok((1..functions.len())
            .fold(signed(0), |sum, i| sum + signed(i) * multipliers.column(i - 1)))
    }
}

/// What training must know of a solver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    /// It needs nothing, and proves nothing.
    Iterative,
    /// It needs the decisions' sizes, which training then measures.
    Sized,
    /// Its decisions are optimal by proof, so that training need not look for better ones.
    Exact,
    /// A formula, which may stand for constraints that the problem does not state.
    Formula,
}

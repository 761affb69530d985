use crate::{Definition, Error, Expr, Problem, Set};
use burn::module::{Param, ParamId};
use burn::prelude::*;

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
        match (self.definition.added_variables, self.definition.stated_variables()) {
            (0, _) => self.x.clone(),
            (_, 0) => Expr::of([0.0]),
            (_, stated) => self.x.columns(0..stated),
        }
    }

    /// `λ` for each row.
    pub fn multipliers(&self) -> Expr {
        self.multipliers.clone()
    }

    /// What a unit more of each function's mean gains, with its multiplier. It is positive where more is
    /// better. With [`Definition::means`], there is one for each of those.
    pub fn weights(&self) -> Expr {
        let gains: Vec<f64> =
            (0..self.definition.functions()).map(|i| -self.definition.sign(i)).collect();
        let weights = Expr::of(1.0).join(&self.multipliers).columns(0..gains.len()) * gains;
        self.problem
            .slopes_in_means(&self.x)
            .map_or(weights.clone(), |slopes| weights.matmul(slopes))
    }

    /// `ξ` for each row, with NaN for what is [unobserved](Definition::unobserved).
    pub fn samples(&self) -> Expr {
        if self.definition.unobserved.is_empty() {
            return self.samples.clone();
        }
        let mut places: Vec<usize> = (0..self.definition.sample_width).collect();
        self.definition
            .unobserved
            .iter()
            .for_each(|&entry| places[entry] = self.definition.sample_width);
        self.samples.join(f64::NAN).take(0, places)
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
        self.definition.require_observed()?;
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
        let functions = self.problem.functions(&self.x, y, &self.samples);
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
        self.definition
            .chances()
            .for_each(|i| functions[i] = self.definition.occurs(i, &functions[i]));
        let signed = |i: usize| {
            if self.definition.sign(i) < 0.0 { -&functions[i] } else { functions[i].clone() }
        };
        Ok((1..functions.len())
            .fold(signed(0), |sum, i| sum + signed(i) * multipliers.column(i - 1)))
    }
}

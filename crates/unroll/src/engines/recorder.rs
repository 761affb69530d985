//! Records a problem and its solver as functions, in the problem's own units.

use super::any_solver::AnySolver;
use crate::expr::Probe;
use crate::{Backend, Definition, Error, Expr, NotCompiled, Problem, ShortTermProblem};
use graph::{Function, Real};

/// A function's inputs are `x`, `λ`, the parameters and the sample, and in `formulas` then `y`.
/// An empty one has a single entry.
pub(crate) struct Recorder<'a> {
    pub(crate) problem: &'a dyn Problem,
    pub(crate) definition: &'a Definition,
    pub(crate) solver: &'a dyn AnySolver,
    pub(crate) parameters: usize,
    pub(crate) backend: Option<&'a Backend>,
}

impl Recorder<'_> {
    pub(crate) fn decisions(&self) -> Result<Function, NotCompiled> {
        self.record(false, |problem, _| {
            Some(self.solver.express(problem)?.and_then(|y| Ok(vec![problem.decisions(&y)?])))
        })
    }

    pub(crate) fn values(&self) -> Result<Function, NotCompiled> {
        let shaped = |values: Expr| {
            Ok(vec![values.shaped(
                "the functions",
                Probe::ROWS.count(),
                self.definition.functions(),
            )?])
        };
        self.record(false, |problem, _| Some(self.solver.express_values(problem)?.and_then(shaped)))
    }

    /// The row of functions, then the projection of `y` and each short-term constraint.
    pub(crate) fn formulas(&self) -> Result<Function, NotCompiled> {
        let all = |problem: &ShortTermProblem, y: &Expr| {
            let projection = problem.decisions(&problem.feasible_set().project(y))?;
            Ok([vec![problem.values(y)?, projection], problem.constraints(y)?].concat())
        };
        self.record(true, |problem, y| Some(all(problem, y)))
    }

    fn record(
        &self,
        takes_decisions: bool,
        outputs: impl FnOnce(&ShortTermProblem, &Expr) -> Option<Result<Vec<Expr>, Error>>,
    ) -> Result<Function, NotCompiled> {
        let (probe, definition) = (Probe::new(self.backend), self.definition);
        let sizes = [
            definition.variables.len(),
            definition.constraints.len(),
            self.parameters,
            definition.sample_width,
            definition.entries(),
        ];
        let leaves = sizes.map(|size| probe.leaf(size.max(1)));
        let [x, multipliers, parameters, samples, y] = leaves.clone();
        let problem = ShortTermProblem {
            parameters: self.solver.parameter_leaves(&parameters)?,
            ..ShortTermProblem::new(
                self.problem,
                definition,
                [x, multipliers, samples],
                Probe::ROWS.count(),
            )
        };
        let outputs = outputs(&problem, &y).ok_or(NotCompiled::OwnModule)?;
        if let Some(method) = probe.escape() {
            return Err(NotCompiled::TakesTensor { method });
        }
        let arrays =
            |exprs: &[Expr]| exprs.iter().map(|expr| expr.array().clone()).collect::<Vec<_>>();
        Ok(Function::new(&arrays(&leaves[..4 + usize::from(takes_decisions)]), &arrays(&outputs?))?)
    }
}

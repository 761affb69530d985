//! A [`ShortTermSolver`] without its type.

use crate::engines::parameters;
use crate::solvers::profile::Profile;
use crate::{Error, Expr, ShortTermProblem, ShortTermSolver};
use burn::module::ParamId;
use burn::prelude::*;
use std::ops::Deref;

/// Short-term problems on Burn, with the tensors of `x` and `λ` that take their gradients.
pub(crate) struct OnBurn<'a> {
    pub(crate) problem: ShortTermProblem<'a>,
    /// Each `[replicas, entries]`.
    pub(crate) x: Tensor<2>,
    pub(crate) multipliers: Tensor<2>,
}

impl<'a> Deref for OnBurn<'a> {
    type Target = ShortTermProblem<'a>;
    fn deref(&self) -> &Self::Target {
        &self.problem
    }
}

/// On Burn it runs with given parameter values.
pub(crate) trait AnySolver: Send + Sync {
    fn decisions(&self, problem: &OnBurn, parameters: &[f64]) -> Result<Tensor<2>, Error>;
    fn values(&self, problem: &OnBurn, parameters: &[f64]) -> Result<Tensor<2>, Error>;
    /// One backward pass. Each replica gets the gradient of its row of `weights` times the values.
    fn derivatives(
        &self,
        problem: &OnBurn,
        parameters: &[f64],
        weights: Tensor<2>,
    ) -> Result<Derivatives, Error>;
    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>>;
    fn express_values(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>>;
    fn parameter_leaves(&self, trained: &Expr) -> Result<Vec<(ParamId, Expr)>, Error>;
    fn uses_gradients(&self) -> bool;
    fn profile(&self) -> Profile;
    fn parameter_scale(&self) -> f64;
}

pub(crate) struct Derivatives {
    /// The mean of each function.
    pub(crate) values: Tensor<1>,
    /// A row for each replica, and a column for each variable of the point. `None` if it has none.
    pub(crate) gradients: Option<Tensor<2>>,
}

fn checked_values(solver: &impl ShortTermSolver, problem: &OnBurn) -> Result<Tensor<2>, Error> {
    let (values, expected) =
        (solver.solve_and_evaluate(problem)?, [problem.rows(), problem.definition.functions()]);
    Error::unless(values.dims() == expected, || {
        format!("the solver's values have shape {:?}; return {expected:?}", values.dims())
    })?;
    Ok(values)
}

impl<S: ShortTermSolver> AnySolver for S {
    fn decisions(&self, problem: &OnBurn, parameters: &[f64]) -> Result<Tensor<2>, Error> {
        problem.as_decisions(
            &parameters::with_values(self, parameters, &problem.x).solve(problem)?.into(),
        )
    }

    fn values(&self, problem: &OnBurn, parameters: &[f64]) -> Result<Tensor<2>, Error> {
        checked_values(&parameters::with_values(self, parameters, &problem.x), problem)
    }

    fn derivatives(
        &self,
        problem: &OnBurn,
        parameters: &[f64],
        weights: Tensor<2>,
    ) -> Result<Derivatives, Error> {
        let solver = parameters::with_values(self, parameters, &problem.x);
        let [replicas, functions] = weights.dims();
        let values = checked_values(&solver, problem)?.reshape([
            replicas,
            problem.rows() / replicas,
            functions,
        ]);
        let means = values.mean_dim(1).reshape([replicas, functions]);
        let gradients = parameters::backward(means.clone() * weights);

        let mut columns = Vec::new();
        if !problem.definition.variables.is_empty() {
            columns.push(parameters::gradient(&problem.x, &gradients));
        }
        if !problem.definition.constraints.is_empty() {
            columns.push(parameters::gradient(&problem.multipliers, &gradients));
        }
        columns
            .extend(parameters::gradients(&solver, &gradients).into_iter().map(Tensor::unsqueeze));
        Ok(Derivatives {
            values: means.inner().narrow(0, 0, 1).reshape([functions]),
            gradients: (!columns.is_empty()).then(|| Tensor::cat(columns, 1)),
        })
    }

    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        ShortTermSolver::express(self, problem)
    }

    fn express_values(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        ShortTermSolver::express_values(self, problem)
    }

    fn parameter_leaves(&self, trained: &Expr) -> Result<Vec<(ParamId, Expr)>, Error> {
        parameters::leaves(self, trained)
    }

    fn uses_gradients(&self) -> bool {
        ShortTermSolver::uses_gradients(self)
    }

    fn profile(&self) -> Profile {
        ShortTermSolver::profile(self)
    }

    fn parameter_scale(&self) -> f64 {
        ShortTermSolver::parameter_scale(self)
    }
}

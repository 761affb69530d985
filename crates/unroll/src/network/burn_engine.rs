//! Values, decisions and derivatives through the Burn modules.

use super::{Jacobian, Network, Point};
use crate::backend::identity;
use crate::{Backend, Error, ShortTermProblem, ShortTermSolver, parameters};
use burn::prelude::*;
use rayon::prelude::*;

/// [`ShortTermSolver`] without its type, run with given parameter values.
pub(super) trait AnySolver: Send + Sync {
    fn decisions(&self, problem: &ShortTermProblem, parameters: &[f64])
    -> Result<Tensor<2>, Error>;
    fn values(&self, problem: &ShortTermProblem, parameters: &[f64]) -> Result<Tensor<2>, Error>;
    /// The mean values, then for each replica the gradient of its row of `weights` times them.
    fn derivatives(
        &self,
        problem: &ShortTermProblem,
        parameters: &[f64],
        weights: Tensor<2>,
    ) -> Result<Tensor<1>, Error>;
    fn uses_gradients(&self) -> bool;
    fn parameter_scale(&self) -> f64;
}

fn checked_values(
    solver: &impl ShortTermSolver,
    problem: &ShortTermProblem,
) -> Result<Tensor<2>, Error> {
    let (values, expected) =
        (solver.solve_and_evaluate(problem)?, [problem.rows(), problem.definition.functions()]);
    Error::unless(values.dims() == expected, || {
        format!("the solver's values have shape {:?}; return {expected:?}", values.dims())
    })?;
    Ok(values)
}

impl<S: ShortTermSolver> AnySolver for S {
    fn decisions(
        &self,
        problem: &ShortTermProblem,
        parameters: &[f64],
    ) -> Result<Tensor<2>, Error> {
        problem.as_decisions(
            &parameters::with_values(self, parameters, &problem.x).solve(problem)?.into(),
        )
    }

    fn values(&self, problem: &ShortTermProblem, parameters: &[f64]) -> Result<Tensor<2>, Error> {
        checked_values(&parameters::with_values(self, parameters, &problem.x), problem)
    }

    fn derivatives(
        &self,
        problem: &ShortTermProblem,
        parameters: &[f64],
        weights: Tensor<2>,
    ) -> Result<Tensor<1>, Error> {
        let solver = parameters::with_values(self, parameters, &problem.x);
        let [replicas, functions] = weights.dims();
        let values = checked_values(&solver, problem)?.reshape([
            replicas,
            problem.rows() / replicas,
            functions,
        ]);
        let means = values.mean_dim(1).reshape([replicas, functions]);
        let gradients = parameters::backward(means.clone() * weights);

        let leaves =
            [&problem.x, &problem.multipliers].map(|leaf| parameters::gradient(leaf, &gradients));
        let mut parts = vec![
            means.inner().narrow(0, 0, 1).reshape([-1]),
            Tensor::cat(leaves.into(), 1).reshape([-1]),
        ];
        parts.extend(parameters::gradients(&solver, &gradients));
        Ok(Tensor::cat(parts, 0))
    }

    fn uses_gradients(&self) -> bool {
        ShortTermSolver::uses_gradients(self)
    }

    fn parameter_scale(&self) -> f64 {
        ShortTermSolver::parameter_scale(self)
    }
}

impl Network {
    pub(super) fn burn_values(
        &self,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        self.for_each_sample(
            point,
            samples,
            out,
            &self.definition.units.function,
            AnySolver::values,
        )
    }

    pub(super) fn burn_decisions(
        &self,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        self.for_each_sample(
            point,
            samples,
            out,
            &self.definition.units.decision,
            AnySolver::decisions,
        )
    }

    fn for_each_sample(
        &self,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
        units: &[f64],
        run: impl Fn(&(dyn AnySolver + 'static), &ShortTermProblem, &[f64]) -> Result<Tensor<2>, Error>
        + Sync,
    ) -> Result<(), Error> {
        let (width, chunk) = (self.definition.sample_width, self.chunk_samples(1));
        let Some(outputs) = out.len().checked_div(samples.len() / width) else {
            return Ok(());
        };
        samples.par_chunks(chunk * width).zip(out.par_chunks_mut(chunk * outputs)).try_for_each(
            |(samples, out)| {
                let problem = self.short_term_problem(&self.backend, point, samples, 1)?;
                out.copy_from_slice(&Backend::read(run(
                    &*self.solver,
                    &problem,
                    &point.parameters,
                )?)?);
                for row in out.chunks_mut(outputs) {
                    row.iter_mut()
                        .zip(units.iter().cycle())
                        .for_each(|(value, unit)| *value *= unit);
                }
                Ok(())
            },
        )
    }

    /// Adds the Jacobian to `out`, or only its rows' sum under `weights`.
    pub(super) fn burn_derivatives(
        &self,
        point: &Point,
        samples: &[f64],
        weights: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let (functions, units) = (self.definition.functions(), &self.definition.units);
        // Each row is taken in the tensor code's units, and then multiplied by its own.
        let (rows, row_units) = match weights {
            Some(weights) => {
                let row = weights
                    .iter()
                    .enumerate()
                    .map(|(i, w)| w * units.of_function(i) / units.of_function(0));
                (row.collect(), vec![units.of_function(0)])
            }
            None => (identity(functions), (0..functions).map(|i| units.of_function(i)).collect()),
        };
        // Replicas would share the parameters, and so add up their gradients.
        let replicas = if point.parameters.is_empty() { row_units.len() } else { 1 };
        let (variables, constraints) = (point.x.len(), point.multipliers.len());
        let columns = variables.max(1) + constraints.max(1) + point.parameters.len();

        let backend = self.backend.with_autodiff();
        let chunks =
            samples.par_chunks(self.chunk_samples(replicas) * self.definition.sample_width);
        let results = chunks.map(|chunk| {
            let pass = |rows: &[f64]| {
                let problem = self.short_term_problem(&backend, point, chunk, replicas)?;
                self.solver.derivatives(
                    &problem,
                    &point.parameters,
                    backend.tensor(rows.to_vec(), [replicas, functions])?,
                )
            };
            let passes =
                rows.chunks(replicas * functions).map(pass).collect::<Result<_, Error>>()?;
            Ok((chunk.len() as f64 / samples.len() as f64, Backend::read(Tensor::cat(passes, 0))?))
        });

        for (share, result) in results.collect::<Result<Vec<_>, Error>>()? {
            for (i, value) in out.values.iter_mut().enumerate() {
                *value += share * result[i] * units.of_function(i);
            }
            let found = result
                .chunks(functions + replicas * columns)
                .flat_map(|pass| pass[functions..].chunks(columns));
            for ((sum, found), unit) in
                out.gradients.chunks_mut(point.size().max(1)).zip(found).zip(&row_units)
            {
                let (x, rest) = found.split_at(variables.max(1));
                let (multipliers, parameters) = rest.split_at(constraints.max(1));
                let multipliers = (0..constraints).map(|i| multipliers[i] / units.of_multiplier(i));
                let row = x[..variables]
                    .iter()
                    .copied()
                    .chain(multipliers)
                    .chain(parameters.iter().copied());
                sum.iter_mut().zip(row).for_each(|(sum, term)| *sum += share * unit * term);
            }
        }
        Ok(())
    }

    /// On the CPU, few enough samples for the tensors to stay in cache. A GPU takes a whole batch.
    fn chunk_samples(&self, replicas: usize) -> usize {
        let width = self.definition.sample_width;
        if self.backend.is_gpu() {
            ((1 << 24) / width).max(1024)
        } else {
            ((1 << 17) / (width * replicas)).clamp(8, 2048)
        }
    }

    /// The batch as tensors in the problem's units. `x` and `λ` are leaves on an autodiff backend.
    pub(super) fn short_term_problem(
        &self,
        backend: &Backend,
        point: &Point,
        samples: &[f64],
        replicas: usize,
    ) -> Result<ShortTermProblem<'_>, Error> {
        let (units, width) = (&self.definition.units, self.definition.sample_width);
        let leaf = |row: &[f64]| {
            let row = if row.is_empty() { &[0.0] } else { row };
            let tensor = backend.tensor(row.repeat(replicas), [replicas, row.len()])?;
            Ok::<_, Error>(tensor.set_require_grad(backend.device().is_autodiff()))
        };
        let multipliers: Vec<f64> =
            point.multipliers.iter().enumerate().map(|(i, m)| m / units.of_multiplier(i)).collect();
        Ok(ShortTermProblem {
            problem: &*self.problem,
            definition: &self.definition,
            x: leaf(&point.x)?,
            multipliers: leaf(&multipliers)?,
            samples: backend
                .tensor(in_units(samples, width, &units.sample), [samples.len() / width, width])?,
        })
    }
}

/// Rows of `width` values, each divided by its column's unit.
pub(super) fn in_units(rows: &[f64], width: usize, units: &[f64]) -> Vec<f64> {
    let factors: Vec<f64> = units.iter().cycle().take(width).map(|unit| 1.0 / unit).collect();
    let mut scaled = rows.to_vec();
    for row in scaled.chunks_mut(width) {
        row.iter_mut().zip(&factors).for_each(|(value, factor)| *value *= factor);
    }
    scaled
}

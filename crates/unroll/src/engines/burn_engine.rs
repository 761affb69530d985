//! Values, decisions and derivatives through the Burn modules.

use super::any_solver::{AnySolver, OnBurn};
use super::backend::identity;
use super::{Evaluator, Output};
use crate::expr::Rows;
use crate::{Backend, Definition, Error, Expr, Jacobian, Point, Problem, ShortTermProblem};
use burn::prelude::*;
use rayon::prelude::*;

pub(crate) struct BurnEngine<'a> {
    pub(crate) problem: &'a dyn Problem,
    pub(crate) definition: &'a Definition,
    pub(crate) solver: &'a dyn AnySolver,
    pub(crate) backend: &'a Backend,
}

impl Evaluator for BurnEngine<'_> {
    fn run(
        &self,
        output: Output,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        let (width, chunk) = (self.definition.sample_width, self.chunk_samples(1));
        let Some(outputs) = out.len().checked_div(samples.len() / width) else {
            return Ok(());
        };
        samples.par_chunks(chunk * width).zip(out.par_chunks_mut(chunk * outputs)).try_for_each(
            |(samples, out)| {
                let problem = self.short_term_problem(self.backend, point, samples, 1)?;
                let (found, units) = match output {
                    Output::Values => (
                        self.solver.values(&problem, &point.parameters),
                        &self.definition.units.function,
                    ),
                    Output::Decisions => (
                        self.solver.decisions(&problem, &point.parameters),
                        &self.definition.units.decision,
                    ),
                };
                out.copy_from_slice(&Backend::read(found?)?);
                for row in out.chunks_mut(outputs) {
                    row.iter_mut()
                        .zip(units.iter().cycle())
                        .for_each(|(value, unit)| *value *= unit);
                }
                Ok(())
            },
        )
    }

    fn differentiate(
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
        let mut column_units = vec![1.0; point.size()];
        for i in 0..point.multipliers.len() {
            column_units[point.x.len() + i] = units.of_multiplier(i);
        }
        // Replicas would share the parameters and add up their gradients, and many would not fit in cache.
        let replicate =
            point.parameters.is_empty() && functions * self.definition.sample_width <= 1 << 15;
        let replicas = if replicate { row_units.len() } else { 1 };

        let chunks =
            samples.par_chunks(self.chunk_samples(replicas) * self.definition.sample_width);
        let results = chunks
            .map(|chunk| Ok((chunk.len(), self.chunk_derivatives(point, chunk, &rows, replicas)?)));
        for (length, result) in results.collect::<Result<Vec<_>, Error>>()? {
            let share = length as f64 / samples.len() as f64;
            let (values, gradients) = result.split_at(functions);
            for (i, (sum, value)) in out.values.iter_mut().zip(values).enumerate() {
                *sum += share * value * units.of_function(i);
            }
            for (k, (sum, gradient)) in out.gradients.iter_mut().zip(gradients).enumerate() {
                *sum +=
                    share * gradient * row_units[k / point.size()] / column_units[k % point.size()];
            }
        }
        Ok(())
    }
}

impl<'a> BurnEngine<'a> {
    /// The mean values, followed by the gradient for each row of `weights`, in one read-back.
    fn chunk_derivatives(
        &self,
        point: &Point,
        samples: &[f64],
        weights: &[f64],
        replicas: usize,
    ) -> Result<Vec<f64>, Error> {
        let (backend, functions) = (self.backend.with_autodiff(), self.definition.functions());
        let mut parts = Vec::new();
        for weights in weights.chunks(replicas * functions) {
            let problem = self.short_term_problem(&backend, point, samples, replicas)?;
            let weights = backend.tensor(weights.to_vec(), [replicas, functions])?;
            let found = self.solver.derivatives(&problem, &point.parameters, weights)?;
            if parts.is_empty() {
                parts.push(found.values);
            }
            parts.extend(found.gradients.map(|rows| rows.reshape([-1])));
        }
        Backend::read(Tensor::cat(parts, 0))
    }

    /// On the CPU, few enough samples for the tensors to stay in cache. A GPU takes a whole batch.
    fn chunk_samples(&self, replicas: usize) -> usize {
        let width = self.definition.sample_width;
        if self.backend.is_gpu() {
            ((1 << 24) / width).max(1024)
        } else {
            ((1 << 17) / (width * replicas)).clamp(2, 2048)
        }
    }

    /// The batch as tensors in the problem's units. `x` and `λ` are leaves on an autodiff backend.
    pub(crate) fn short_term_problem(
        &self,
        backend: &Backend,
        point: &Point,
        samples: &[f64],
        replicas: usize,
    ) -> Result<OnBurn<'a>, Error> {
        let (units, width) = (&self.definition.units, self.definition.sample_width);
        let leaf = |row: &[f64]| {
            let row = if row.is_empty() { &[0.0] } else { row };
            let tensor = backend.tensor(row.repeat(replicas), [replicas, row.len()])?;
            Ok::<_, Error>(tensor.set_require_grad(backend.device().is_autodiff()))
        };
        let multipliers: Vec<f64> =
            point.multipliers.iter().enumerate().map(|(i, m)| m / units.of_multiplier(i)).collect();
        let (x, multipliers) = (leaf(&point.x)?, leaf(&multipliers)?);
        let rows = Rows { replicas, samples: samples.len() / width };
        let samples =
            backend.tensor(in_units(samples, width, &units.sample), [rows.samples, width])?;
        let shared = |leaf: &Tensor<2>| Expr::leaf(leaf.clone().transpose().unsqueeze_dim(2), rows);
        let samples = Expr::leaf(samples.transpose().reshape([width, 1, rows.samples]), rows);
        let leaves = [shared(&x), shared(&multipliers), samples];
        let problem = ShortTermProblem::new(self.problem, self.definition, leaves, rows.count());
        Ok(OnBurn { problem, x, multipliers })
    }
}

/// Rows of `width` values, each divided by its column's unit.
pub(crate) fn in_units(rows: &[f64], width: usize, units: &[f64]) -> Vec<f64> {
    let factors: Vec<f64> = units.iter().cycle().take(width).map(|unit| 1.0 / unit).collect();
    let mut scaled = rows.to_vec();
    for row in scaled.chunks_mut(width) {
        row.iter_mut().zip(&factors).for_each(|(value, factor)| *value *= factor);
    }
    scaled
}

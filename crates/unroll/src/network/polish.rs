//! Improves decisions on Burn with first derivatives alone, for the audit of any problem.

use super::Network;
use super::residuals::{or_one, typical_norm};
use crate::solvers::irregular;
use crate::{Backend, Error, Expr, Point};

const STEPS: usize = 40;

impl Network {
    /// The functions after gradient projection with a step that adapts to each sample, from the
    /// network's own decisions and from others around them.
    pub(super) fn polished_values(
        &self,
        point: &Point,
        samples: &[f64],
    ) -> Result<Vec<Vec<f64>>, Error> {
        let (own, entries) = (self.scaled_decisions(point, samples)?, self.definition.entries());
        let size = or_one(typical_norm(&own, entries));
        let first_step = size * size / or_one(self.objective_size(point, samples)?);
        let moved = |y: &[f64], shift: Vec<f64>| {
            let shift = self.projected_shift(point, samples, y.to_vec(), shift)?;
            Ok::<_, Error>(y.iter().zip(shift).map(|(y, shift)| y + shift).collect::<Vec<f64>>())
        };
        let functions = self.definition.functions();
        let descend = |mut y: Vec<f64>| {
            let (mut values, mut steps) =
                (self.feasible_values(point, samples, &y)?, vec![first_step; y.len() / entries]);
            for _ in 0..STEPS {
                let slopes = self.lagrangian_gradients(point, samples, &y)?.0;
                let trial = moved(
                    &y,
                    slopes
                        .iter()
                        .enumerate()
                        .map(|(k, slope)| -steps[k / entries] * slope)
                        .collect(),
                )?;
                let found = self.feasible_values(point, samples, &trial)?;
                for (k, (old, new)) in
                    values.chunks_mut(functions).zip(found.chunks(functions)).enumerate()
                {
                    let better =
                        self.lagrangian(point, new) < self.lagrangian(point, old).min(f64::MAX);
                    if better {
                        old.copy_from_slice(new);
                        y[k * entries..][..entries]
                            .copy_from_slice(&trial[k * entries..][..entries]);
                    }
                    steps[k] *= if better { 2.0 } else { 0.25 };
                }
            }
            Ok(values)
        };
        let other = moved(&own, irregular(own.len()).iter().map(|jitter| size * jitter).collect())?;
        [own, other].into_iter().map(descend).collect()
    }

    /// The functions at given decisions, with NaN where those break a short-term constraint.
    fn feasible_values(
        &self,
        point: &Point,
        samples: &[f64],
        y: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let problem = self.on_burn().short_term_problem(&self.backend, point, samples, 1)?;
        let y = Expr::from(
            self.backend.tensor(y.to_vec(), [problem.rows(), self.definition.entries()])?,
        );
        let spoil = |values: Expr, h: Expr| h.greater(0.0).select(f64::NAN, values);
        let values = problem.constraints(&y)?.into_iter().fold(problem.values(&y)?, spoil);
        let (values, functions) = (
            Backend::read(problem.tensor("the functions", &values)?)?,
            self.definition.functions(),
        );
        let in_units =
            |(k, value): (usize, f64)| value * self.definition.units.of_function(k % functions);
        Ok(self.counted(values.into_iter().enumerate().map(in_units).collect()))
    }
}

use super::{Network, Point};
use crate::engines::burn_engine::in_units;
use crate::engines::parameters;
use crate::problem::set::Intersection;
use crate::{Backend, Error, Expr, Set};

/// How far a batch's decisions are from the KKT conditions, with `y` held fixed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// The root-mean-square projected gradient of the short-term objective, times the size of
    /// `y` over the size of that objective's terms.
    pub short_term: f64,
    /// See [`Network::short_term_violation`].
    pub short_term_violation: f64,
    /// The mean of `∂g_0/∂x + Σ λ_i ∂g_i/∂x`, in standard form.
    pub x_gradient: Vec<f64>,
}

/// The length of the trial step in `y`, relative to the size of `y`.
const TRIAL_STEP: f64 = 0.1;
const PROJECTION_SWEEPS: usize = 100;

/// The root mean square of the rows' norms.
pub(super) fn typical_norm(rows: &[f64], width: usize) -> f64 {
    (rows.iter().map(|value| value * value).sum::<f64>() / (rows.len() / width) as f64).sqrt()
}

pub(super) fn or_one(size: f64) -> f64 {
    if size > 0.0 { size } else { 1.0 }
}

impl Network {
    /// Measures the KKT conditions that need derivatives.
    pub fn residuals(&self, point: &Point, samples: &[f64]) -> Result<Residuals, Error> {
        let (decisions, width) =
            (self.scaled_decisions(point, samples)?, self.definition.entries());
        let (y_gradient, x_gradient) = self.lagrangian_gradients(point, samples, &decisions)?;
        let y_size = or_one(typical_norm(&decisions, width));
        let objective_size = or_one(self.objective_size(point, samples)?);

        let step = TRIAL_STEP * y_size * y_size / objective_size;
        let shift = y_gradient.iter().map(|gradient| -step * gradient).collect();
        let moved = self.projected_shift(point, samples, decisions, shift)?;
        Ok(Residuals {
            short_term: typical_norm(&moved, width) / (TRIAL_STEP * y_size),
            short_term_violation: self.short_term_violation(point, samples)?,
            x_gradient,
        })
    }

    /// The largest distance of a decision from its set and from `h_j ≤ 0`, to first order and
    /// relative to the decisions' typical size.
    pub fn short_term_violation(&self, point: &Point, samples: &[f64]) -> Result<f64, Error> {
        let (decisions, width) =
            (self.scaled_decisions(point, samples)?, self.definition.entries());
        let (y_size, no_shift) =
            (or_one(typical_norm(&decisions, width)), vec![0.0; decisions.len()]);
        let moved = self.projected_shift(point, samples, decisions, no_shift)?;
        Ok(moved.chunks(width).map(|row| typical_norm(row, width)).fold(0.0, f64::max) / y_size)
    }

    pub(super) fn scaled_decisions(
        &self,
        point: &Point,
        samples: &[f64],
    ) -> Result<Vec<f64>, Error> {
        Error::unless(!samples.is_empty(), || "the residuals need at least one sample".into())?;
        let definition = &self.definition;
        Ok(in_units(
            &self.decision_rows(point, samples)?,
            definition.entries(),
            &definition.units.decision,
        ))
    }

    /// The typical `|g_0| + Σ λ_i |g_i|`, in the tensor code's units.
    pub(super) fn objective_size(&self, point: &Point, samples: &[f64]) -> Result<f64, Error> {
        let prices = || [1.0].iter().chain(&point.multipliers);
        let size = |row: &[f64]| row.iter().zip(prices()).map(|(g, price)| (g * price).abs()).sum();
        let sizes: Vec<f64> =
            self.values(point, samples)?.chunks(self.definition.functions()).map(size).collect();
        Ok(typical_norm(&sizes, 1) / self.definition.units.of_function(0))
    }

    /// Each sample's gradient in `y`, in the tensor code's units, and the mean gradient in `x`.
    pub(super) fn lagrangian_gradients(
        &self,
        point: &Point,
        samples: &[f64],
        decisions: &[f64],
    ) -> Result<(Vec<f64>, Vec<f64>), Error> {
        let (sample_width, width) = (self.definition.sample_width, self.definition.entries());
        let per_sample = self.definition.units.of_function(0) / (decisions.len() / width) as f64;
        let (backend, chunk) = (self.backend.with_autodiff(), ((1 << 16) / sample_width).max(2));
        let (mut y_gradient, mut x_gradient) = (Vec::new(), vec![0.0; point.x.len()]);
        for (samples, y) in
            samples.chunks(chunk * sample_width).zip(decisions.chunks(chunk * width))
        {
            let problem = self.on_burn().short_term_problem(&backend, point, samples, 1)?;
            let y = backend.tensor(y.to_vec(), [y.len() / width, width])?.require_grad();
            let lagrangian = problem.lagrangian(&y.clone().into())?;
            let gradients = parameters::backward(problem.tensor("the functions", &lagrangian)?);
            y_gradient.extend(Backend::read(parameters::gradient(&y, &gradients))?);
            let terms = Backend::read(parameters::gradient(&problem.x, &gradients))?;
            x_gradient.iter_mut().zip(terms).for_each(|(sum, term)| *sum += per_sample * term);
        }
        Ok((y_gradient, x_gradient))
    }

    /// `P(y + shift) − y`, where P projects onto the set, cut by the `h_j` linearised at `y`.
    pub(super) fn projected_shift(
        &self,
        point: &Point,
        samples: &[f64],
        decisions: Vec<f64>,
        shift: Vec<f64>,
    ) -> Result<Vec<f64>, Error> {
        let problem = self.on_burn().short_term_problem(&self.backend, point, samples, 1)?;
        let shape = [problem.rows(), self.definition.entries()];
        let y = Expr::from(self.backend.tensor(decisions, shape)?);
        let mut sets = Vec::new();
        for (value, gradient) in problem.linearised_constraints(&y)? {
            sets.push(Set::half_space(&gradient, gradient.dot(&y) - value));
        }
        sets.push(problem.feasible_set());
        let target = &y + self.backend.tensor(shift, shape)?;
        let projected = Intersection::default().project(&target, &sets, PROJECTION_SWEEPS);
        Backend::read(problem.as_decisions(&(projected - y))?)
    }
}

#[doc(hidden)]
impl Network {
    /// The largest share of its own terms by which the decisions break a short-term constraint. A problem that
    /// only Burn can run gets [`short_term_violation`](Self::short_term_violation).
    pub fn worst_violation(&self, point: &Point, samples: &[f64]) -> Result<f64, Error> {
        let Ok(statement) = self.statement() else {
            return self.short_term_violation(point, samples);
        };
        let (samples, decisions) = match self.structured() {
            Some(solver) => solver.served_with_decisions(point, samples)?,
            None => (samples.into(), self.decision_rows(point, samples)?),
        };
        if samples.is_empty() {
            Ok(0.0)
        } else {
            statement.worst_violation(point, &samples, &decisions)
        }
    }

    /// As [`residuals`](Network::residuals), for samples that may have probabilities of their own.
    pub fn residuals_over(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
    ) -> Result<Residuals, Error> {
        let mut residuals = self.residuals(point, samples)?;
        if !self.is_plain_mean(probabilities) {
            // The total derivative takes in the multipliers of constraints that tie y to x.
            let mut jacobian = crate::Jacobian::default();
            self.jacobian_over(point, samples, probabilities, &mut jacobian)?;
            for (j, slope) in residuals.x_gradient.iter_mut().enumerate() {
                let column: Vec<f64> =
                    jacobian.gradients[j..].iter().step_by(point.size()).copied().collect();
                *slope = self.lagrangian(point, &column);
            }
        }
        Ok(residuals)
    }
}

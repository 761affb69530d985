use crate::error::{Error, require};
use crate::optimiser::{Cssca, Step};
use std::ops::ControlFlow;

/// When [`Cssca::run`] ends: once the iterate has settled, or at a step limit.
///
/// It has settled when, for `patience` steps in a row, no entry of the surrogate's solution is
/// further from it than `distance`. That distance is zero at a stationary point and, unlike the
/// step itself, does not shrink just because γ does.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct StoppingRule {
    max_steps: usize,
    distance: f64,
    violation: f64,
    patience: usize,
}

impl Default for StoppingRule {
    fn default() -> Self {
        Self { max_steps: 10_000, distance: 1e-4, violation: 1e-3, patience: 20 }
    }
}

impl StoppingRule {
    /// The limit on the total number of steps. 10,000 by default.
    pub fn max_steps(self, max_steps: usize) -> Self {
        Self { max_steps, ..self }
    }

    /// The distance below which the iterate counts as settled. 1e-4 by default.
    pub fn distance(self, distance: f64) -> Self {
        Self { distance, ..self }
    }

    /// The largest constraint estimate that counts as met. 1e-3 by default.
    pub fn violation(self, violation: f64) -> Self {
        Self { violation, ..self }
    }

    /// For how many steps in a row the iterate must be settled. 20 by default.
    pub fn patience(self, patience: usize) -> Self {
        Self { patience, ..self }
    }
}

/// Why [`Cssca::run`] ended. Only `Converged` is a success.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub enum Status {
    /// The iterate settled with the constraints met.
    Converged,
    /// The iterate settled with these constraints, counted from 0, violated.
    Infeasible(Vec<usize>),
    /// The step limit came first.
    StepLimit,
    /// The observer asked to stop.
    Interrupted,
}

impl Cssca {
    /// Steps until `rule` says to stop.
    ///
    /// `sample(x, values, jacobian)` fills in a fresh batch's estimates as for
    /// [`step`](Self::step). `observer` sees each step and the new iterate, and may break.
    pub fn run(
        &mut self,
        rule: &StoppingRule,
        mut sample: impl FnMut(&[f64], &mut [f64], &mut [f64]),
        mut observer: impl FnMut(&Step, &[f64]) -> ControlFlow<()>,
    ) -> Result<Status, Error> {
        require(rule.distance >= 0.0 && rule.violation >= 0.0 && rule.patience > 0, || {
            "the stopping rule needs tolerances of at least 0 and a patience of at least 1".into()
        })?;
        let mut values = vec![0.0; self.state.values.len()];
        let mut jacobian = vec![0.0; self.state.gradients.len()];
        let mut settled_for = 0;
        while self.state.steps < rule.max_steps {
            sample(self.iterate(), &mut values, &mut jacobian);
            let step = self.step(&values, &jacobian)?;
            if observer(&step, self.iterate()).is_break() {
                return Ok(Status::Interrupted);
            }
            settled_for =
                if step.solved && step.distance <= rule.distance { settled_for + 1 } else { 0 };
            if settled_for >= rule.patience {
                let constraints = &self.state.values[1..];
                let violated: Vec<usize> =
                    (0..constraints.len()).filter(|&i| constraints[i] > rule.violation).collect();
                return Ok(if violated.is_empty() {
                    Status::Converged
                } else {
                    Status::Infeasible(violated)
                });
            }
        }
        Ok(Status::StepLimit)
    }
}

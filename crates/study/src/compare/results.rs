//! A method's runs, combined over the seeds.

use super::run::Run;
use statrs::distribution::{ContinuousCDF, StudentsT};
use train::{ConstraintEstimate, Estimate, Evaluation, Verdict};

pub(super) struct MethodResult {
    pub(super) key: &'static str,
    pub(super) label: &'static str,
    /// The description of the tuning that was chosen, if there was a choice.
    pub(super) tuning: String,
    /// One for each seed.
    pub(super) runs: Vec<Run>,
    /// PDD-SSCA's multipliers.
    prices: Vec<f64>,
}

/// An iterate has converged when from then on its corrected objective is within the first share
/// of the final one, and no constraint is violated by more than the second share of its bound.
pub(super) const CONVERGED_WITHIN: (f64, f64) = (0.02, 0.1);

/// The constraint that is violated most, or has least slack, relative to its tolerance.
fn worst_violation(evaluation: &Evaluation) -> Option<&ConstraintEstimate> {
    evaluation
        .constraints
        .iter()
        .max_by(|a, b| (a.violation / a.tolerance).total_cmp(&(b.violation / b.tolerance)))
}

impl MethodResult {
    pub(super) fn new(
        (key, label): (&'static str, &'static str),
        tuning: String,
        runs: Vec<Run>,
        prices: Vec<f64>,
    ) -> Self {
        Self { key, label, tuning, runs, prices }
    }

    /// Of PDD-SSCA's result: whether the objective is a transmit power.
    pub(super) fn is_power(&self) -> bool {
        self.runs[0].own.is_power
    }

    /// The worst of any run.
    pub(super) fn verdict(&self) -> Verdict {
        self.runs.iter().map(|run| run.verdict).max().unwrap_or(Verdict::Met)
    }

    pub(super) fn missed(&self) -> bool {
        self.verdict() == Verdict::Missed
    }

    pub(super) fn mean(&self, of: impl Fn(&Run) -> f64) -> f64 {
        self.runs.iter().map(of).sum::<f64>() / self.runs.len() as f64
    }

    /// The mean over the seeds. Its interval is the wider of one run's and of Student's t
    /// across the runs, since a dataset gives every run the same test samples.
    pub(super) fn objective(&self) -> Estimate {
        let mut objective = self.runs[0].evaluation.objective.clone();
        objective.mean = self.mean(|run| run.evaluation.objective.mean);
        let variance = self.mean(|run| (run.evaluation.objective.mean - objective.mean).powi(2))
            / (self.runs.len() - 1).max(1) as f64;
        let own = self.mean(|run| run.evaluation.objective.half_width.unwrap_or(0.0));
        let factor = StudentsT::new(0.0, 1.0, (self.runs.len() - 1) as f64)
            .map_or(0.0, |t| t.inverse_cdf(0.975));
        objective.half_width = objective.half_width.map(|_| own.max(factor * variance.sqrt()));
        objective
    }

    pub(super) fn objective_at_bounds(&self) -> f64 {
        self.mean(|run| run.objective_at_bounds(&self.prices))
    }

    /// The worst constraint of any run.
    pub(super) fn worst(&self) -> Option<&ConstraintEstimate> {
        let each = self.runs.iter().filter_map(|run| worst_violation(&run.evaluation));
        each.max_by(|a, b| (a.violation / a.tolerance).total_cmp(&(b.violation / b.tolerance)))
    }

    /// The median over the seeds. `None` if most runs never got there.
    pub(super) fn iterations_to_converge(&self) -> Option<usize> {
        let mut counts: Vec<usize> =
            self.runs.iter().map(|run| self.converged_at(run).unwrap_or(usize::MAX)).collect();
        counts.sort_unstable();
        Some(counts[counts.len() / 2]).filter(|&count| count < usize::MAX)
    }

    pub(super) fn converged_at(&self, run: &Run) -> Option<usize> {
        let Some(last) = run.last.as_ref().filter(|_| !run.curve.is_empty()) else {
            return Some(0);
        };
        let goal = run.at_bounds(last, &self.prices);
        let near = |(_, now): &&(usize, Evaluation)| {
            let mut constraints = now.constraints.iter().zip(&last.constraints);
            run.sign * (run.at_bounds(now, &self.prices) - goal) <= CONVERGED_WITHIN.0 * goal.abs()
                && constraints.all(|(c, last)| {
                    c.violation - last.violation.max(0.0) <= CONVERGED_WITHIN.1 * c.bound.abs()
                })
        };
        run.curve.iter().rev().take_while(near).last().map(|(step, _)| *step)
    }
}

//! One method with one tuning and one seed. Both types travel between machines as JSON.

use crate::report::Plot;
use serde::{Deserialize, Serialize};
use train::{Evaluation, Verdict};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Job {
    /// The value of a sweep, as `key=value`, and the place of its study.
    pub(super) assignment: Option<String>,
    pub(super) study: usize,
    /// Places among the study's methods, and among that one's tunings.
    pub(super) method: usize,
    pub(super) tuning: usize,
    pub(super) seed: u64,
    /// Whether it only serves to choose a tuning.
    pub(super) is_trial: bool,
    /// Where PDD-SSCA started.
    pub(super) start: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Run {
    pub(super) tuning: usize,
    pub(super) seed: u64,
    pub(super) evaluation: Evaluation,
    pub(super) verdict: Verdict,
    /// 1 if the objective is minimised, and −1 if it is maximised.
    pub(super) sign: f64,
    /// The multipliers, per unit of each constraint as it is reported.
    pub(super) prices: Vec<f64>,
    pub(super) seconds: f64,
    pub(super) parameters: usize,
    /// The samples that one iteration takes in.
    pub(super) batch: usize,
    /// The iterate after each of a thinning series of iterations, on a part of the test samples.
    pub(super) curve: Vec<(usize, Evaluation)>,
    /// The final policy on that part.
    pub(super) last: Option<Evaluation>,
    pub(super) own: Own,
}

/// What only a run of PDD-SSCA gives.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Own {
    pub(super) start: Vec<f64>,
    pub(super) race_steps: usize,
    pub(super) is_power: bool,
    pub(super) plots: Vec<Plot>,
}

impl Run {
    pub(super) fn objective_at_bounds(&self, prices: &[f64]) -> f64 {
        self.at_bounds(&self.evaluation, prices)
    }

    /// The objective, corrected to first order for each constraint's violation or slack.
    pub(super) fn at_bounds(&self, evaluation: &Evaluation, prices: &[f64]) -> f64 {
        evaluation.objective.mean
            + self.sign
                * evaluation
                    .constraints
                    .iter()
                    .zip(prices)
                    .map(|(c, price)| price * c.violation)
                    .sum::<f64>()
    }
}

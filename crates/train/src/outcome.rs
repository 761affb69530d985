use crate::tuning::MOST_GAP;
use crate::{Check, Evaluation, Evidence, Gap, Optimism, StageCost, Status};
use std::fmt;
use unroll::Policy;

/// The result of training. Look at its `status` before using the policy.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct Trained {
    /// The trained policy.
    pub policy: Policy,
    /// How training ended.
    pub status: Status,
    /// The policy's figures on new data: from fresh samples, or from a dataset by cross-fitting.
    pub evaluation: Evaluation,
    /// The number of steps taken.
    pub steps: usize,
    /// Every step up to 10,000, and ever fewer after that. Empty for a baseline.
    pub history: Vec<Record>,
    /// What cross-fitting measured, for [`Evaluation::after_training`].
    pub optimism: Option<Optimism>,
    /// What is left to gain. There is none unless both `x` and the decisions were checked.
    pub gap: Option<Gap>,
    /// Each check's outcome, from which the status follows.
    pub evidence: Evidence,
    /// The stages that had work, in order. After a resume they start there.
    pub stages: Vec<StageCost>,
    pub(crate) prices: Vec<Option<f64>>,
}

impl Trained {
    /// The status, with the cause and the remedy if the audit found one.
    pub fn explanation(&self) -> String {
        let depth = match &self.evidence.short_term {
            _ if !self.evidence.layers_are_given => String::new(),
            Check::NotRun(reason) => format!("; what the layers lose is unknown: {reason}"),
            Check::Passed(share) | Check::Failed(share) => {
                format!("; the layers lose about {:.1}% against a stronger solver", 100.0 * share)
            }
        };
        let unserved = match self.evidence.unserved {
            0.0 => String::new(),
            share => format!(
                "; about 1 in {:.0} new samples may have no feasible decision",
                share.recip()
            ),
        };
        let sampling = match self.evidence.sampling_cost {
            ..=MOST_GAP => String::new(),
            share => format!(
                "; sampling error in x may cost up to {:.1}% on new data, and more rows would lessen that",
                100.0 * share
            ),
        };
        self.status.explained(&self.evidence) + &depth + &unserved + &sampling
    }
}

/// The [explanation](Trained::explanation) and the figures.
impl fmt::Display for Trained {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}\n{}", self.explanation(), self.evaluation)
    }
}

/// The state after one step.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The number of steps taken.
    pub step: usize,
    /// The running estimates of the objective and of each constraint's function.
    pub estimates: Vec<f64>,
    /// The multipliers.
    pub multipliers: Vec<f64>,
}

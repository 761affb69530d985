use crate::Evaluation;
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
    /// The policy's figures on samples that neither training nor calibration saw.
    pub evaluation: Evaluation,
    /// The number of steps taken.
    pub steps: usize,
    /// Every step up to 10,000, and ever fewer after that. Empty for a baseline.
    pub history: Vec<Record>,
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

/// How training ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The constraints are met, and the objective had stopped improving.
    Converged,
    /// The constraints are met, but the objective was not seen to settle, or a constraint was
    /// left with room that costs over 1% of it.
    NotConverged,
    /// No policy was found that meets these constraints together on the training samples.
    Infeasible(Vec<String>),
    /// These constraints fail on the test samples, by more than tolerance and sampling error.
    Missed(Vec<String>),
}

impl Status {
    /// Whether the policy meets its constraints.
    pub fn constraints_met(&self) -> bool {
        matches!(self, Self::Converged | Self::NotConverged)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Converged => write!(f, "converged, constraints met"),
            Self::NotConverged => write!(
                f,
                "not converged, constraints met; more steps or samples may improve the objective"
            ),
            Self::Infeasible(names) => write!(
                f,
                "infeasible: found no policy that meets {}; relax the bounds or check the data",
                names.join(" and ")
            ),
            Self::Missed(names) => write!(
                f,
                "not met on the test samples: {}; train and calibrate on more samples, or with more layers",
                names.join(" and ")
            ),
        }
    }
}

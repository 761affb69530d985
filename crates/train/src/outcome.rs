use crate::{Evaluation, Gap, Optimism, Verdict};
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
    /// What the audit found. There is none if the run failed before it.
    pub gap: Option<Gap>,
}

impl Trained {
    /// The status, with the cause and the remedy if the audit found one.
    pub fn explanation(&self) -> String {
        match (&self.status, self.gap.filter(|gap| !gap.is_closed())) {
            (Status::NotConverged, Some(gap)) => format!("not converged, constraints met; {gap}"),
            (Status::Missed(names), Some(gap)) => {
                format!("not met: {}; training was stuck, and {gap}", names.join(" and "))
            }
            (status, Some(gap)) => format!("{status}; also, {gap}"),
            (status, None) => status.to_string(),
        }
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

/// How training ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The constraints are met, the objective had stopped improving, and the audit found at most 1% of
    /// it left to gain.
    Converged,
    /// The constraints are met, but the objective was not seen to settle, or over 1% of it is left,
    /// as room in a constraint or as a [`Gap`]. See [`Trained::explanation`].
    NotConverged,
    /// No policy was found that meets these constraints together on the training samples, by
    /// training or by a harder search.
    Infeasible(Vec<String>),
    /// These constraints are [missed](Verdict::Missed) on new data.
    Missed(Vec<String>),
    /// No constraint is missed, but the samples are too few to show that these are met.
    Unverified(Vec<String>),
}

impl Status {
    /// Whether the policy was shown to meet its constraints.
    pub fn constraints_met(&self) -> bool {
        self.verdict() == Verdict::Met
    }

    /// The verdict on all constraints together.
    pub fn verdict(&self) -> Verdict {
        match self {
            Self::Converged | Self::NotConverged => Verdict::Met,
            Self::Unverified(_) => Verdict::Unverified,
            Self::Infeasible(_) | Self::Missed(_) => Verdict::Missed,
        }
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
            Self::Unverified(names) => write!(
                f,
                "unverified: too few independent samples to show that new data meets {}; give more",
                names.join(" and ")
            ),
            Self::Missed(names) => write!(
                f,
                "not met on the test samples: {}; give more samples, or check that they are like the training samples",
                names.join(" and ")
            ),
        }
    }
}

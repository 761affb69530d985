//! From the evidence to a status and its explanation.

use crate::tuning::MOST_GAP;
use crate::{Check, Evaluation, Evidence, Verdict};
use std::fmt;
use unroll::internal::Advice;

const SHORT_TERM: &str = "the short-term constraints";

/// How training ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The constraints are met, and the finish and the audit found at most 1% of the objective left to gain.
    Converged,
    /// The constraints are met, but the objective was not seen to settle, or over 1% of it is left,
    /// as slack in a constraint or as a [`Gap`](crate::Gap), or a check did not run. See
    /// [`Trained::explanation`](crate::Trained::explanation).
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
    pub(crate) fn of(evidence: &Evidence, evaluation: &Evaluation) -> Self {
        let mut missed = evaluation.names_of(Verdict::Missed);
        if let Check::Failed(_) = evidence.short_term_constraints {
            missed.push(SHORT_TERM.into());
        }
        let is_closed = evidence.gap_of_training().is_some_and(|gap| gap.is_closed());
        if evidence.infeasibility.has_passed() {
            Self::Infeasible(evidence.conflict.clone())
        } else if !missed.is_empty() {
            Self::Missed(missed)
        } else if !evaluation.constraints_met() {
            Self::Unverified(evaluation.names_of(Verdict::Unverified))
        } else if evidence.unserved > MOST_GAP {
            Self::Unverified(vec![SHORT_TERM.into()])
        } else if evidence.may_have_converged() && evidence.slack.has_passed() && is_closed {
            Self::Converged
        } else {
            Self::NotConverged
        }
    }

    /// With the cause and the remedy, as far as the evidence shows them.
    pub(crate) fn explained(&self, evidence: &Evidence) -> String {
        match (self, shortcoming(evidence)) {
            (Self::NotConverged, Some(cause)) => format!("not converged, constraints met; {cause}"),
            (Self::Missed(names), _) if matches!(evidence.infeasibility, Check::Failed(_)) => {
                let Advice { short_term, long_term } = evidence.advice;
                let advice = if evidence.x_was_stuck { long_term } else { short_term };
                format!(
                    "not met: {}; training was stuck, since a harder search comes much nearer. {advice}",
                    names.join(" and ")
                )
            }
            (Self::Missed(names), _)
                if let Check::Failed(share) = evidence.short_term_constraints =>
            {
                format!(
                    "not met: {}; one is broken by {:.1}% of its terms; make the solver keep to them",
                    names.join(" and "),
                    100.0 * share
                )
            }
            (Self::Unverified(_), Some(cause)) => format!("{self}; also, {cause}"),
            _ => self.to_string(),
        }
    }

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

/// What keeps a settled run from having converged.
fn shortcoming(evidence: &Evidence) -> Option<String> {
    match (evidence.gap_of_training(), &evidence.long_term, &evidence.short_term, &evidence.slack) {
        _ if evidence.x_is_unbounded => {
            Some("x grows without bound; bound it, or give it a cost".into())
        }
        _ if !evidence.settled || !evidence.conflict.is_empty() => None,
        (Some(gap), ..) if !gap.is_closed() => Some(gap.to_string()),
        (_, Check::NotRun(reason), ..) => Some(format!("x was not checked: {reason}")),
        (_, _, Check::NotRun(reason), _) if !evidence.layers_are_given => {
            Some(format!("the decisions were not checked: {reason}"))
        }
        (.., Check::Failed(share)) => Some(format!(
            "slack in the constraints costs about {:.1}% of the objective; more samples may allow a closer fit",
            100.0 * share
        )),
        _ => None,
    }
}

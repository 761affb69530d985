use super::tolerance::Tolerance;
use serde::{Deserialize, Serialize};
use std::fmt;

/// What the samples say about a constraint.
///
/// Each share of the bound counts as at least twice the tolerance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Verdict {
    /// The estimate is within the tolerance, and its whole interval within 10% of the bound.
    Met,
    /// The samples are too few to tell.
    Unverified,
    /// The whole interval is beyond the tolerance, or the estimate is far off: a quarter
    /// below a lower bound, or a third above an upper one.
    Missed,
}

impl Verdict {
    pub(crate) fn new(violation: f64, half_width: Option<f64>, tolerance: Tolerance) -> Self {
        let half_width = half_width.unwrap_or(f64::INFINITY);
        if violation - half_width > tolerance.met || violation > tolerance.far {
            Self::Missed
        } else if violation <= tolerance.met && violation + half_width <= tolerance.near {
            Self::Met
        } else {
            Self::Unverified
        }
    }
}

/// `met`, `unverified` or `missed`.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Met => "met",
            Self::Unverified => "unverified",
            Self::Missed => "missed",
        })
    }
}

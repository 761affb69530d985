//! A linear constraint on `x` under which a sample has a feasible decision.

use serde::{Deserialize, Serialize};
use unroll::internal::dot;

/// `normal · x ≤ bound − margin`, in units of a relative violation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cut {
    pub(crate) normal: Vec<f64>,
    /// Beyond it, the sample has no decision.
    pub(crate) bound: f64,
    pub(crate) margin: f64,
    /// The sample that demands it.
    pub(crate) sample: Vec<f64>,
}

impl Cut {
    /// By how much `x` is past the bound.
    pub(crate) fn excess(&self, x: &[f64]) -> f64 {
        dot(&self.normal, x) - self.bound
    }

    pub(crate) fn limit(&self) -> f64 {
        self.bound - self.margin
    }
}

//! What a solver finds for one surrogate problem.

use crate::surrogate::NEGLIGIBLE;

/// Which surrogate problem a step solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Update {
    /// The least objective subject to the constraints.
    Objective,
    /// The least worst constraint, because no point met them all.
    Feasibility,
}

pub(crate) struct Solution {
    pub(crate) displacement: Vec<f64>,
    /// One for each constraint.
    pub(crate) multipliers: Vec<f64>,
    pub(crate) update: Update,
    pub(crate) accurate: bool,
}

/// A feasible set with less slack than this, relative to each constraint's size, counts as a point.
const LEAST_ROOM: f64 = 1e-9;

/// Whether constraint values leave enough slack for the objective update to have multipliers.
pub(crate) fn strictly_feasible(constraints: &[f64], magnitudes: &[f64]) -> bool {
    // A constraint that is zero everywhere holds, and needs no multiplier.
    constraints
        .iter()
        .zip(magnitudes)
        .all(|(&f, &size)| f < -LEAST_ROOM * size || size <= NEGLIGIBLE)
}

use crate::error::{Error, require};
use crate::surrogate::{NEGLIGIBLE, Surrogate};
use serde::{Deserialize, Serialize};

/// The solver of the surrogate problems. The default is OSQP where it is compiled in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Solver {
    /// Newton's method on the dual, each step a small quadratic programme for OSQP.
    Osqp,
    /// Clarabel's interior-point method on second-order cones.
    Clarabel,
}

impl Default for Solver {
    fn default() -> Self {
        if cfg!(feature = "osqp") { Self::Osqp } else { Self::Clarabel }
    }
}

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

/// A feasible set with less room than this, relative to each constraint's size, counts as a point.
const LEAST_ROOM: f64 = 1e-9;

/// Whether constraint values leave enough room for the objective update to have multipliers.
pub(crate) fn strictly_feasible(constraints: &[f64], magnitudes: &[f64]) -> bool {
    // A constraint that is zero everywhere holds, and needs no multiplier.
    constraints
        .iter()
        .zip(magnitudes)
        .all(|(&f, &size)| f < -LEAST_ROOM * size || size <= NEGLIGIBLE)
}

impl Solver {
    pub(crate) fn require_compiled(self) -> Result<(), Error> {
        let (compiled, feature) = match self {
            Self::Osqp => (cfg!(feature = "osqp"), "osqp"),
            Self::Clarabel => (cfg!(feature = "clarabel"), "clarabel"),
        };
        require(compiled, || {
            format!(
                "the solver {feature} is not compiled in; build with `--features {feature}`, or leave `solver` out"
            )
        })
    }

    /// `guess` holds the multipliers of the previous objective update.
    #[cfg_attr(not(feature = "osqp"), expect(unused_variables))]
    pub(crate) fn solve(self, surrogate: &Surrogate, guess: &[f64]) -> Solution {
        #[cfg(all(feature = "osqp", feature = "clarabel"))]
        if self == Self::Clarabel {
            return crate::conic::solve(surrogate);
        }
        #[cfg(feature = "osqp")]
        return crate::dual::solve(surrogate, guess);
        #[cfg(not(feature = "osqp"))]
        return crate::conic::solve(surrogate);
    }
}

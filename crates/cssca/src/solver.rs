use crate::error::{Error, require};
use crate::solution::Solution;
use crate::surrogate::Surrogate;
use serde::{Deserialize, Serialize};

/// The dual's Newton matrix is dense, so more linear constraints than this go to Clarabel where it is compiled in.
#[cfg(all(feature = "osqp", feature = "clarabel"))]
const MOST_DENSE_ROWS: usize = 48;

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
        if self == Self::Clarabel || surrogate.domain.half_spaces.len() > MOST_DENSE_ROWS {
            return crate::conic::solve(surrogate);
        }
        #[cfg(feature = "osqp")]
        return crate::dual::solve(surrogate, guess);
        #[cfg(not(feature = "osqp"))]
        return crate::conic::solve(surrogate);
    }
}

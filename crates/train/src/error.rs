/// Why training or evaluation could not go on. Missing a constraint is a status, not an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The problem, the data or a setting is at fault.
    #[error(transparent)]
    Problem(#[from] unroll::Error),
    /// The long-term optimiser refused its input.
    #[error(transparent)]
    Optimiser(#[from] cssca::Error),
    /// A checkpoint belongs to another run.
    #[error("the checkpoint was made with {0}; restore that to resume, or start a new run")]
    ChangedRun(String),
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Whether the functions have no value at a point, which says nothing of other points.
    pub(crate) fn is_undefined(&self) -> bool {
        use unroll::Error::{NoFeasibleDecision, NotFinite};
        matches!(self, Self::Problem(NotFinite(_) | NoFeasibleDecision { .. }))
    }

    pub(crate) fn is_unserved(&self) -> bool {
        matches!(self, Self::Problem(unroll::Error::NoFeasibleDecision { .. }))
    }

    /// With an infeasible sample numbered as the source has it.
    pub(crate) fn numbered_in(self, source: &unroll::Source) -> Self {
        match self {
            Self::Problem(error) => Self::Problem(source.numbered(error)),
            other => other,
        }
    }
}

/// `None` where the functions have no value.
pub(crate) fn if_defined<T>(outcome: Result<T>) -> Result<Option<T>> {
    outcome.map(Some).or_else(|error| if error.is_undefined() { Ok(None) } else { Err(error) })
}

pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<()> {
    Ok(unroll::Error::unless(holds, message)?)
}

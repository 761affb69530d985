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

impl Error {
    /// With an infeasible sample numbered as the source has it.
    pub(crate) fn numbered_in(self, source: &unroll::Source) -> Self {
        match self {
            Self::Problem(error) => Self::Problem(source.numbered(error)),
            other => other,
        }
    }
}

pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<(), Error> {
    Ok(unroll::Error::unless(holds, message)?)
}

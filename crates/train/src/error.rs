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

pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<(), Error> {
    Ok(unroll::Error::unless(holds, message)?)
}

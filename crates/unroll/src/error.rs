use std::path::PathBuf;

/// Why a problem, a network or a stored file cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or a shape is wrong.
    #[error("{0}")]
    Invalid(String),
    /// A sample, a value or a derivative is NaN or infinite.
    #[error("{0}")]
    NotFinite(String),
    /// A supplied derivative in `y` disagrees with backpropagation.
    #[error(
        "the derivative of `{function}` in y[{entry}] is {supplied:.6e}, but backpropagation gives \
         {expected:.6e}; correct that entry, or write the function with `Expr` operations"
    )]
    #[non_exhaustive]
    WrongGradient {
        /// The function's name.
        function: String,
        /// The entry of `y`, counted from 0.
        entry: usize,
        /// The derivative that the problem gave.
        supplied: f64,
        /// The true derivative.
        expected: f64,
    },
    /// A search found no decision that meets a sample's short-term constraints.
    #[error(
        "found no decision that meets the short-term constraints of sample {sample} (counted from 0), \
         which begins {:?}; {}, or add a decision that pays for the shortfall",
        &values[..values.len().min(6)],
        if *at_any_x { "no other x helps, so check its values and the constraints" } else { "train on samples like it" }
    )]
    #[non_exhaustive]
    NoFeasibleDecision {
        /// Its row in the dataset, or else in the batch.
        sample: usize,
        /// Its values.
        values: Vec<f64>,
        /// Whether training sought an `x` that serves it. Otherwise it speaks of one `x` alone.
        at_any_x: bool,
    },
    /// The run was [stopped](crate::Source::stopped_by).
    #[error("the run was stopped")]
    Stopped,
    /// A backend is not compiled in, has no device, or failed.
    #[error("{0}")]
    Backend(String),
    /// A model or checkpoint is damaged, of another kind, or of a newer format.
    #[error("{0}")]
    Format(String),
    /// A file could not be read or written.
    #[error("cannot {action} {}: {source}; check the path, its permissions and the room on the disk", path.display())]
    #[non_exhaustive]
    Io {
        /// What was being done.
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
}

impl From<graph::Error> for Error {
    fn from(error: graph::Error) -> Self {
        match error {
            graph::Error::Gpu(_) => Self::Backend(error.to_string()),
            graph::Error::BeyondSingle => Self::NotFinite(error.to_string()),
            _ => Self::Invalid(error.to_string()),
        }
    }
}

impl From<solve::Error> for Error {
    fn from(error: solve::Error) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl Error {
    pub(crate) fn unserved(sample: usize, values: &[f64]) -> Self {
        Self::NoFeasibleDecision { sample, values: values.into(), at_any_x: false }
    }

    /// For a sample that no `x` serves. Its number is still to be found.
    #[doc(hidden)]
    pub fn unservable(values: &[f64]) -> Self {
        Self::NoFeasibleDecision { sample: 0, values: values.into(), at_any_x: true }
    }

    /// `Ok` if the condition holds, and otherwise [`Error::Invalid`] with the message.
    pub fn unless(holds: bool, message: impl FnOnce() -> String) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::Invalid(message())) }
    }
}

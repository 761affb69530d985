use std::path::{Path, PathBuf};

/// Why a job cannot go on. Each message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A config key is unknown, missing, of the wrong type or of no effect.
    #[error("{message}")]
    #[non_exhaustive]
    Key {
        /// The dotted key.
        key: String,
        /// The whole message.
        message: String,
    },
    /// Some other input is wrong.
    #[error("{0}")]
    Invalid(String),
    /// The data cannot be read or written.
    #[error(transparent)]
    Data(#[from] arrays::Error),
    /// The problem or a stored file is at fault.
    #[error(transparent)]
    Problem(#[from] unroll::Error),
    /// The optimiser refused its input, or a checkpoint belongs to another run.
    #[error(transparent)]
    Training(train::Error),
    /// Going on would replace a file that is not to be replaced unasked.
    #[error("{} {remedy}", path.display())]
    #[non_exhaustive]
    WouldReplace {
        /// The file or folder.
        path: PathBuf,
        /// What it is, and what to do.
        remedy: &'static str,
    },
    /// The output folder cannot be made, or takes no files.
    #[error("cannot write to the folder {}: {source}; choose another --out", path.display())]
    #[non_exhaustive]
    Folder {
        /// The folder.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
    /// Writing a result failed, as on a full disk.
    #[error("cannot write to {}: writing failed with \"{source}\"; make room, or choose another --out", path.display())]
    #[non_exhaustive]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
    /// Another error, with where it arose or what else to try.
    #[error("{before}{source}{after}")]
    #[non_exhaustive]
    Within {
        /// Leads the message.
        before: String,
        /// The error itself.
        source: Box<Self>,
        /// Ends the message.
        after: String,
    },
}

/// The result of a job.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl From<train::Error> for Error {
    fn from(error: train::Error) -> Self {
        match error {
            train::Error::Problem(inner) => Self::Problem(inner),
            other => Self::Training(other),
        }
    }
}

impl Error {
    /// The error itself, without what [`Within`](Self::Within) adds.
    pub fn cause(&self) -> &Self {
        match self {
            Self::Within { source, .. } => source.cause(),
            own => own,
        }
    }

    /// Whether the system failed to read or write a file.
    pub fn is_io(&self) -> bool {
        matches!(
            self.cause(),
            Self::Folder { .. }
                | Self::Write { .. }
                | Self::Problem(unroll::Error::Io { .. })
                | Self::Data(arrays::Error::Read { .. } | arrays::Error::Write { .. })
        )
    }

    pub(crate) fn key(key: &str, message: impl Into<String>) -> Self {
        Self::Key { key: key.into(), message: message.into() }
    }

    pub(crate) fn of(cause: impl std::fmt::Display) -> Self {
        Self::Invalid(cause.to_string())
    }

    pub(crate) fn writing(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Write { path: path.into(), source }
    }

    pub(crate) fn at(self, place: impl std::fmt::Display) -> Self {
        Self::Within { before: format!("{place}: "), source: self.into(), after: String::new() }
    }

    pub(crate) fn and(self, advice: impl Into<String>) -> Self {
        Self::Within { before: String::new(), source: self.into(), after: advice.into() }
    }
}

pub(crate) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Invalid(message())) }
}

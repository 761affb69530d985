//! What can go wrong with a file.

use std::io;
use std::path::{Path, PathBuf};

/// A refusal, whose message names the file, the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file cannot be opened or read.
    #[error("cannot read {path}: {cause}. Check the path and its permissions")]
    Read {
        /// The file.
        path: PathBuf,
        /// What the operating system reported.
        cause: io::Error,
    },
    /// The file cannot be created or written.
    #[error(
        "cannot write {path}: writing failed with \"{cause}\". Choose a folder that exists, is writable and has room"
    )]
    Write {
        /// The file.
        path: PathBuf,
        /// What the operating system reported.
        cause: io::Error,
    },
    /// The file is empty or truncated, or contradicts itself.
    #[error("{path}: {cause}. Copy or save the file again")]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// The format, the element type, the size or a value cannot be used.
    #[error("{path}: {message}")]
    Unsupported {
        /// The file.
        path: PathBuf,
        /// The cause, and the way to convert the file.
        message: String,
    },
    /// The variable or the order of its axes is ambiguous, or does not fit.
    #[error("{path}: {message}")]
    Selection {
        /// The file.
        path: PathBuf,
        /// The cause, the setting to use and the file's variables.
        message: String,
    },
    /// A sample holds a NaN or an infinity.
    #[error(
        "{path}: sample {sample} (counting from 0) holds {} at {place}. Remove or repair that sample",
        if value.is_nan() { "a NaN" } else { "an infinity" }
    )]
    NotFinite {
        /// The file.
        path: PathBuf,
        /// The first such sample.
        sample: usize,
        /// The value found.
        value: f64,
        /// Where in the file it is.
        place: String,
    },
    /// The values given for a new array do not fill its shape.
    #[error("{values} values do not fill the shape {shape:?}. Give one value for each element")]
    Shape {
        /// The shape asked for.
        shape: Vec<usize>,
        /// The number of values given.
        values: usize,
    },
}

/// An [`Error`] from code that does not know the file's path.
#[derive(Debug)]
pub(crate) enum Fault {
    Io(io::Error),
    Damaged(String),
    Unsupported(String),
    Selection(String),
}

impl Fault {
    pub(crate) fn damaged(detail: impl std::fmt::Display) -> Self {
        Self::Damaged(format!("the file is truncated or damaged ({detail})"))
    }

    pub(crate) fn at(self, path: &Path) -> Error {
        let path = path.to_owned();
        match self {
            Self::Io(cause) => Error::Read { path, cause },
            Self::Damaged(cause) => Error::Damaged { path, cause },
            Self::Unsupported(message) => Error::Unsupported { path, message },
            Self::Selection(message) => Error::Selection { path, message },
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::damaged("its data ends early"),
            // Decompressors and checksums report bad data in these ways.
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => Self::damaged(error),
            _ => Self::Io(error),
        }
    }
}

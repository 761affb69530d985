//! Writing arrays, so that a file is either complete or as it was.

mod mat;
mod npz;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::array::Array;
use crate::error::{Error, Fault};

#[derive(Clone, Copy)]
enum Container {
    Npz,
    Mat,
}

/// Writes named arrays in double precision, as .npz or .mat (level 5) by the extension of `path`.
///
/// The data goes to a temporary file in the same folder, which replaces `path` once it is on disk.
///
/// ```
/// use pdd_ssca_arrays::{Array, read, write};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("powers.mat");
/// let powers = Array::real(vec![2, 2], vec![0.5, 1.0, 0.0, 2.0])?;
/// write(&path, &[("p", &powers)])?;
/// assert_eq!(read(&path, Some("p"))?.to_real(), powers.to_real());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// As [`check_output`], and if a name is repeated or not a MATLAB identifier, an array is too large
/// for a .mat file, or the disk is full.
pub fn write(path: &Path, arrays: &[(&str, &Array)]) -> Result<(), Error> {
    let container = container_of(path)?;
    check_arrays(container, arrays).map_err(|fault| fault.at(path))?;
    let written = files::replace(path, |file| match container {
        Container::Npz => npz::write(file, arrays),
        Container::Mat => mat::write(file, arrays),
    });
    written.map_err(|cause| Error::Write { path: path.into(), cause })
}

/// Checks that [`write()`] could create `path`, so that a long computation is not lost.
///
/// ```
/// assert!(pdd_ssca_arrays::check_output("result.txt".as_ref()).is_err());
/// ```
///
/// # Errors
/// If the extension is not .npz or .mat, `path` is a folder, or its folder is missing or unwritable.
pub fn check_output(path: &Path) -> Result<(), Error> {
    container_of(path)?;
    files::check(path).map_err(|cause| Error::Write { path: path.into(), cause })
}

/// Whether a file is one that [`write()`] made, and that nothing has saved again since.
pub fn was_written_here(path: &Path) -> bool {
    let Ok(mut file) = File::open(path) else { return false };
    let mut head = [0; mat::TITLE.len()];
    (file.read_exact(&mut head).is_ok() && head == mat::TITLE.as_bytes())
        || npz::has_own_layout(file)
}

fn container_of(path: &Path) -> Result<Container, Error> {
    match path.extension() {
        Some(extension) if extension.eq_ignore_ascii_case("npz") => Ok(Container::Npz),
        Some(extension) if extension.eq_ignore_ascii_case("mat") => Ok(Container::Mat),
        _ => Err(Fault::Unsupported(
            "cannot write this format. End the name with .npz or .mat".into(),
        )
        .at(path)),
    }
}

fn check_arrays(container: Container, arrays: &[(&str, &Array)]) -> Result<(), Fault> {
    for (position, &(name, array)) in arrays.iter().enumerate() {
        let is_identifier = name.len() <= 63
            && name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if !is_identifier || arrays[..position].iter().any(|&(other, _)| other == name) {
            return Err(Fault::Unsupported(format!(
                "cannot name an array `{name}`. Use distinct names of a letter and up to 62 letters, digits or underscores"
            )));
        }
        if matches!(container, Container::Mat) && !mat::fits(array) {
            return Err(Fault::Unsupported(format!(
                "`{name}` is larger than the 2 GiB that a .mat variable can hold. Write .npz instead"
            )));
        }
    }
    Ok(())
}

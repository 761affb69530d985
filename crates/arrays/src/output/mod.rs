//! Writing arrays, so that a file is either complete or as it was.

mod mat;
mod npz;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use tempfile::NamedTempFile;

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
    replace(path, container, arrays).map_err(|cause| Error::Write { path: path.into(), cause })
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
    temporary_beside(path).map(drop).map_err(|cause| Error::Write { path: path.into(), cause })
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

fn replace(path: &Path, container: Container, arrays: &[(&str, &Array)]) -> io::Result<()> {
    let temporary = temporary_beside(path)?;
    let mut writer = BufWriter::new(temporary.as_file());
    match container {
        Container::Npz => npz::write(&mut writer, arrays)?,
        Container::Mat => mat::write(&mut writer, arrays)?,
    }
    writer.flush()?;
    drop(writer);
    temporary.as_file().sync_all()?;
    temporary.persist(path)?;
    // This makes the rename durable, where the system allows it. The file is complete either way.
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
    Ok(())
}

fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    if path.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    // Opened here because tempfile's own files are private to their owner.
    tempfile::Builder::new()
        .suffix(".partial")
        .make_in(folder_of(path), |path| File::create_new(path))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

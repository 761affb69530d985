//! Writes a file so that it is either complete or as it was.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use tempfile::NamedTempFile;

/// `fill` writes a temporary file in the same folder, which replaces `path` once it is on disk.
///
/// ```
/// # use std::io::Write;
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("notes.txt");
/// pdd_ssca_files::replace(&path, |file| file.write_all(b"old"))?;
/// assert!(pdd_ssca_files::replace(&path, |_| Err(std::io::ErrorKind::StorageFull.into())).is_err());
/// assert_eq!(std::fs::read(&path)?, b"old");
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn replace(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> io::Result<()> {
    let temporary = temporary_beside(path)?;
    let mut writer = BufWriter::new(temporary.as_file());
    fill(&mut writer)?;
    writer.flush()?;
    drop(writer);
    temporary.as_file().sync_all()?;
    temporary.persist(path)?;
    // This makes the rename durable, where the system allows it. The file is complete either way.
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Checks that [`replace`] could create `path`, and that there is room for a byte.
pub fn check(path: &Path) -> io::Result<()> {
    temporary_beside(path)?.as_file().write_all(&[0])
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

use crate::Error;
use std::io::Write;
use std::path::Path;

/// Writes a file so that it holds either all of `bytes` or what it held before.
#[doc(hidden)]
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let write = || -> std::io::Result<()> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        // Opened like any new file, so that the umask decides who may read it.
        let create = |path: &Path| std::fs::File::create_new(path);
        let mut file = tempfile::Builder::new()
            .prefix(".partial-")
            .make_in(folder.unwrap_or(Path::new(".")), create)?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        Ok(())
    };
    write().map_err(|source| Error::Io { action: "write", path: path.into(), source })
}

//! The channel that the fixtures hold, and temporary files.

use std::fmt::Debug;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use num_complex::Complex64;
use pdd_ssca_arrays::{Array, Error, Layout, Samples, Selection, write};
use tempfile::TempDir;

pub(crate) fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

/// The formula of `fixtures/generate.py`, row-major over [5, 2, 3].
pub(crate) fn channel() -> Vec<Complex64> {
    let entry = |index: u8| {
        let [n, k, m] = [index / 6, index / 3 % 2, index % 3].map(f64::from);
        Complex64::new(100.0 * n + 10.0 * k + m, n - k + m / 4.0)
    };
    (0..30).map(entry).collect()
}

pub(crate) fn interleaved(values: &[Complex64]) -> Vec<f64> {
    values.iter().flat_map(|value| [value.re, value.im]).collect()
}

pub(crate) fn hybrid() -> Layout {
    Layout::complex(&["user", "antenna"])
}

pub(crate) fn axes(names: &str) -> Selection {
    Selection::default().axes(names)
}

pub(crate) fn variable(name: &str) -> Selection {
    Selection::default().variable(name)
}

/// Every sample in turn, where an entry has `parts` numbers.
pub(crate) fn contents(samples: &Samples, parts: usize) -> Vec<f64> {
    let size = parts * samples.dims().iter().product::<usize>();
    let mut values = vec![f64::NAN; samples.len() * size];
    for (index, sample) in values.chunks_mut(size).enumerate() {
        samples.fill(index, sample);
    }
    values
}

/// A real array in which each value is its own row-major position.
pub(crate) fn counting(shape: &[usize]) -> Array {
    let values = (0..shape.iter().product()).map(|position: usize| position as f64);
    Array::real(shape.to_vec(), values.collect()).unwrap()
}

#[track_caller]
pub(crate) fn assert_refused(result: Result<impl Debug, Error>, phrases: &[&str]) {
    let message = result.unwrap_err().to_string();
    for phrase in phrases {
        assert!(message.contains(phrase), "`{phrase}` is not in: {message}");
    }
}

/// A path in a folder of its own, which goes when this does.
pub(crate) struct Temporary {
    path: PathBuf,
    _folder: TempDir,
}

impl Temporary {
    pub(crate) fn named(name: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { path: folder.path().join(name), _folder: folder }
    }

    pub(crate) fn with_bytes(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let file = Self::named(name);
        std::fs::write(&file.path, bytes).unwrap();
        file
    }

    pub(crate) fn with_arrays(name: &str, arrays: &[(&str, &Array)]) -> Self {
        let file = Self::named(name);
        write(&file, arrays).unwrap();
        file
    }
}

impl Deref for Temporary {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.path
    }
}

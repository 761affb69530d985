//! Reading whole arrays.

use std::path::{Path, PathBuf};

use crate::array::Array;
use crate::choice::Choice;
use crate::error::Error;
use crate::formats::{self, Memory, Source, Table};
use crate::listing::Listing;

/// A file, or named arrays in memory that are read as a file of them would be. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Input {
    name: PathBuf,
    arrays: Option<Vec<(String, Array)>>,
    /// Whether those are the columns of a table.
    is_table: bool,
}

impl Input {
    /// A file of any format.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self { name: path.into(), arrays: None, is_table: false }
    }

    /// Arrays with their names.
    pub fn arrays(arrays: Vec<(String, Array)>) -> Self {
        Self { name: "the given data".into(), arrays: Some(arrays), is_table: false }
    }

    /// Columns with their headings, which are read as those of a CSV file are.
    pub fn table(columns: Vec<(String, Array)>) -> Self {
        Self { is_table: true, ..Self::arrays(columns) }
    }

    /// What messages call it.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Its path, if it is a file.
    pub fn path(&self) -> Option<&Path> {
        self.arrays.is_none().then_some(&self.name)
    }

    /// As [`list`].
    pub fn list(&self) -> Result<Listing, Error> {
        self.open().map(|source| source.listing().clone())
    }

    pub(crate) fn open(&self) -> Result<Box<dyn Source>, Error> {
        match &self.arrays {
            Some(columns) if self.is_table => {
                Ok(Box::new(Table::of(columns).map_err(|fault| fault.at(&self.name))?))
            }
            Some(arrays) => Ok(Box::new(Memory::new(arrays))),
            None => formats::open(&self.name).map_err(|fault| fault.at(&self.name)),
        }
    }
}

/// Reads one array: `variable`, or else the file's only numeric array that is not a scalar.
///
/// Two names, as in `"H_re,H_im"`, give the real and imaginary parts.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("gains.csv");
/// std::fs::write(&path, "a1,a2,b1,b2\n1,2,3,4\n5,6,7,8\n")?;
/// let b = pdd_ssca_arrays::read(&path, Some("b"))?;
/// assert_eq!(b.shape(), [2, 2]);
/// assert_eq!(b.to_real(), Some(vec![3.0, 4.0, 7.0, 8.0]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the file is unreadable or damaged, or the variable is missing, ambiguous or not numeric.
pub fn read(path: &Path, variable: Option<&str>) -> Result<Array, Error> {
    formats::open(path)
        .and_then(|mut source| Choice::new(source.as_mut(), variable, None)?.load(source.as_mut()))
        .map_err(|fault| fault.at(path))
}

/// Describes a file. Of a binary file it reads only the headers, and any structs and cell arrays.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("gains.csv");
/// std::fs::write(&path, "a1,a2\n1,2\n5,6\n7,8\n")?;
/// let listing = pdd_ssca_arrays::list(&path)?;
/// assert_eq!(listing.to_string(), "CSV\n  a  [3, 2]  float64");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// If the file is unreadable, damaged or of an unknown format.
pub fn list(path: &Path) -> Result<Listing, Error> {
    Input::file(path).list()
}

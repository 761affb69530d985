//! Reading whole arrays.

use std::path::Path;

use crate::array::Array;
use crate::choice::Choice;
use crate::error::Error;
use crate::formats;
use crate::listing::Listing;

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
        .and_then(|mut source| Choice::new(source.listing(), variable, None)?.load(source.as_mut()))
        .map_err(|fault| fault.at(path))
}

/// Describes a file. Of a binary file it reads only the headers.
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
    formats::open(path).map(|source| source.listing().clone()).map_err(|fault| fault.at(path))
}

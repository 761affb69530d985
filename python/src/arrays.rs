//! Arrays between NumPy and the library, by the buffer protocol.

use pdd_ssca::study::{Array, Input};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use std::path::PathBuf;

/// A name, the real parts and any imaginary parts: views of f32 or f64 in any order.
type Given<'py> = (String, Bound<'py, PyAny>, Option<Bound<'py, PyAny>>);

/// A name, a shape, NumPy's name for its type, and its row-major doubles.
pub(crate) type Returned<'py> = (String, Vec<usize>, &'static str, Bound<'py, PyByteArray>);

#[derive(FromPyObject)]
pub(crate) enum Data<'py> {
    Path(PathBuf),
    /// With whether they are the columns of a table.
    Arrays((Vec<Given<'py>>, bool)),
}

fn invalid(cause: impl ToString) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// The one copy that is made.
fn real(view: &Bound<'_, PyAny>) -> PyResult<Array> {
    if let Ok(single) = PyBuffer::<f32>::get(view) {
        return Array::single(single.shape().into(), single.to_vec(view.py())?).map_err(invalid);
    }
    let double = PyBuffer::<f64>::get(view)?;
    Array::real(double.shape().into(), double.to_vec(view.py())?).map_err(invalid)
}

impl Data<'_> {
    pub(crate) fn into_input(self) -> PyResult<Input> {
        let joined = |(name, re, im): Given| match im {
            Some(im) => Ok((name, real(&re)?.with_imaginary(real(&im)?).map_err(invalid)?)),
            None => Ok((name, real(&re)?)),
        };
        match self {
            Self::Path(path) => Ok(Input::file(path)),
            Self::Arrays((arrays, is_table)) => {
                let arrays = arrays.into_iter().map(joined).collect::<PyResult<_>>()?;
                Ok(if is_table { Input::table(arrays) } else { Input::arrays(arrays) })
            }
        }
    }
}

pub(crate) fn returned(
    py: Python<'_>,
    arrays: Vec<(String, Array)>,
) -> PyResult<Vec<Returned<'_>>> {
    let one = |(name, array): (String, Array)| {
        let count = array.shape().iter().product::<usize>() * (1 + usize::from(array.is_complex()));
        let fill = |bytes: &mut [u8]| {
            bytes
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(array.reals())
                .for_each(|(out, value)| *out = value.to_ne_bytes());
            Ok(())
        };
        let kind = if array.is_complex() {
            "complex"
        } else if array.is_integer() {
            "int"
        } else {
            "float"
        };
        Ok((name, array.shape().into(), kind, PyByteArray::new_with(py, 8 * count, fill)?))
    };
    arrays.into_iter().map(one).collect()
}

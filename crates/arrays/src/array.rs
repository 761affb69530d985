//! An array that keeps its file's precision and order.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;

use crate::element::{Element, Scalar};
use crate::error::Error;
use crate::limits::element_count;
use crate::values::Values;

/// A real or complex array with any number of axes. Cloning is cheap.
///
/// ```
/// let array = pdd_ssca_arrays::Array::real(vec![2, 2], vec![1.0, 2.0, 3.0, 4.0])?;
/// assert_eq!(array.shape(), [2, 2]);
/// assert_eq!(array.to_complex()[2].re, 3.0);
/// # Ok::<(), pdd_ssca_arrays::Error>(())
/// ```
#[derive(Clone)]
pub struct Array {
    shape: Vec<usize>,
    order: Order,
    storage: Arc<Storage>,
    is_integer: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    RowMajor,
    ColumnMajor,
}

#[derive(Clone)]
pub(crate) enum Storage {
    Real(Values),
    /// Real and imaginary parts alternate, as in NumPy.
    Interleaved(Values),
    /// All real parts, and all imaginary parts, as in MATLAB.
    Split(Values, Values),
}

/// An axis of stored data. Its stride counts elements.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Axis {
    pub(crate) length: usize,
    pub(crate) stride: usize,
}

impl Array {
    /// A real array from row-major values.
    ///
    /// # Errors
    /// If the values do not fill the shape.
    pub fn real(shape: Vec<usize>, values: Vec<f64>) -> Result<Self, Error> {
        let shape = filled(shape, values.len())?;
        Ok(Self::new(shape, Order::RowMajor, Storage::Real(Values::Double(values))))
    }

    /// A complex array from row-major values.
    ///
    /// # Errors
    /// If the values do not fill the shape.
    pub fn complex(shape: Vec<usize>, values: Vec<Complex64>) -> Result<Self, Error> {
        let shape = filled(shape, values.len())?;
        // Pairs have the layout of complex numbers, so collecting them can reuse the allocation.
        let pairs: Vec<[f64; 2]> = values.into_iter().map(|value| [value.re, value.im]).collect();
        let storage = Storage::Interleaved(Values::Double(pairs.into_flattened()));
        Ok(Self::new(shape, Order::RowMajor, storage))
    }

    /// An array that a .npz file stores as integers, from row-major values.
    ///
    /// # Errors
    /// If the values do not fill the shape.
    pub fn integers(shape: Vec<usize>, values: &[u32]) -> Result<Self, Error> {
        Ok(Self {
            is_integer: true,
            ..Self::real(shape, values.iter().map(|&value| value.into()).collect())?
        })
    }

    /// Whether it was made by [`integers`](Self::integers).
    pub fn is_integer(&self) -> bool {
        self.is_integer
    }

    /// A real array that stays in single precision, from row-major values.
    ///
    /// # Errors
    /// If the values do not fill the shape.
    pub fn single(shape: Vec<usize>, values: Vec<f32>) -> Result<Self, Error> {
        let shape = filled(shape, values.len())?;
        Ok(Self::new(shape, Order::RowMajor, Storage::Real(Values::Single(values))))
    }

    /// Its real parts, with the real parts of another array as imaginary ones.
    ///
    /// # Errors
    /// If the two differ in shape.
    pub fn with_imaginary(self, imaginary: Self) -> Result<Self, Error> {
        if self.shape != imaginary.shape {
            return Err(Error::Shape {
                values: imaginary.shape.iter().product(),
                shape: self.shape,
            });
        }
        Ok(Self::from_parts(self, imaginary))
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// Whether the array has imaginary parts, even if they are all zero.
    pub fn is_complex(&self) -> bool {
        !matches!(*self.storage, Storage::Real(_))
    }

    /// The values in row-major order, or `None` for a complex array.
    pub fn to_real(&self) -> Option<Vec<f64>> {
        (!self.is_complex()).then(|| self.elements(Order::RowMajor).map(|value| value.re).collect())
    }

    /// The values in row-major order. Those of a real array get zero imaginary parts.
    pub fn to_complex(&self) -> Vec<Complex64> {
        self.elements(Order::RowMajor).collect()
    }

    /// The values in row-major order, with a complex one as its real and its imaginary part.
    pub fn reals(&self) -> impl Iterator<Item = f64> {
        let parts = 1 + usize::from(self.is_complex());
        self.elements(Order::RowMajor)
            .flat_map(move |value| [value.re, value.im].into_iter().take(parts))
    }

    pub(crate) fn new(shape: Vec<usize>, order: Order, storage: Storage) -> Self {
        Self { shape, order, storage: Arc::new(storage), is_integer: false }
    }

    /// Joins two real arrays of one shape.
    pub(crate) fn from_parts(real: Self, imaginary: Self) -> Self {
        let (shape, order) = (real.shape.clone(), real.order);
        let storage =
            Storage::Split(real.into_real_values(order), imaginary.into_real_values(order));
        Self::new(shape, order, storage)
    }

    fn into_real_values(mut self, order: Order) -> Values {
        if self.order == order
            && let Storage::Real(values) = Arc::make_mut(&mut self.storage)
        {
            return std::mem::replace(values, Values::Double(Vec::new()));
        }
        Values::Double(self.elements(order).map(|value| value.re).collect())
    }

    pub(crate) fn element(&self) -> Element {
        let (Storage::Real(values) | Storage::Interleaved(values) | Storage::Split(values, _)) =
            &*self.storage;
        let scalar = if matches!(values, Values::Single(_)) { Scalar::F32 } else { Scalar::F64 };
        Element { scalar, complex: self.is_complex() }
    }

    /// The same stored values under another shape with as many elements.
    pub(crate) fn reshaped(self, shape: Vec<usize>) -> Self {
        Self { shape, ..self }
    }

    pub(crate) fn axes(&self) -> Vec<Axis> {
        let axis = |(position, &length): (usize, &usize)| {
            let faster = match self.order {
                Order::RowMajor => &self.shape[position + 1..],
                Order::ColumnMajor => &self.shape[..position],
            };
            Axis { length, stride: faster.iter().product() }
        };
        self.shape.iter().enumerate().map(axis).collect()
    }

    /// Copies consecutive complex elements as `re, im`, if that is how they are stored.
    pub(crate) fn copy_pairs(&self, offset: usize, out: &mut [f64]) -> bool {
        let Storage::Interleaved(values) = &*self.storage else { return false };
        values.copy(2 * offset, out);
        true
    }

    #[inline]
    pub(crate) fn at(&self, offset: usize) -> Complex64 {
        match &*self.storage {
            Storage::Real(values) => Complex64::new(values.get(offset), 0.0),
            Storage::Interleaved(values) => {
                Complex64::new(values.get(2 * offset), values.get(2 * offset + 1))
            }
            Storage::Split(real, imaginary) => {
                Complex64::new(real.get(offset), imaginary.get(offset))
            }
        }
    }

    pub(crate) fn elements(&self, order: Order) -> impl Iterator<Item = Complex64> {
        let mut axes = self.axes();
        if order == Order::ColumnMajor {
            axes.reverse();
        }
        let as_stored = order == self.order;
        (0..self.shape.iter().product())
            .map(move |index| self.at(if as_stored { index } else { offset(&axes, index) }))
    }

    pub(crate) fn all_finite(&self) -> bool {
        match &*self.storage {
            Storage::Real(values) | Storage::Interleaved(values) => values.all_finite(),
            Storage::Split(real, imaginary) => real.all_finite() && imaginary.all_finite(),
        }
    }
}

impl fmt::Debug for Array {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Array")
            .field("shape", &self.shape)
            .field("complex", &self.is_complex())
            .finish_non_exhaustive()
    }
}

/// Where element `index` is stored, counting row-major over `axes`.
#[inline]
pub(crate) fn offset(axes: &[Axis], mut index: usize) -> usize {
    let mut offset = 0;
    for axis in axes.iter().rev() {
        offset += index % axis.length * axis.stride;
        index /= axis.length;
    }
    offset
}

fn filled(shape: Vec<usize>, values: usize) -> Result<Vec<usize>, Error> {
    if element_count(&shape) == Some(values) {
        Ok(shape)
    } else {
        Err(Error::Shape { shape, values })
    }
}

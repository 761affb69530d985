mod operations;
mod tensors;

pub(crate) use tensors::{Probe, Rows};

use crate::Error;
use graph::{Array, Real};
use std::ops::Range;

/// A real array expression with the shape of one sample. A row of n numbers has the shape `[n]`.
///
/// An expression is recorded, not computed. A [`Network`](crate::Network) derives it and compiles
/// it, or runs it on Burn. Operators work entry by entry, with other expressions, numbers or rows
/// of numbers, and broadcast as NumPy's do. For complex arrays see [`ComplexExpr`].
///
/// A shape mistake does not panic: it surfaces as an error from the network.
///
/// [`tensor`](Self::tensor), [`map`](Self::map) and [`with_gradient`](Self::with_gradient) give
/// all of Burn, but a problem that uses them is not compiled.
#[derive(Clone, Debug)]
#[must_use]
pub struct Expr(Array);

/// A complex array expression, whose parts are [`Expr`]s.
///
/// ```
/// use pdd_ssca_unroll::{ComplexExpr, Expr};
///
/// /// The capacity of a 2 × 3 channel, in nats. Real and imaginary parts alternate in the sample.
/// fn capacity(sample: &Expr, power: &Expr) -> Expr {
///     let channel = ComplexExpr::from_pairs(sample, [2, 3]);
///     (channel.matmul(channel.adjoint()) * power + Expr::identity(2)).log_det()
/// }
/// ```
pub type ComplexExpr = graph::Complex<Expr>;

/// What an [`Expr`] combines with: a number, a row of numbers, a tensor or another expression.
#[derive(Clone, Debug)]
pub struct Operand(Array);

macro_rules! operands {
    ($($source:ty: $it:ident => $array:expr;)*) => {$(
        impl From<$source> for Operand {
            fn from($it: $source) -> Self {
                Self($array)
            }
        }
    )*};
}

operands! {
    f64: number => number.into();
    Vec<f64>: row => row.into();
    &Vec<f64>: row => row.clone().into();
    &[f64]: row => row.to_vec().into();
    Expr: expr => expr.0;
    &Expr: expr => expr.0.clone();
    burn::Tensor<2>: tensor => Expr::from(tensor).0;
}

impl<const N: usize> From<[f64; N]> for Operand {
    fn from(row: [f64; N]) -> Self {
        row.to_vec().into()
    }
}

impl From<Array> for Expr {
    fn from(array: Array) -> Self {
        Self(array)
    }
}

impl Real for Expr {
    fn array(&self) -> &Array {
        &self.0
    }
}

impl Expr {
    /// A number, a row of numbers or a tensor as an expression.
    pub fn of(operand: impl Into<Operand>) -> Self {
        Self(operand.into().0)
    }

    /// Fixed row-major values.
    pub fn constant(shape: impl Into<Vec<usize>>, values: impl Into<Vec<f64>>) -> Self {
        Self(Array::constant(shape, values))
    }

    /// Fixed values at these row-major places, and 0 elsewhere. Values at one place add up.
    ///
    /// A product with such a matrix takes work and storage for its given entries alone.
    pub fn sparse(
        shape: impl Into<Vec<usize>>,
        entries: impl IntoIterator<Item = (usize, f64)>,
    ) -> Self {
        Self(Array::sparse(shape, entries))
    }

    /// The identity matrix.
    pub fn identity(size: usize) -> Self {
        Self(Array::identity(size))
    }

    /// The first number in f64, and the second on a backend that computes in f32.
    pub fn for_precision(double: f64, single: f64) -> Self {
        Self(Array::for_precision(double, single))
    }

    /// Joins expressions along one of their axes.
    pub fn concatenate(axis: usize, parts: &[Self]) -> Self {
        Self(Array::concatenate(axis, &arrays(parts)))
    }

    /// Joins expressions of one shape along a new axis.
    pub fn stack(axis: usize, parts: &[Self]) -> Self {
        Self(Array::stack(axis, &arrays(parts)))
    }

    /// The length of each axis, for one sample.
    pub fn shape(&self) -> &[usize] {
        self.0.shape()
    }

    /// The number of entries, which are its columns in a batch.
    pub fn width(&self) -> usize {
        self.0.size()
    }

    /// One entry, counted row-major.
    pub fn column(&self, index: usize) -> Self {
        self.columns(index..index.saturating_add(1))
    }

    /// A range of entries as a row, counted row-major.
    pub fn columns(&self, range: Range<usize>) -> Self {
        if self.0.fault().is_none() && (range.is_empty() || range.end > self.width()) {
            let width = self.width();
            return Self(Array::faulty(format!(
                "columns {range:?} were taken from an expression of width {width}"
            )));
        }
        self.flatten().slice(0, range)
    }

    /// Its entries, followed by those of `other`, as a row.
    pub fn join(&self, other: impl Into<Operand>) -> Self {
        Self::concatenate(0, &[self.flatten(), Self::of(other).flatten()])
    }

    /// The derivative of the sum of its entries in `input`, which may be differentiated again.
    ///
    /// `input` is any expression that this one was built from, and only the paths through that
    /// very expression count.
    pub fn gradient(&self, input: &Self) -> Self {
        Self(self.0.gradient(&input.0))
    }

    /// The derivative of each entry in each entry of `input`, with this shape followed by that one.
    pub fn jacobian(&self, input: &Self) -> Self {
        Self(self.0.jacobian(&input.0))
    }

    /// Stands for a mistake, which the network then reports.
    #[doc(hidden)]
    pub fn faulty(message: impl Into<String>) -> Self {
        Self(Array::faulty(message))
    }

    /// A positive number whose inverse square, which a derivative forms, is still finite.
    #[doc(hidden)]
    pub fn tiny() -> Self {
        Self::for_precision(1e-100, 1e-18)
    }

    /// As a row of `columns` entries, or the first mistake made in building it. `rows` is the
    /// size of the batch, for the message.
    pub(crate) fn shaped(&self, what: &str, rows: usize, columns: usize) -> Result<Self, Error> {
        if let Some(fault) = self.0.fault() {
            return Err(Error::Invalid(format!("in {what}, {fault}")));
        }
        Error::unless([1, columns].contains(&self.width()), || {
            let (found, needed) = ([rows, self.width()], [rows, columns]);
            format!("in {what}, an expression of shape {found:?} stands where {needed:?} is needed")
        })?;
        Ok(self.flatten().broadcast_to([columns]))
    }
}

fn arrays(parts: &[Expr]) -> Vec<Array> {
    parts.iter().map(|part| part.0.clone()).collect()
}

//! Complex arrays, as pairs of real ones.

use crate::array::Array;
use num_complex::Complex64;
use std::marker::PhantomData;
use std::ops::{Add, Div, Mul, Neg, Range, Sub};

/// A type that wraps an [`Array`], and serves as the parts of a [`Complex`].
pub trait Real: From<Array> {
    /// The array inside.
    fn array(&self) -> &Array;
}

impl Real for Array {
    fn array(&self) -> &Array {
        self
    }
}

/// A complex array expression, whose real results are of type `R`.
///
/// Operators work entry by entry and broadcast. On their right may stand a real or complex
/// expression or number.
#[derive(Debug)]
#[must_use]
pub struct Complex<R = Array> {
    pub(crate) re: Array,
    /// `None` stands for zero, and costs nothing.
    pub(crate) im: Option<Array>,
    real: PhantomData<fn() -> R>,
}

impl<R> Clone for Complex<R> {
    fn clone(&self) -> Self {
        Self { re: self.re.clone(), im: self.im.clone(), real: PhantomData }
    }
}

macro_rules! on_both_parts {
    ($($(#[$doc:meta])+ $name:ident($($argument:ident: $type:ty),*);)*) => {$(
        $(#[$doc])+
        pub fn $name(&self, $($argument: $type),*) -> Self {
            self.map(|part| part.$name($($argument.clone()),*))
        }
    )*};
}

impl<R: Real> Complex<R> {
    /// From real and imaginary parts.
    pub fn new(re: &R, im: &R) -> Self {
        Self::of(re.array().clone(), Some(im.array().clone()))
    }

    /// `exp(j·phase)`.
    pub fn cis(phase: &R) -> Self {
        Self::of(phase.array().cos(), Some(phase.array().sin()))
    }

    /// An array of this shape, from reals in which the two parts alternate.
    pub fn from_pairs(pairs: &R, shape: impl Into<Vec<usize>>) -> Self {
        let shape = shape.into();
        let pairs = pairs.array().reshape([&shape[..], &[2]].concat());
        Self::of(pairs.index(shape.len(), 0), Some(pairs.index(shape.len(), 1)))
    }

    /// Fixed row-major values.
    pub fn constant(shape: impl Into<Vec<usize>>, values: &[Complex64]) -> Self {
        let (re, im): (Vec<f64>, Vec<f64>) =
            values.iter().map(|value| (value.re, value.im)).unzip();
        let shape = shape.into();
        Self::of(Array::constant(&*shape, re), Some(Array::constant(shape, im)))
    }

    /// The two parts along a new last axis. Flattened, they alternate.
    pub fn to_pairs(&self) -> R {
        Array::stack(self.shape().len(), &[self.re.clone(), self.imaginary()]).into()
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        self.re.shape()
    }

    /// The real parts.
    pub fn re(&self) -> R {
        self.re.clone().into()
    }

    /// The imaginary parts.
    pub fn im(&self) -> R {
        self.imaginary().into()
    }

    /// The squared magnitudes.
    pub fn norm_sqr(&self) -> R {
        self.im
            .as_ref()
            .map_or_else(|| self.re.square(), |im| self.re.square() + im.square())
            .into()
    }

    /// The magnitudes. At 0 they have no derivative, so prefer [`norm_sqr`](Self::norm_sqr).
    pub fn abs(&self) -> R {
        self.norm_sqr().array().sqrt().into()
    }

    /// The conjugates.
    pub fn conj(&self) -> Self {
        Self::of(self.re.clone(), self.im.as_ref().map(Neg::neg))
    }

    /// The conjugate transpose.
    pub fn adjoint(&self) -> Self {
        self.transpose().conj()
    }

    /// The exponentials.
    pub fn exp(&self) -> Self {
        Self::cis(&self.im()) * R::from(self.re.exp())
    }

    /// The matrix product. A vector counts as a row on the left and as a column on the right.
    pub fn matmul(&self, other: impl Into<Self>) -> Self {
        self.product(&other.into(), |a, b| a.matmul(b))
    }

    /// The sum of the entry-wise product, with no conjugate.
    pub fn dot(&self, other: impl Into<Self>) -> Self {
        (self * other).sum()
    }

    /// The same entries in another shape.
    pub fn reshape(&self, shape: impl Into<Vec<usize>>) -> Self {
        let shape = shape.into();
        self.map(|part| part.reshape(&*shape))
    }

    /// The entries at these places along an axis.
    pub fn take(&self, axis: usize, places: impl IntoIterator<Item = usize> + Clone) -> Self {
        self.map(|part| part.take(axis, places.clone()))
    }

    on_both_parts! {
        /// A range along an axis.
        slice(axis: usize, range: Range<usize>);
        /// One place along an axis, without that axis.
        index(axis: usize, place: usize);
        /// With the axes in reverse order.
        transpose();
        /// The diagonal of a square matrix.
        diagonal();
        /// The sum of all entries.
        sum();
        /// The sums along an axis, without that axis.
        sum_axis(axis: usize);
        /// The same values, with a derivative of zero.
        detach();
    }

    /// Joins arrays along one of their axes.
    pub fn concatenate(axis: usize, parts: &[Self]) -> Self {
        Self::joined(parts, |parts| Array::concatenate(axis, parts))
    }

    /// Joins arrays of one shape along a new axis.
    pub fn stack(axis: usize, parts: &[Self]) -> Self {
        Self::joined(parts, |parts| Array::stack(axis, parts))
    }

    /// Both parts get one shape.
    pub(crate) fn of(re: Array, im: Option<Array>) -> Self {
        match im {
            Some(im) if im.shape() != re.shape() => {
                let both = &re + &im;
                let spread = |part: Array| {
                    if both.fault().is_some() {
                        both.clone()
                    } else {
                        part.broadcast_to(both.shape())
                    }
                };
                Self { re: spread(re), im: Some(spread(im)), real: PhantomData }
            }
            im => Self { re, im, real: PhantomData },
        }
    }

    fn imaginary(&self) -> Array {
        self.im.clone().unwrap_or_else(|| Array::from(0.0).broadcast_to(self.shape()))
    }

    fn map(&self, linear: impl Fn(&Array) -> Array) -> Self {
        Self::of(linear(&self.re), self.im.as_ref().map(&linear))
    }

    fn joined(parts: &[Self], join: impl Fn(&[Array]) -> Array) -> Self {
        let all = |part: fn(&Self) -> Array| join(&parts.iter().map(part).collect::<Vec<_>>());
        let is_complex = parts.iter().any(|part| part.im.is_some());
        Self::of(all(|part| part.re.clone()), is_complex.then(|| all(Self::imaginary)))
    }

    /// The complex form of a real bilinear operation.
    fn product(&self, other: &Self, times: impl Fn(&Array, &Array) -> Array) -> Self {
        let re = times(&self.re, &other.re);
        match (&self.im, &other.im) {
            (Some(a), Some(b)) => {
                Self::of(re - times(a, b), Some(times(&self.re, b) + times(a, &other.re)))
            }
            (Some(a), None) => Self::of(re, Some(times(a, &other.re))),
            (None, b) => Self::of(re, b.as_ref().map(|b| times(&self.re, b))),
        }
    }

    fn plus(&self, other: &Self) -> Self {
        let im = self.im.iter().chain(&other.im).cloned().reduce(Add::add);
        Self::of(&self.re + &other.re, im)
    }

    fn minus(&self, other: &Self) -> Self {
        match (&self.im, &other.im) {
            (Some(a), Some(b)) => Self::of(&self.re - &other.re, Some(a - b)),
            _ => self.plus(&-other),
        }
    }

    fn times(&self, other: &Self) -> Self {
        self.product(other, |a, b| a * b)
    }

    fn over(&self, other: &Self) -> Self {
        match other.im {
            None => self.map(|part| part / &other.re),
            Some(_) => self.times(&other.conj()).over(&other.norm_sqr().into()),
        }
    }
}

impl<R: Real> From<R> for Complex<R> {
    fn from(real: R) -> Self {
        Self::from(&real)
    }
}

impl<R: Real> From<&R> for Complex<R> {
    fn from(real: &R) -> Self {
        Self::of(real.array().clone(), None)
    }
}

impl<R: Real> From<&Self> for Complex<R> {
    fn from(complex: &Self) -> Self {
        complex.clone()
    }
}

impl<R: Real> From<f64> for Complex<R> {
    fn from(number: f64) -> Self {
        Self::of(number.into(), None)
    }
}

impl<R: Real> From<Complex64> for Complex<R> {
    fn from(number: Complex64) -> Self {
        Self::constant([], &[number])
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $rule:ident;)*) => {$(
        impl<R: Real, Right: Into<Complex<R>>> $operator<Right> for &Complex<R> {
            type Output = Complex<R>;
            fn $method(self, right: Right) -> Complex<R> {
                self.$rule(&right.into())
            }
        }

        impl<R: Real, Right: Into<Complex<R>>> $operator<Right> for Complex<R> {
            type Output = Self;
            fn $method(self, right: Right) -> Self {
                self.$rule(&right.into())
            }
        }
    )*};
}

operators! {
    Add add plus;
    Sub sub minus;
    Mul mul times;
    Div div over;
}

impl<R: Real> Neg for &Complex<R> {
    type Output = Complex<R>;
    fn neg(self) -> Complex<R> {
        self.map(|part| -part)
    }
}

impl<R: Real> Neg for Complex<R> {
    type Output = Self;
    fn neg(self) -> Self {
        -&self
    }
}

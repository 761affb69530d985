use crate::backend::{constant_like, identity};
use burn::prelude::*;
use std::ops::{Add, Div, Mul, Sub};

/// A batch of small complex matrices as two real `[rows, columns, batch]` tensors.
///
/// With the batch last, entry-wise operations on small matrices run over long contiguous rows.
/// Operators work entry by entry and broadcast. As with Burn's tensors, shapes that do not fit
/// are a programming error and panic.
#[derive(Clone, Debug)]
#[must_use]
#[doc(hidden)]
pub struct ComplexMatrices {
    /// The real parts.
    pub re: Tensor<3>,
    /// The imaginary parts.
    pub im: Tensor<3>,
}

impl ComplexMatrices {
    /// From `[batch, rows, columns, 2]`, with real and imaginary parts on the last axis.
    pub fn from_batch_first(tensor: Tensor<4>) -> Self {
        let [batch, rows, columns, _] = tensor.dims();
        let planes = tensor.permute([3, 1, 2, 0]).reshape([2 * rows, columns, batch]);
        Self { re: planes.clone().narrow(0, 0, rows), im: planes.narrow(0, rows, rows) }
    }

    /// To `[batch, rows, columns, 2]`.
    pub fn into_batch_first(self) -> Tensor<4> {
        Tensor::stack::<4>(vec![self.re, self.im], 0).permute([3, 1, 2, 0])
    }

    /// `[rows, columns, batch]`.
    pub fn dims(&self) -> [usize; 3] {
        self.re.dims()
    }

    /// Applies a real-linear operation to both parts.
    pub fn map(&self, operation: impl Fn(Tensor<3>) -> Tensor<3>) -> Self {
        Self { re: operation(self.re.clone()), im: operation(self.im.clone()) }
    }

    /// The conjugates.
    pub fn conj(&self) -> Self {
        Self { re: self.re.clone(), im: -self.im.clone() }
    }

    /// The conjugate transposes.
    pub fn adjoint(&self) -> Self {
        Self { re: self.re.clone().swap_dims(0, 1), im: -self.im.clone().swap_dims(0, 1) }
    }

    /// The squared magnitude of each entry.
    pub fn norm_sqr(&self) -> Tensor<3> {
        self.re.clone() * self.re.clone() + self.im.clone() * self.im.clone()
    }

    /// The matrix products.
    pub fn matmul(&self, other: &Self) -> Self {
        let left =
            [&self.re, &self.im].map(|part| part.clone().swap_dims(0, 1).unsqueeze_dim::<4>(2));
        let right = [&other.re, &other.im].map(|part| part.clone().unsqueeze_dim::<4>(1));
        let term = |a: usize, b: usize| left[a].clone() * right[b].clone();
        let sum = |terms: Tensor<4>| terms.sum_dim(0).squeeze_dim(0);
        Self { re: sum(term(0, 0) - term(1, 1)), im: sum(term(0, 1) + term(1, 0)) }
    }

    /// A real identity of this type, `[size, size, 1]`.
    pub fn identity(&self, size: usize) -> Tensor<3> {
        constant_like(&self.re, identity(size), [size, size, 1])
    }

    /// `self + weight · I`.
    pub fn plus_identity(&self, weight: f64) -> Self {
        Self { re: self.re.clone() + self.identity(self.dims()[0]) * weight, im: self.im.clone() }
    }

    /// The diagonals as columns, `[rows, 1, batch]`.
    pub fn diagonal(&self) -> Self {
        let identity = self.identity(self.dims()[0]);
        self.map(|part| (part * identity.clone()).sum_dim(1))
    }

    /// `self⁻¹ · right` for Hermitian positive definite matrices, by Gauss-Jordan elimination.
    pub fn solve(&self, right: &Self) -> Self {
        let mut system = Self::cat(&[self, right], 1);
        // The pivot row moves to the bottom, so the next pivot is again in the corner.
        for _ in 0..self.dims()[0] {
            let (_, row, rest) = system.eliminate();
            system = rest.map_or_else(|| row.clone(), |rest| Self::cat(&[&rest, &row], 0));
        }
        system
    }

    /// `L⁻¹`, where `self = L·Lᴴ` is the Cholesky factorisation.
    pub fn inverse_cholesky(&self) -> Self {
        let size = self.dims()[0];
        let identity = self.map(|part| part.zeros_like()).plus_identity(1.0);
        let (mut system, mut rows) = (Some(Self::cat(&[self, &identity], 1)), Vec::new());
        while let Some((pivot, row, rest)) = system.as_ref().map(Self::eliminate) {
            rows.push(row.narrow(1, row.dims()[1] - size, size) * pivot.sqrt());
            system = rest;
        }
        Self::cat(&rows.iter().collect::<Vec<_>>(), 0)
    }

    /// Eliminates the first column: the pivot, the rest of its row divided by it, and the other rows.
    fn eliminate(&self) -> (Tensor<3>, Self, Option<Self>) {
        let [rows, columns, _] = self.dims();
        let top = self.narrow(0, 0, 1);
        let pivot = top.re.clone().narrow(1, 0, 1);
        let row = top.narrow(1, 1, columns - 1) / pivot.clone();
        let rest = (rows > 1).then(|| {
            let below = self.narrow(0, 1, rows - 1);
            below.narrow(1, 1, columns - 1) - below.narrow(1, 0, 1) * row.clone()
        });
        (pivot, row, rest)
    }

    fn narrow(&self, axis: usize, start: usize, length: usize) -> Self {
        self.map(|part| part.narrow(axis, start, length))
    }

    fn cat(parts: &[&Self], axis: usize) -> Self {
        let join = |pick: fn(&Self) -> &Tensor<3>| {
            Tensor::cat(parts.iter().map(|&part| pick(part).clone()).collect(), axis)
        };
        Self { re: join(|part| &part.re), im: join(|part| &part.im) }
    }
}

impl Add for ComplexMatrices {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Sub for ComplexMatrices {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl Mul for ComplexMatrices {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        let re = self.re.clone() * other.re.clone() - self.im.clone() * other.im.clone();
        Self { re, im: self.re * other.im + self.im * other.re }
    }
}

impl Mul<Tensor<3>> for ComplexMatrices {
    type Output = Self;
    fn mul(self, real: Tensor<3>) -> Self {
        self.map(|part| part * real.clone())
    }
}

impl Div<Tensor<3>> for ComplexMatrices {
    type Output = Self;
    fn div(self, real: Tensor<3>) -> Self {
        self.map(|part| part / real.clone())
    }
}

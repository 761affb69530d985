//! Hermitian positive definite matrices, by `A = L·D·Lᴴ` written out in array operations.
//!
//! Every engine and every order of derivative then follows with no rule of its own. Only the
//! lower triangle is read, so the tape never computes the upper one.

use crate::array::Array;
use crate::complex::{Complex, Real};

/// An entry of D, and the column of L below it as `[rest, 1]`.
struct Pivot<R> {
    value: Complex<R>,
    column: Option<Complex<R>>,
}

impl<R: Real> Complex<R> {
    /// `A⁻¹·right`, for a vector or a matrix. This is A, which must be Hermitian positive definite.
    pub fn solve(&self, right: impl Into<Self>) -> Self {
        let right = right.into();
        self.with_pivots(|pivots| {
            if right.shape().first() != Some(&pivots.len()) || right.shape().len() > 2 {
                return right
                    .re
                    .misfit(format!("is no right side for a matrix of shape {:?}", self.shape()))
                    .complex();
            }
            let rows =
                eliminate(pivots, right.reshape([pivots.len(), right.re.size() / pivots.len()]));
            let mut solution: Option<Self> = None;
            for (pivot, row) in pivots.iter().zip(rows).rev() {
                let row = row / &pivot.value;
                solution = Some(match (solution, &pivot.column) {
                    (Some(below), Some(column)) => {
                        Self::concatenate(0, &[row - column.adjoint().matmul(&below), below])
                    }
                    _ => row,
                });
            }
            solution.unwrap_or_else(|| right.clone()).reshape(right.shape())
        })
    }

    /// `ln det A`. This is A, which must be Hermitian positive definite.
    pub fn log_det(&self) -> R {
        let logs = |pivots: &[Pivot<R>]| {
            let values: Vec<Array> = pivots.iter().map(|pivot| pivot.value.re.clone()).collect();
            Array::stack(0, &values).ln().sum().complex()
        };
        self.with_pivots(logs).re()
    }

    /// `C⁻¹` for the lower triangular C with `A = C·Cᴴ`, which whitens a covariance A. This is A,
    /// which must be Hermitian positive definite.
    pub fn inverse_cholesky(&self) -> Self {
        self.with_pivots(|pivots| {
            let rows = eliminate(pivots, Array::identity(pivots.len()).complex());
            let scaled =
                pivots.iter().zip(rows).map(|(pivot, row)| row / pivot.value.re.sqrt().complex());
            Self::concatenate(0, &scaled.collect::<Vec<_>>())
        })
    }

    fn with_pivots(&self, result: impl FnOnce(&[Pivot<R>]) -> Self) -> Self {
        let diagonal = self.re.diagonal();
        if diagonal.fault().is_some() {
            return diagonal.complex();
        }
        let (mut rest, mut pivots) = (self.clone(), Vec::new());
        for size in (1..=diagonal.size()).rev() {
            let (value, mut column) = (rest.re.flatten().index(0, 0).complex(), None);
            if size > 1 {
                let below = rest.slice(0, 1..size);
                let first = below.slice(1, 0..1);
                rest = below.slice(1, 1..size) - &*column.insert(&first / &value) * first.adjoint();
            }
            pivots.push(Pivot { value, column });
        }
        result(&pivots)
    }
}

/// The rows of `L⁻¹·right`, each `[1, columns]`.
fn eliminate<R: Real>(pivots: &[Pivot<R>], mut right: Complex<R>) -> Vec<Complex<R>> {
    let mut rows = Vec::new();
    for (done, pivot) in pivots.iter().enumerate() {
        let row = right.slice(0, 0..1);
        if let Some(column) = &pivot.column {
            right = right.slice(0, 1..pivots.len() - done) - column * &row;
        }
        rows.push(row);
    }
    rows
}

impl Array {
    /// `A⁻¹·right`, for a vector or a matrix. This is A, which must be symmetric positive definite.
    pub fn solve(&self, right: impl Into<Self>) -> Self {
        Complex::<Self>::from(self).solve(right.into()).re
    }

    /// `ln det A`. This is A, which must be symmetric positive definite.
    pub fn log_det(&self) -> Self {
        Complex::<Self>::from(self).log_det()
    }

    fn complex<R: Real>(self) -> Complex<R> {
        Complex::of(self, None)
    }
}

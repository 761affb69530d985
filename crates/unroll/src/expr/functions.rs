//! Entry-wise functions of an [`Expr`].

use super::{Expr, Operand};
use burn::prelude::*;

impl Expr {
    /// Any entry-wise function, given it and its derivative as tensor operations.
    pub fn map(
        &self,
        function: impl FnOnce(Tensor<2>) -> Tensor<2>,
        derivative: impl FnOnce(Tensor<2>) -> Tensor<2>,
    ) -> Self {
        self.derived(function(self.tensor()), |tangent| {
            tangent * derivative(self.tensor()).unsqueeze()
        })
    }

    /// The square.
    pub fn square(&self) -> Self {
        self.map(|v| v.clone() * v, |v| v * 2.0)
    }

    /// The square root.
    pub fn sqrt(&self) -> Self {
        self.map(Tensor::sqrt, |v| v.sqrt().recip() * 0.5)
    }

    /// A fixed power.
    pub fn powf(&self, power: f64) -> Self {
        self.map(|v| v.powf_scalar(power), |v| v.powf_scalar(power - 1.0) * power)
    }

    /// The exponential.
    pub fn exp(&self) -> Self {
        self.map(Tensor::exp, Tensor::exp)
    }

    /// The natural logarithm.
    pub fn ln(&self) -> Self {
        self.map(Tensor::log, Tensor::recip)
    }

    /// `ln(1 + v)`.
    pub fn ln_1p(&self) -> Self {
        self.map(Tensor::log1p, |v| (v + 1.0).recip())
    }

    /// The sine.
    pub fn sin(&self) -> Self {
        self.map(Tensor::sin, Tensor::cos)
    }

    /// The cosine.
    pub fn cos(&self) -> Self {
        self.map(Tensor::cos, |v| -v.sin())
    }

    /// The hyperbolic tangent.
    pub fn tanh(&self) -> Self {
        self.map(Tensor::tanh, |v| 1.0 - v.tanh().square())
    }

    /// The larger of each pair of entries.
    pub fn max(&self, other: impl Into<Operand>) -> Self {
        let (a, b) = self.aligned(other);
        let replace = a.tensor().lower(b.tensor());
        a.replaced(replace, b)
    }

    /// The smaller of each pair of entries.
    pub fn min(&self, other: impl Into<Operand>) -> Self {
        let (a, b) = self.aligned(other);
        let replace = a.tensor().greater(b.tensor());
        a.replaced(replace, b)
    }

    fn replaced(self, mask: Tensor<2, Bool>, other: Self) -> Self {
        let shape = self.tangent.as_ref().or(other.tangent.as_ref()).map(Tensor::dims);
        let tangent = shape.map(|shape| {
            let mask = mask.clone().unsqueeze::<3>().expand(shape);
            self.tangent_or_zero(shape[0]).mask_where(mask, other.tangent_or_zero(shape[0]))
        });
        Self {
            value: self.value.mask_where(mask, other.value),
            tangent,
            fault: self.fault.or(other.fault),
        }
    }
}

//! Single-antenna users with a price of 1 on the power, on the whitened channel `Ẽ` with noise power 1.

use super::channel::Channel;
use crate::links::{column, inverse_root, signal_and_interference};
use unroll::{ComplexExpr, Expr};

/// What every layer works on.
pub(crate) struct Slot {
    /// `Ẽ`, `[K, S]`.
    pub(crate) channel: ComplexExpr,
    /// `λ`, `[K]`.
    pub(crate) multipliers: Expr,
}

/// What each user receives, each `[K]`.
pub(crate) struct Reception {
    signal: Expr,
    /// With the noise.
    interference: Expr,
}

impl Reception {
    /// From `T[k, i]`, the amplitude of stream i at user k.
    pub(crate) fn new(received: &ComplexExpr) -> Self {
        let (signal, interference) = signal_and_interference(&received.norm_sqr());
        Self { signal, interference: interference + 1.0 }
    }

    /// The power, and then the rates in nats.
    pub(crate) fn values(self, power: &Expr) -> Expr {
        power.join((self.signal / self.interference).ln_1p())
    }
}

impl Slot {
    fn identity(&self) -> Expr {
        Expr::identity(self.channel.shape().last().copied().unwrap_or(1))
    }

    /// The system `A·G̃ = B` that a layer solves.
    pub(crate) fn normal_equations(&self, precoder: &ComplexExpr) -> (ComplexExpr, ComplexExpr) {
        let system = Channel::plain(self.channel.clone()).system(precoder, &self.multipliers);
        (system.matrix + self.identity(), system.right)
    }

    /// Regularised zero forcing, with power `λ_k` for user k.
    pub(crate) fn serve_everyone(&self) -> ComplexExpr {
        let covariance = self.channel.adjoint().matmul(&self.channel * column(&self.multipliers));
        let directions = (covariance + self.identity()).solve(self.channel.adjoint());
        &directions * (self.multipliers.sqrt() * inverse_root(&directions.norm_sqr().sum_axis(0)))
    }

    pub(crate) fn values(&self, precoder: &ComplexExpr) -> Expr {
        Reception::new(&self.channel.matmul(precoder)).values(&precoder.norm_sqr().sum())
    }
}

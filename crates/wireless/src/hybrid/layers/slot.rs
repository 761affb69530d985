//! The updates of WMMSE, on the whitened channel `Ẽ` and precoder `G̃`, with noise power 1.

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
    amplitude: ComplexExpr,
    signal: Expr,
    /// With the noise.
    interference: Expr,
}

impl Reception {
    /// From `T[k, i]`, the amplitude of stream i at user k.
    pub(crate) fn new(received: &ComplexExpr) -> Self {
        let (signal, interference) = signal_and_interference(&received.norm_sqr());
        Self { amplitude: received.diagonal(), signal, interference: interference + 1.0 }
    }

    /// The power, and then the rates in nats.
    pub(crate) fn values(self, power: &Expr) -> Expr {
        power.join((self.signal / self.interference).ln_1p())
    }
}

impl Slot {
    /// `I + Ẽᴴ diag(weights) Ẽ`.
    fn covariance(&self, weights: &Expr) -> ComplexExpr {
        let identity = Expr::identity(self.channel.shape().last().copied().unwrap_or(1));
        self.channel.adjoint().matmul(&self.channel * column(weights)) + identity
    }

    /// The first two WMMSE updates, and the system `A·G̃ = B` that the third solves.
    pub(crate) fn normal_equations(&self, precoder: &ComplexExpr) -> (ComplexExpr, ComplexExpr) {
        let Reception { amplitude, signal, interference } =
            Reception::new(&self.channel.matmul(precoder));
        let total = signal + &interference;
        let u = amplitude / &total;
        let priced = &self.multipliers * total / interference;
        (self.covariance(&(&priced * u.norm_sqr())), self.channel.adjoint() * (u * priced))
    }

    /// Regularised zero forcing, with power `λ_k` for user k.
    pub(crate) fn serve_everyone(&self) -> ComplexExpr {
        let directions = self.covariance(&self.multipliers).solve(self.channel.adjoint());
        &directions * (self.multipliers.sqrt() * inverse_root(&directions.norm_sqr().sum_axis(0)))
    }

    pub(crate) fn values(&self, precoder: &ComplexExpr) -> Expr {
        Reception::new(&self.channel.matmul(precoder)).values(&precoder.norm_sqr().sum())
    }
}

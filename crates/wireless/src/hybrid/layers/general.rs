//! The network for several antennas at a user, for estimated channels and for the sum rate.

use super::analog::Analog;
use crate::hybrid::radio::Radio;
use crate::hybrid::radio::shape::{FirstLayer, Shape};
use crate::links::column;
use crate::wmmse::channel::Channel;
use crate::wmmse::layers::{Layers, iterate};
use crate::wmmse::slot::Slot;
use std::f64::consts::LOG2_E;
use unroll::{ComplexExpr, Expr};

/// Fewer layers could not undo a revival that does not pay.
const LEAST_REVIVING_DEPTH: usize = 5;
const MOST_MOMENTUM: f64 = 0.9;

/// Nesterov's, since receivers and precoders would adapt to each other slowly. The last layer has none.
fn momentum(depth: usize) -> Vec<Expr> {
    let share = |done: usize| f64::from(done + 1 < depth) * (done as f64 / (done as f64 + 1.0));
    (0..depth).map(|done| Expr::of(share(done).min(MOST_MOMENTUM))).collect()
}

pub(crate) struct General<'a> {
    pub(crate) shape: Shape,
    pub(crate) radio: &'a Radio,
}

impl General<'_> {
    /// `G̃`. `first_layer` is the plain network's, on one virtual user for each stream.
    pub(crate) fn precoder(
        &self,
        analog: &Analog,
        slot: &Slot,
        first_layer: impl Fn(&Slot) -> ComplexExpr,
    ) -> ComplexExpr {
        let (mut channel, limit) = (self.exact(slot.channel.clone()), self.radio.peak(self.shape));
        if self.shape.has_estimates {
            channel.matrix = &channel.matrix * column(&Expr::of(&self.radio.uncertainty.multiples));
            channel.errors = self.error_covariances(analog);
        }
        let layers = Layers {
            channel,
            weights: self.weights(&slot.multipliers),
            is_priced: limit.is_none(),
            limit,
        };
        let is_selected = self.shape.first_layer == FirstLayer::Selected;
        let mut start = layers.start(first_layer, is_selected, self.shape.layers);
        if is_selected && self.shape.layers >= LEAST_REVIVING_DEPTH {
            start = layers.revived(start);
        }
        iterate(start, &momentum(self.shape.layers), |precoder| layers.layer(precoder))
    }

    fn exact(&self, matrix: ComplexExpr) -> Channel {
        let Shape { user_antennas: antennas, streams, .. } = self.shape;
        Channel { matrix, antennas, streams, errors: Vec::new() }
    }

    /// Each `Ψ_k`: the error's covariance behind the whitened analog stage.
    fn error_covariances(&self, analog: &Analog) -> Vec<ComplexExpr> {
        let covariance = |(factor, rest): (ComplexExpr, f64)| {
            let factor = analog.through(&factor);
            factor.adjoint().matmul(&factor) + Expr::identity(self.shape.rf_chains) * rest
        };
        self.radio.uncertainty.parts(self.shape).map(covariance).collect()
    }

    /// The objective and each constraint's function, on the true channel.
    pub(crate) fn values(
        &self,
        channel: ComplexExpr,
        precoder: &ComplexExpr,
        power: &Expr,
    ) -> Expr {
        let rates = self.exact(channel).rates(precoder);
        let Some(goal) = &self.radio.sum_rate else { return power.join(rates) };
        let mut values = (rates.dot(&goal.weights) * LOG2_E).flatten();
        if goal.has_floors {
            values = values.join(rates);
        }
        if self.radio.peak(self.shape).is_some() { values } else { values.join(power) }
    }

    /// The power that a nat of each user is worth. Under a peak power, only their ratios count.
    fn weights(&self, multipliers: &Expr) -> Expr {
        let Some(goal) = &self.radio.sum_rate else { return multipliers.clone() };
        let (floors, has_budget) = self.radio.multipliers(self.shape);
        let mut weights = Expr::of(&goal.weights) * LOG2_E;
        if floors > 0 {
            weights = weights + multipliers.columns(0..floors);
        }
        if has_budget { weights / multipliers.column(floors) } else { weights }
    }
}

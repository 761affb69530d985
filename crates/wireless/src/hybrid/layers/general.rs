//! The network for several antennas at a user, for estimated channels and for the sum rate.

use super::analog::Analog;
use super::mimo::Mimo;
use super::selection;
use super::slot::Slot;
use crate::hybrid::radio::Radio;
use crate::hybrid::radio::shape::{DITHER, FirstLayer, Shape};
use crate::links::{column, inverse_root};
use std::f64::consts::LOG2_E;
use unroll::{ComplexExpr, Expr};

/// A matrix is squared this often to find its dominant eigenvector.
const SQUARINGS: usize = 5;
/// Under a peak power, layer 0 takes a water level this much above that of serving every stream.
const SPARE_LEVEL: f64 = 2.0;
/// The best stream is served even where selection lowers its price.
const ABOVE_DITHER: f64 = 1.0 + 2.0 * DITHER;
/// The second start must be worth this share more. Rounding then decides no tie.
const CLEAR_WIN: f64 = 1e-4;
/// With this many layers, a silent stream starts at this share of its amplitude.
const LEAST_REVIVING_DEPTH: usize = 5;
const REVIVAL: f64 = 0.3;
const MOST_MOMENTUM: f64 = 0.9;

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
        let (weights, mut mimo) =
            (self.weights(&slot.multipliers), self.exact(slot.channel.clone()));
        if self.shape.has_estimates {
            mimo.channel = &mimo.channel * column(&Expr::of(&self.radio.uncertainty.multiples));
            mimo.errors = self.error_covariances(analog);
        }
        let by_streams = self.virtual_users(&mimo, &weights);
        // At full power the noise is ‖G̃‖² / P, which prices the power.
        let price = |exposure: Expr| {
            self.radio.peak(self.shape).map_or(Expr::of(1.0), |peak| (exposure + tiny()) / peak)
        };
        let layer =
            |precoder: ComplexExpr| self.within_limit(mimo.update(&precoder, &weights, price));
        let start = |precoder: ComplexExpr| {
            (0..self.shape.layers.min(1)).fold(self.within_limit(precoder), |own, _| layer(own))
        };

        let mut precoder = start(first_layer(&by_streams));
        if self.shape.first_layer == FirstLayer::Selected {
            let utility = |precoder: &ComplexExpr| {
                let cost =
                    precoder.norm_sqr().sum() * f64::from(self.radio.peak(self.shape).is_none());
                (mimo.rates(precoder).dot(&weights) - cost).detach()
            };
            let other = start(selection::pruned(&by_streams, self.shape.all_streams()));
            let wins = utility(&other).greater(utility(&precoder) * (1.0 + CLEAR_WIN));
            precoder = self.revived(other * &wins + precoder * (1.0 - wins), &by_streams);
        }
        // Nesterov's momentum, since receivers and precoders would adapt to each other slowly.
        let mut before = precoder.clone();
        for done in 0..self.shape.layers.saturating_sub(1) {
            let momentum = (done as f64 / (done as f64 + 1.0)).min(MOST_MOMENTUM);
            let ahead = &precoder + (&precoder - before) * momentum;
            before = std::mem::replace(&mut precoder, layer(ahead));
        }
        precoder
    }

    fn exact(&self, channel: ComplexExpr) -> Mimo {
        Mimo { shape: self.shape, channel, errors: Vec::new() }
    }

    /// A single-antenna user for each stream, with its water level.
    fn virtual_users(&self, mimo: &Mimo, weights: &Expr) -> Slot {
        let Shape { users, streams, .. } = self.shape;
        let rows: Vec<_> =
            (0..users).map(|user| stream_rows(&mimo.likeliest(user), streams)).collect();
        let channel = ComplexExpr::concatenate(0, &rows);
        let mut multipliers = weights.take(0, (0..users * streams).map(|stream| stream / streams));
        if let Some(peak) = self.radio.peak(self.shape) {
            // Just enough to serve the best stream, and then the power shared among all.
            let threshold =
                (channel.norm_sqr().sum_axis(1) * &multipliers).largest().max(tiny()).recip()
                    * ABOVE_DITHER;
            let served = (self.shape.rf_chains as f64 / self.shape.all_streams() as f64).min(1.0);
            multipliers =
                &multipliers * (threshold + SPARE_LEVEL * peak / (served * multipliers.sum()));
        }
        Slot { channel, multipliers }
    }

    /// WMMSE never revives a silent stream, though layer 0 may have misjudged it.
    fn revived(&self, precoder: ComplexExpr, by_streams: &Slot) -> ComplexExpr {
        if self.shape.layers < LEAST_REVIVING_DEPTH {
            return precoder;
        }
        let is_silent = precoder.norm_sqr().sum_axis(0).equal(0.0).detach();
        precoder + by_streams.serve_everyone() * is_silent * REVIVAL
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

    fn within_limit(&self, precoder: ComplexExpr) -> ComplexExpr {
        let Some(peak) = self.radio.peak(self.shape) else { return precoder };
        let below_rounding = Expr::for_precision(1.0 - 1e-10, 1.0 - 1e-5);
        &precoder * (inverse_root(&precoder.norm_sqr().sum()) * peak.sqrt() * below_rounding)
    }
}

fn tiny() -> Expr {
    Expr::for_precision(1e-100, 1e-18)
}

/// A user's channel along its strongest receive directions, one row for each stream.
fn stream_rows(channel: &ComplexExpr, streams: usize) -> ComplexExpr {
    let antennas = channel.shape().first().copied().unwrap_or(1);
    if antennas == 1 {
        return channel.clone();
    }
    let seed: Vec<f64> = (1..=2 * antennas).map(|k| (k as f64).sqrt().sin() + 1.5).collect();
    let (mut rest, mut rows) = (channel.clone(), Vec::new());
    for _ in 0..streams {
        let mut gram = rest.matmul(rest.adjoint());
        for _ in 0..SQUARINGS {
            let scaled = &gram * inverse_root(&gram.norm_sqr().sum());
            gram = scaled.matmul(&scaled);
        }
        let direction = gram.matmul(ComplexExpr::from_pairs(&Expr::of(&seed), [antennas, 1]));
        let direction = &direction * inverse_root(&direction.norm_sqr().sum());
        let row = direction.adjoint().matmul(&rest);
        rest = rest - direction.matmul(&row);
        rows.push(row);
    }
    ComplexExpr::concatenate(0, &rows)
}

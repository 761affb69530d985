//! MIMO WMMSE, for several antennas at a user, for estimated channels and for the sum rate.
//!
//! It works on the whitened channel and precoder, with noise power 1. An estimate's error counts as
//! further noise, `tr(G̃ᴴ Ψ_k G̃)` at each antenna of user k.

use super::analog::Analog;
use super::radio::{PowerLimit, Radio};
use super::selection;
use super::shape::{FirstLayer, Shape};
use super::slot::Slot;
use crate::links::inverse_root;
use std::f64::consts::LOG2_E;
use unroll::{ComplexExpr, Expr};

/// A matrix is squared this often to find its dominant eigenvector.
const SQUARINGS: usize = 5;
/// Under a peak power, layer 0 takes a water level this much above that of serving every stream.
const SPARE_LEVEL: f64 = 2.0;
/// The second start must be worth this share more. Rounding then decides no tie.
const CLEAR_WIN: f64 = 1e-4;
/// With this many layers, a silent stream starts at this share of its amplitude.
const LEAST_REVIVING_DEPTH: usize = 5;
const REVIVAL: f64 = 0.3;
const MOST_MOMENTUM: f64 = 0.9;

pub(super) struct General<'a> {
    pub(super) shape: Shape,
    pub(super) radio: &'a Radio,
}

impl General<'_> {
    /// `G̃`. `first_layer` is the plain network's, on one virtual user for each stream.
    pub(super) fn precoder(
        &self,
        analog: &Analog,
        slot: &Slot,
        first_layer: impl Fn(&Slot) -> ComplexExpr,
    ) -> ComplexExpr {
        let Shape { users, streams, .. } = self.shape;
        let weights = self.weights(&slot.multipliers);
        let rows: Vec<_> = (0..users)
            .map(|user| stream_rows(&self.of_user(&slot.channel, user), streams))
            .collect();
        let channel = ComplexExpr::concatenate(0, &rows);
        let mut multipliers = weights.take(0, (0..users * streams).map(|stream| stream / streams));
        if let Some(peak) = self.peak() {
            // Just enough to serve the best stream, and then the power shared among all.
            let threshold =
                (channel.norm_sqr().sum_axis(1) * &multipliers).largest().max(tiny()).recip();
            let served = (self.shape.rf_chains as f64 / self.shape.all_streams() as f64).min(1.0);
            multipliers =
                &multipliers * (threshold + SPARE_LEVEL * peak / (served * multipliers.sum()));
        }
        let errors = self.error_covariances(analog);
        let layer = |precoder: ComplexExpr| {
            self.within_limit(self.layer(&slot.channel, &weights, &errors, &precoder))
        };
        let start = |precoder: ComplexExpr| {
            (0..self.shape.layers.min(1)).fold(self.within_limit(precoder), |own, _| layer(own))
        };
        let by_streams = Slot { channel, multipliers };
        let mut precoder = start(first_layer(&by_streams));
        if self.shape.first_layer == FirstLayer::Selected {
            let worth = |precoder: &ComplexExpr| {
                let rates =
                    self.rates(&slot.channel.matmul(precoder), &self.noises(&errors, precoder));
                (rates.dot(&weights) - precoder.norm_sqr().sum() * f64::from(self.peak().is_none()))
                    .detach()
            };
            let other = start(selection::pruned(&by_streams, users * streams));
            let wins = worth(&other).greater(worth(&precoder) * (1.0 + CLEAR_WIN));
            precoder = other * &wins + precoder * (1.0 - wins);
            // WMMSE never revives a silent stream, which a receiver may yet learn to separate.
            if self.shape.user_antennas > 1 && self.shape.layers >= LEAST_REVIVING_DEPTH {
                let is_silent = precoder.norm_sqr().sum_axis(0).equal(0.0).detach();
                precoder = precoder + by_streams.serve_everyone() * is_silent * REVIVAL;
            }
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

    /// Each `Ψ_k`: the error's covariance behind the whitened analog stage.
    fn error_covariances(&self, analog: &Analog) -> Vec<ComplexExpr> {
        let covariance = |(factor, rest): (ComplexExpr, f64)| {
            let factor = analog.through(&factor);
            factor.adjoint().matmul(&factor) + Expr::identity(self.shape.rf_chains) * rest
        };
        self.radio.uncertainty.parts(self.shape).map(covariance).collect()
    }

    /// Each user's noise power, with what its estimate's error lets in.
    fn noises(&self, errors: &[ComplexExpr], precoder: &ComplexExpr) -> Vec<Expr> {
        let sent = precoder.matmul(precoder.adjoint()).conj();
        let noise = |user| {
            errors
                .get(user)
                .map_or(Expr::of(1.0), |error: &ComplexExpr| error.dot(&sent).re() + 1.0)
        };
        (0..self.shape.users).map(noise).collect()
    }

    /// In nats, from what each antenna receives of each stream.
    fn rates(&self, received: &ComplexExpr, noises: &[Expr]) -> Expr {
        let rate = |(user, noise): (usize, &Expr)| {
            let (own, noise) = self.reception(&self.of_user(received, user), user, noise);
            (&noise + own.matmul(own.adjoint())).log_det() - noise.log_det()
        };
        Expr::stack(0, &noises.iter().enumerate().map(rate).collect::<Vec<_>>())
    }

    /// The objective and each constraint's function, from what each antenna receives of each stream.
    pub(super) fn values(&self, received: &ComplexExpr, power: &Expr) -> Expr {
        let rates = self.rates(received, &vec![Expr::of(1.0); self.shape.users]);
        let Some(goal) = &self.radio.sum_rate else { return power.join(rates) };
        let mut values = (rates.dot(&goal.weights) * LOG2_E).flatten();
        if goal.has_floors {
            values = values.join(rates);
        }
        if self.peak().is_some() { values } else { values.join(power) }
    }

    /// The limit in each slot, if there is one.
    pub(super) fn peak(&self) -> Option<f64> {
        match self.radio.sum_rate.as_ref()?.limit {
            PowerLimit::Peak(power) => Some(power / self.shape.power_unit()),
            PowerLimit::Mean(_) => None,
        }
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

    fn of_user(&self, rows: &ComplexExpr, user: usize) -> ComplexExpr {
        rows.slice(0, user * self.shape.user_antennas..(user + 1) * self.shape.user_antennas)
    }

    /// A user's own streams, and the covariance of all else that it receives.
    fn reception(
        &self,
        received: &ComplexExpr,
        user: usize,
        noise: &Expr,
    ) -> (ComplexExpr, ComplexExpr) {
        let Shape { streams, user_antennas, .. } = self.shape;
        let is_other: Vec<f64> = (0..self.shape.all_streams())
            .map(|stream| f64::from(stream / streams != user))
            .collect();
        let others = received * Expr::of(is_other);
        (
            received.slice(1, user * streams..(user + 1) * streams),
            others.matmul(others.adjoint()) + Expr::identity(user_antennas) * noise,
        )
    }

    /// With `U_k = C_k⁻¹ T_k` and `U_k W_k = N_k⁻¹ T_k`, it solves
    /// `(ν I + Σ a_k Ẽ_kᴴ U_k W_k U_kᴴ Ẽ_k) G̃_k = a_k Ẽ_kᴴ U_k W_k`.
    fn layer(
        &self,
        channel: &ComplexExpr,
        weights: &Expr,
        errors: &[ComplexExpr],
        precoder: &ComplexExpr,
    ) -> ComplexExpr {
        let identity = Expr::identity(self.shape.rf_chains);
        let (mut matrix, mut right, mut noise_price) = (ComplexExpr::from(0.0), Vec::new(), tiny());
        for (user, noise) in self.noises(errors, precoder).iter().enumerate() {
            let rows = self.of_user(channel, user);
            let (own, noise) = self.reception(&rows.matmul(precoder), user, noise);
            let receiver = (&noise + own.matmul(own.adjoint())).solve(&own);
            let weighted = noise.solve(&own) * weights.column(user);
            let (pull, exposure) =
                (rows.adjoint().matmul(&weighted), weighted.dot(receiver.conj()).re());
            matrix = matrix + pull.matmul(receiver.adjoint().matmul(&rows));
            if let Some(error) = errors.get(user) {
                matrix = matrix + error * &exposure;
            }
            noise_price = noise_price + exposure;
            right.push(pull);
        }
        // At full power the noise is ‖G̃‖² / P, which prices the power.
        let price = self.peak().map_or(Expr::of(1.0), |peak| noise_price / peak);
        (matrix + identity * price).solve(ComplexExpr::concatenate(1, &right))
    }

    fn within_limit(&self, precoder: ComplexExpr) -> ComplexExpr {
        let Some(peak) = self.peak() else { return precoder };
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

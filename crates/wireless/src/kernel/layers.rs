//! The WMMSE layers on `R = ẼẼᴴ`.
//!
//! A layer with `d = λw|u|²` and `c = λwu` has `G̃ = Ẽᴴ(I − DY)·C`, where `Y = (R⁻¹ + D)⁻¹`.
//! User k then receives stream i with amplitude `Y_ki c_i`, and stream k costs `|c_k|² n_k`,
//! where `n_k = Y_kk − Σ_i d_i |Y_ki|²`.

use super::lanes::{Complexes, Reals, inverse_or_zero};
use super::selection::Selection;
use crate::hybrid::{FirstLayer, Shape};
use fearless_simd::prelude::*;

/// One user in one layer.
#[derive(Clone, Copy)]
pub(super) struct User<S: Simd> {
    /// `d`.
    pub(super) weight: Reals<S>,
    /// `|c|²`.
    pub(super) gain: Reals<S>,
    pub(super) link: Link<S>,
}

/// What one user receives.
#[derive(Clone, Copy)]
pub(super) struct Link<S: Simd> {
    pub(super) signal: Reals<S>,
    /// One over interference plus noise.
    pub(super) per_interference: Reals<S>,
    /// One over signal plus interference plus noise.
    pub(super) per_total: Reals<S>,
}

impl<S: Simd> Link<S> {
    #[inline(always)]
    pub(super) fn new(signal: Reals<S>, interference: Reals<S>) -> Self {
        Self {
            signal,
            per_interference: interference.recip(),
            per_total: (signal + interference).recip(),
        }
    }

    /// The next layer's `d` and `|c|²`, from `|u|² = signal / total²` and `w = total / interference`.
    #[inline(always)]
    pub(super) fn weights(&self, multiplier: f64) -> (Reals<S>, Reals<S>) {
        let priced = self.per_interference * multiplier;
        (priced * self.signal * self.per_total, priced * priced * self.signal)
    }
}

/// The forward pass of four samples, kept for the adjoint.
pub(super) struct Tape<S: Simd, const USERS: usize> {
    pub(super) simd: S,
    pub(super) shape: Shape,
    /// `Ẽ`, `[K, S]`.
    pub(super) channel: Vec<Complexes<S>>,
    /// `R`, `[K, K]`.
    gram: Vec<Complexes<S>>,
    /// `Y`, `[J + 1, K, K]`.
    responses: Vec<Complexes<S>>,
    /// `[J + 1, K]`.
    users: Vec<User<S>>,
    pub(super) selection: Selection<S>,
}

impl<S: Simd, const USERS: usize> Tape<S, USERS> {
    pub(super) fn new(simd: S, shape: Shape) -> Self {
        let (k, zero) = (shape.users, Complexes::zero(simd));
        let link = Link { signal: zero.re, per_interference: zero.re, per_total: zero.re };
        Self {
            simd,
            shape,
            channel: vec![zero; k * shape.rf_chains],
            gram: vec![zero; k * k],
            responses: vec![zero; (shape.layers + 1) * k * k],
            users: vec![User { weight: zero.re, gain: zero.re, link }; (shape.layers + 1) * k],
            selection: Selection::new(simd, shape),
        }
    }

    #[inline(always)]
    pub(super) fn user_count(&self) -> usize {
        if USERS > 0 { USERS } else { self.shape.users }
    }

    /// A layer's `Y` and users.
    #[inline(always)]
    pub(super) fn layer(&self, layer: usize) -> (&[Complexes<S>], &[User<S>]) {
        let k = self.user_count();
        (&self.responses[layer * k * k..][..k * k], &self.users[layer * k..][..k])
    }

    #[inline(always)]
    pub(super) fn set_link(&mut self, layer: usize, user: usize, link: Link<S>) {
        let k = self.user_count();
        self.users[layer * k + user].link = link;
    }

    /// Forms `R` from the channel.
    #[inline(always)]
    pub(super) fn start(&mut self) {
        let (k, chains) = (self.user_count(), self.shape.rf_chains);
        for a in 0..k {
            for b in a..k {
                let mut sum = Complexes::zero(self.simd);
                for (&x, &y) in self.channel[a * chains..][..chains]
                    .iter()
                    .zip(&self.channel[b * chains..][..chains])
                {
                    sum = sum.plus(x, y.conj());
                }
                self.gram[a * k + b] = if a == b { Complexes::real(sum.re) } else { sum };
                self.gram[b * k + a] = self.gram[a * k + b].conj();
            }
        }
    }

    /// Whether the layer is zero forcing on selected users. It then has links, but no `Y`.
    #[inline(always)]
    pub(super) fn selects(&self, layer: usize) -> bool {
        layer == 0 && self.shape.first_layer == FirstLayer::Selected
    }

    #[inline(always)]
    fn select(&mut self, multipliers: &[f64]) {
        let k = self.user_count();
        self.selection.run(k, &self.channel, &self.gram, &multipliers[..k]);
        for a in 0..k {
            // Just the noise, but a NaN in the channel is passed on.
            let interference = self.gram[a * k + a].re.mul_add(0.0, 1.0);
            self.users[a].link = Link::new(self.selection.users[a].signal, interference);
        }
    }

    /// Runs one layer from the links of the one before. To serve everyone, layer 0 has `d = λ`
    /// and `|c|² = λ/n`.
    #[inline(always)]
    pub(super) fn run(&mut self, layer: usize, multipliers: &[f64]) {
        if self.selects(layer) {
            return self.select(multipliers);
        }
        let (k, simd) = (self.user_count(), self.simd);
        let (before, users) = self.users.split_at_mut(layer * k);
        let (users, y, multipliers) =
            (&mut users[..k], &mut self.responses[layer * k * k..][..k * k], &multipliers[..k]);
        for (a, user) in users.iter_mut().enumerate() {
            match layer {
                0 => user.weight = Reals::splat(simd, multipliers[a]),
                _ => {
                    (user.weight, user.gain) =
                        before[(layer - 1) * k + a].link.weights(multipliers[a])
                }
            }
        }
        y.copy_from_slice(&self.gram[..k * k]);
        for (pivot, user) in users.iter().enumerate() {
            add_to_inverse(y, k, pivot, user.weight);
        }
        if layer == 0 {
            for a in 0..k {
                users[a].gain = inverse_or_zero(cost(y, users, a)) * multipliers[a];
            }
        }
        for a in 0..k {
            let mut interference = Reals::splat(simd, 1.0);
            for b in (0..k).filter(|&b| b != a) {
                interference = y[a * k + b].norm_sqr().mul_add(users[b].gain, interference);
            }
            let own = y[a * k + a].re;
            users[a].link = Link::new(own * own * users[a].gain, interference);
        }
    }

    /// Writes each of the first `out.len() / (K + 1)` samples' power and rates.
    #[inline(always)]
    pub(super) fn write_values(&self, out: &mut [f64]) {
        let (k, (y, users)) = (self.user_count(), self.layer(self.shape.layers));
        let mut power = Reals::splat(self.simd, 0.0);
        for (a, user) in users.iter().enumerate() {
            power = if self.selects(self.shape.layers) {
                user.link.signal.mul_add(self.selection.users[a].cost, power)
            } else {
                user.gain.mul_add(cost(y, users, a), power)
            };
        }
        for (lane, out) in out.chunks_exact_mut(k + 1).enumerate() {
            out[0] = power[lane];
            for (rate, User { link, .. }) in out[1..].iter_mut().zip(users) {
                *rate = (link.signal[lane] * link.per_interference[lane]).ln_1p();
            }
        }
    }

    /// A layer's `G̃`, `[S, K]`, with every `c` taken as real.
    #[inline(always)]
    pub(super) fn write_precoder(&mut self, layer: usize, out: &mut [Complexes<S>]) {
        let (k, selects) = (self.user_count(), self.selects(layer));
        if selects {
            self.selection.form_inverse(k);
        }
        let (chains, (y, users)) = (self.shape.rf_chains, self.layer(layer));
        out.fill(Complexes::zero(self.simd));
        for b in 0..k {
            let amplitude = if selects { users[b].link.signal } else { users[b].gain }.sqrt();
            for a in 0..k {
                let unit = Complexes::real(Reals::splat(self.simd, f64::from(a == b)));
                let mix = if selects {
                    self.selection.inverse[a * k + b]
                } else {
                    unit.plus_scaled(y[a * k + b], -users[a].weight)
                } * amplitude;
                for (s, entry) in self.channel[a * chains..][..chains].iter().enumerate() {
                    out[s * k + b] = out[s * k + b].plus(entry.conj(), mix);
                }
            }
        }
    }
}

/// `n_a`: the power of stream `a` for `|c| = 1`.
#[inline(always)]
pub(super) fn cost<S: Simd>(y: &[Complexes<S>], users: &[User<S>], a: usize) -> Reals<S> {
    let k = users.len();
    let mut cost = y[a * k + a].re;
    for (entry, user) in y[a * k..][..k].iter().zip(users) {
        cost = (-user.weight).mul_add(entry.norm_sqr(), cost);
    }
    cost
}

/// `Y ← (Y⁻¹ + weight · e_p e_pᴴ)⁻¹` by Sherman-Morrison, which needs no inverse of `Y` or of
/// the weight. Silent users and zero channels are therefore ordinary cases.
#[inline(always)]
fn add_to_inverse<S: Simd>(y: &mut [Complexes<S>], k: usize, p: usize, weight: Reals<S>) {
    let shrink = weight.mul_add(y[p * k + p].re, 1.0).recip();
    let factor = -weight * shrink;
    for a in (0..k).filter(|&a| a != p) {
        let column = y[a * k + p];
        y[a * k + a].re = column.norm_sqr().mul_add(factor, y[a * k + a].re);
        for b in (a + 1..k).filter(|&b| b != p) {
            y[a * k + b] = y[a * k + b].plus(column * factor, y[p * k + b]);
            y[b * k + a] = y[a * k + b].conj();
        }
    }
    for b in 0..k {
        y[p * k + b] = y[p * k + b] * shrink;
        y[b * k + p] = y[p * k + b].conj();
    }
}

//! The forward pass of the learned layers, which `hybrid::iaidnn` defines.

use super::lanes::{Complexes, Reals};
use super::layers::{Link, Tape};
use crate::hybrid::Shape;
use fearless_simd::prelude::*;
use num_complex::Complex64;

pub(super) struct LearnedLayers<S: Simd> {
    /// `T = ẼG̃`, `[K, K]`.
    received: Vec<Complexes<S>>,
    /// `B − A·G̃`, `[S, K]`.
    residual: Vec<Complexes<S>>,
    /// The diagonal of `A`.
    diagonal: Vec<Reals<S>>,
}

impl<S: Simd> LearnedLayers<S> {
    pub(super) fn new(simd: S, Shape { users, rf_chains, .. }: Shape) -> Self {
        let zero = Complexes::zero(simd);
        Self {
            received: vec![zero; users * users],
            residual: vec![zero; rf_chains * users],
            diagonal: vec![zero.re; rf_chains],
        }
    }

    /// Runs from layer 0 through the learned layers, and leaves the last one's links on the tape.
    #[inline(always)]
    pub(super) fn run<const USERS: usize>(
        &mut self,
        tape: &mut Tape<S, USERS>,
        prices: &[f64],
        parameters: &[f64],
        precoder: &mut [Complexes<S>],
    ) {
        tape.write_precoder(0, precoder);
        for (layer, parameters) in
            parameters.chunks_exact(tape.shape.layer_parameters()).enumerate()
        {
            self.receive(tape, layer, precoder);
            self.form_residual(tape, layer, prices, precoder);
            self.correct(tape, prices, bytemuck::cast_slice(parameters), precoder);
        }
        self.receive(tape, tape.shape.learned_layers(), precoder);
    }

    /// Gives each column of the last layer's precoder the phase of its `c`, which is that of `T_kk`.
    #[inline(always)]
    pub(super) fn restore_phases(&self, k: usize, precoder: &mut [Complexes<S>]) {
        for b in 0..k {
            let own = self.received[b * k + b];
            let phase = own * super::lanes::inverse_or_zero(own.norm_sqr().sqrt());
            for entry in precoder[b..].iter_mut().step_by(k) {
                *entry = Complexes::zero(own.re.simd).plus(*entry, phase);
            }
        }
    }

    #[inline(always)]
    fn receive<const USERS: usize>(
        &mut self,
        tape: &mut Tape<S, USERS>,
        layer: usize,
        precoder: &[Complexes<S>],
    ) {
        let (k, chains) = (tape.user_count(), tape.shape.rf_chains);
        for a in 0..k {
            let row = &mut self.received[a * k..][..k];
            row.fill(Complexes::zero(tape.simd));
            for (&entry, line) in
                tape.channel[a * chains..][..chains].iter().zip(precoder.chunks_exact(k))
            {
                for b in 0..k {
                    row[b] = row[b].plus(entry, line[b]);
                }
            }
            let mut interference = Reals::splat(tape.simd, 1.0);
            for b in (0..k).filter(|&b| b != a) {
                interference += row[b].norm_sqr();
            }
            tape.set_link(layer, a, Link::new(row[a].norm_sqr(), interference));
        }
    }

    /// `B − A·G̃ = Ẽᴴ(C − D·T) − G̃`.
    #[inline(always)]
    fn form_residual<const USERS: usize>(
        &mut self,
        tape: &Tape<S, USERS>,
        layer: usize,
        prices: &[f64],
        precoder: &[Complexes<S>],
    ) {
        let (k, chains) = (tape.user_count(), tape.shape.rf_chains);
        self.diagonal.fill(Reals::splat(tape.simd, 1.0));
        for (residual, &entry) in self.residual.iter_mut().zip(precoder) {
            *residual = Complexes::zero(tape.simd) - entry;
        }
        for (a, user) in tape.layer(layer).1.iter().enumerate() {
            let (weight, row) = (user.link.weights(prices[a]).0, &mut self.received[a * k..][..k]);
            for (b, entry) in row.iter_mut().enumerate() {
                *entry = *entry
                    * if a == b {
                        user.link.per_interference.mul_sub(prices[a], weight)
                    } else {
                        -weight
                    };
            }
            let lines = self.residual.chunks_exact_mut(k).zip(&mut self.diagonal);
            for (entry, (line, diagonal)) in tape.channel[a * chains..][..chains].iter().zip(lines)
            {
                *diagonal = entry.norm_sqr().mul_add(weight, *diagonal);
                for b in 0..k {
                    line[b] = line[b].plus(entry.conj(), row[b]);
                }
            }
        }
    }

    /// `G̃ += (A⁺X + Z/tr A)·residual + O·diag(√λ)`.
    #[inline(always)]
    fn correct<const USERS: usize>(
        &self,
        tape: &Tape<S, USERS>,
        prices: &[f64],
        parameters: &[Complex64],
        precoder: &mut [Complexes<S>],
    ) {
        let (simd, k, chains) = (tape.simd, tape.user_count(), tape.shape.rf_chains);
        let (x, rest) = parameters.split_at(chains * chains);
        let (z, offset) = rest.split_at(chains * chains);
        let mut trace = Reals::splat(simd, 0.0);
        for &entry in &self.diagonal {
            trace += entry;
        }
        let per_trace = trace.recip();
        for (s, line) in precoder.chunks_exact_mut(k).enumerate() {
            let per_diagonal = self.diagonal[s].recip();
            for (t, residual) in self.residual.chunks_exact(k).enumerate() {
                let (x, z) = (
                    Complexes::splat(simd, x[s * chains + t]),
                    Complexes::splat(simd, z[s * chains + t]),
                );
                let inverse = (x * per_diagonal).plus_scaled(z, per_trace);
                for b in 0..k {
                    line[b] = line[b].plus(inverse, residual[b]);
                }
            }
            for b in 0..k {
                line[b] = line[b] + Complexes::splat(simd, offset[s * k + b] * prices[b].sqrt());
            }
        }
    }
}

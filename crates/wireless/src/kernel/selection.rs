//! Layer 0 with user selection, which `hybrid::selection` defines.
//!
//! R is swept on each chosen user in turn. For the set A so far, entry (a, c) of the table is then
//! `[R_A⁻¹ R]_ac` in the rows of A, and the Schur complement of `R_A` in the others.

use super::lanes::{Complexes, Mask, Reals};
use crate::hybrid::Shape;
use crate::wmmse::selection::{DITHER, LEAST_NEW_SHARE};
use fearless_simd::prelude::*;
use graph::engine::ln;

#[derive(Clone, Copy)]
pub(super) struct Candidate<S: Simd> {
    chosen: Mask<S>,
    /// The dithered λ, and its inverse.
    price: Reals<S>,
    per_price: Reals<S>,
    /// A smaller Schur complement cannot pay for its power, or is rounding error.
    least_gain: Reals<S>,
    /// `W_aa`, with `W = R_A⁻¹`: the power for an SNR of 1.
    pub(super) cost: Reals<S>,
    /// The SNR after water-filling.
    pub(super) signal: Reals<S>,
}

pub(super) struct Selection<S: Simd> {
    table: Vec<Complexes<S>>,
    pub(super) users: Vec<Candidate<S>>,
    /// `W = Σ_t v_t v_tᴴ`, with one row `v_t` for each of the `steps`.
    factors: Vec<Complexes<S>>,
    steps: usize,
    row: Vec<Complexes<S>>,
    /// `W`, with zeros for the users left out, after [`form_inverse`](Self::form_inverse).
    pub(super) inverse: Vec<Complexes<S>>,
    /// From the kernel's `Ẽ` to the one in which the mean gain is 1.
    to_units: f64,
}

/// `λ (ln x − 1 + 1/x)` with `x = max(λ / cost, 1)`.
#[inline(always)]
fn utility<S: Simd>(user: &Candidate<S>, cost: Reals<S>) -> Reals<S> {
    let per_level = (cost * user.per_price).min(1.0);
    user.price * (per_level - 1.0 - ln(per_level))
}

impl<S: Simd> Selection<S> {
    pub(super) fn new(simd: S, shape: Shape) -> Self {
        let (k, zero) = (shape.users, Complexes::zero(simd));
        let user = Candidate {
            chosen: Mask::splat(simd, false),
            price: zero.re,
            per_price: zero.re,
            least_gain: zero.re,
            cost: zero.re,
            signal: zero.re,
        };
        Self {
            table: vec![zero; k * k],
            users: vec![user; k],
            factors: vec![zero; k * k],
            steps: 0,
            row: vec![zero; k],
            inverse: vec![zero; k * k],
            to_units: shape.power_unit().sqrt(),
        }
    }

    /// Chooses among the `k` users, and gives each its `cost` and `signal`.
    #[inline(always)]
    pub(super) fn run(
        &mut self,
        k: usize,
        channel: &[Complexes<S>],
        gram: &[Complexes<S>],
        multipliers: &[f64],
    ) {
        let simd = gram[0].re.simd;
        let zero = Reals::splat(simd, 0.0);
        self.table[..k * k].copy_from_slice(&gram[..k * k]);
        self.set_prices(k, channel, multipliers);
        let (mut total, mut growing) = (zero, Mask::splat(simd, true));
        self.steps = 0;
        while self.steps < k {
            let best = self.best_addition(k, growing, &mut total);
            growing = best.simd_ge(0.0);
            if !growing.any_true() {
                break;
            }
            self.sweep(k, best, growing);
        }
        for (user, &multiplier) in self.users[..k].iter_mut().zip(multipliers) {
            let level = Reals::splat(simd, multiplier) / user.cost;
            user.signal = user.chosen.select((level - 1.0).max(0.0), zero);
        }
    }

    #[inline(always)]
    fn set_prices(&mut self, k: usize, channel: &[Complexes<S>], multipliers: &[f64]) {
        let simd = channel[0].re.simd;
        let zero = Reals::splat(simd, 0.0);
        let (mut clock, chains) = (zero, channel.len() / k);
        for a in 0..k {
            let mut sum = zero;
            for entry in &channel[a * chains..][..chains] {
                sum += entry.re + entry.im;
            }
            clock = sum.mul_add((a + 1) as f64 * self.to_units, clock);
        }
        for (a, user) in self.users[..k].iter_mut().enumerate() {
            let cycles = clock * (a + 1) as f64;
            let wave = (cycles - cycles.round_ties_even()).abs();
            user.price = wave.mul_add(4.0 * DITHER, 1.0 - DITHER) * multipliers[a];
            user.per_price = user.price.recip();
            user.least_gain = user.per_price.max(self.table[a * k + a].re * LEAST_NEW_SHARE);
            (user.chosen, user.cost) = (Mask::splat(simd, false), zero);
        }
    }

    /// The number of the user who raises `total` most, or −1 where none does. Updates `total`.
    #[inline(always)]
    fn best_addition(&self, k: usize, growing: Mask<S>, total: &mut Reals<S>) -> Reals<S> {
        let (simd, users, table) = (total.simd, &self.users[..k], &self.table[..k * k]);
        let (zero, mut best) = (Reals::splat(simd, 0.0), Reals::splat(simd, -1.0));
        for (c, candidate) in users.iter().enumerate() {
            let gain = table[c * k + c].re;
            let eligible = growing & !candidate.chosen & gain.simd_gt(candidate.least_gain);
            if !eligible.any_true() {
                continue;
            }
            let cost = gain.recip();
            let mut sum = utility(candidate, cost);
            for (a, user) in users.iter().enumerate() {
                if (user.chosen & eligible).any_true() {
                    let raised = table[a * k + c].norm_sqr().mul_add(cost, user.cost);
                    sum += user.chosen.select(utility(user, raised), zero);
                }
            }
            let better = eligible & sum.simd_gt(*total);
            *total = better.select(sum, *total);
            best = better.select(Reals::splat(simd, c as f64), best);
        }
        best
    }

    /// Adds user `pivot` to the set, in the lanes that are `growing`.
    #[inline(always)]
    fn sweep(&mut self, k: usize, pivot: Reals<S>, growing: Mask<S>) {
        let zero = Complexes::zero(pivot.simd);
        let (table, row) = (&mut self.table[..k * k], &mut self.row[..k]);
        let column = &mut self.factors[self.steps * k..][..k];
        let mut gain = zero.re;
        row.fill(zero);
        column.fill(zero);
        for p in 0..k {
            let here = pivot.simd_eq(p as f64);
            if here.any_true() {
                gain = here.select(table[p * k + p].re, gain);
                for a in 0..k {
                    row[a] = table[p * k + a].or_else(here, row[a]);
                    column[a] = table[a * k + p].or_else(here, column[a]);
                }
            }
        }
        let cost = growing.select(gain.recip(), zero.re);
        let root = cost.sqrt();
        for entry in row.iter_mut() {
            *entry = *entry * cost;
        }
        for (a, user) in self.users[..k].iter_mut().enumerate() {
            let here = pivot.simd_eq(a as f64);
            for c in 0..k {
                table[a * k + c] = row[c].or_else(here, table[a * k + c].plus(-column[a], row[c]));
            }
            let share = column[a].or_else(user.chosen, zero);
            user.cost += here.select(cost, share.norm_sqr() * cost);
            column[a] = Complexes::real(-root).or_else(here, share * root);
            user.chosen |= here;
        }
        self.steps += 1;
    }

    #[inline(always)]
    pub(super) fn form_inverse(&mut self, k: usize) {
        let inverse = &mut self.inverse[..k * k];
        inverse.fill(Complexes::zero(inverse[0].re.simd));
        for factor in self.factors[..self.steps * k].chunks_exact(k) {
            for a in 0..k {
                for b in 0..k {
                    inverse[a * k + b] = inverse[a * k + b].plus(factor[a], factor[b].conj());
                }
            }
        }
    }
}

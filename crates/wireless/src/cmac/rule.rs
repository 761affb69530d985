//! The short-term rules, as tensor code and as plain loops.
//!
//! A unit of user i's power costs `c_i = λ_i + Υ b_i`. Alone it would send `(1/c_i − 1/a_i)⁺`,
//! written here as `(1 − 1/q_i)/c_i` with `q_i = max(a_i/c_i, 1)` so that `a_i = 0` is harmless.

use super::Cmac;
use serde::{Deserialize, Serialize};
use unroll::{Expr, Kernel, Point};

/// How the powers follow from the multipliers and the gains.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PowerRule {
    /// The optimum: only the user with the best ratio of gain to cost transmits.
    #[default]
    Exact,
    /// The paper's formula: each user sends 1/N of what it would alone. Optimal only for N = 1.
    Printed,
    /// Unrolled gradient projection.
    GradientProjection,
}

/// Gradient projection's step, in units of `1/c²`: the inverse curvature at the optimum.
pub(super) const STEP: f64 = 0.7;
const TINY: f64 = 1e-12;

pub(super) fn split(gains: &Expr) -> (Expr, Expr) {
    let users = gains.width() / 2;
    (gains.columns(0..users), gains.columns(users..2 * users))
}

pub(super) fn costs(multipliers: &Expr, gains: &Expr) -> Expr {
    let users = gains.width() / 2;
    multipliers.columns(0..users) + multipliers.column(users) * split(gains).1
}

/// `q`, and what each user would send alone.
fn alone(multipliers: &Expr, gains: &Expr) -> (Expr, Expr) {
    let costs = costs(multipliers, gains);
    let merit = (split(gains).0 / &costs).max(1.0);
    let power = (1.0 - 1.0 / &merit) / costs;
    (merit, power)
}

/// Users who tie share the slot equally.
pub(super) fn exact(multipliers: &Expr, gains: &Expr) -> Expr {
    let (merit, power) = alone(multipliers, gains);
    let merit = merit.tensor().detach();
    let best = merit.clone().max_dim(1).expand(merit.dims());
    let winners = Expr::from(merit.zeros_like().mask_fill(merit.greater_equal(best), 1.0));
    power * (&winners / winners.sum())
}

pub(super) fn printed(multipliers: &Expr, gains: &Expr) -> Expr {
    alone(multipliers, gains).1 / (gains.width() / 2) as f64
}

/// Shares the slot in proportion to `q − 1`.
pub(super) fn first_guess(multipliers: &Expr, gains: &Expr) -> Expr {
    let (merit, power) = alone(multipliers, gains);
    let surplus = merit - 1.0;
    power * (&surplus / (surplus.sum() + TINY))
}

pub(super) fn step_factors(multipliers: &Expr, gains: &Expr) -> Expr {
    (1.0 / costs(multipliers, gains)).square()
}

impl Cmac {
    /// One sample's powers. Gains that are negative or not finite give NaN.
    pub(super) fn allocate(
        &self,
        multipliers: &[f64],
        direct: &[f64],
        cross: &[f64],
        powers: &mut [f64],
    ) {
        if !direct.iter().chain(cross).all(|gain| (0.0..f64::INFINITY).contains(gain)) {
            return powers.fill(f64::NAN);
        }
        let users = powers.len();
        let cost = |i: usize| multipliers[i] + multipliers[users] * cross[i];
        let alone =
            |i: usize, merit: f64| if merit > 1.0 { (merit - 1.0) / direct[i] } else { 0.0 };
        // The output holds q until the rule replaces it.
        powers
            .iter_mut()
            .enumerate()
            .for_each(|(i, merit)| *merit = (direct[i] / cost(i)).max(1.0));
        match self.rule {
            PowerRule::Exact => {
                let best = powers.iter().copied().fold(1.0, f64::max);
                let winners = powers.iter().filter(|&&merit| merit == best).count() as f64;
                powers.iter_mut().enumerate().for_each(|(i, p)| {
                    *p = if *p == best { alone(i, best) / winners } else { 0.0 }
                });
            }
            PowerRule::Printed => {
                powers.iter_mut().enumerate().for_each(|(i, p)| *p = alone(i, *p) / users as f64)
            }
            PowerRule::GradientProjection => {
                let surplus = powers.iter().map(|merit| merit - 1.0).sum::<f64>() + TINY;
                powers
                    .iter_mut()
                    .enumerate()
                    .for_each(|(i, p)| *p = alone(i, *p) * (*p - 1.0) / surplus);
                for _ in 0..self.layers {
                    let per_received = 1.0 / (1.0 + dot(direct, powers));
                    for (i, p) in powers.iter_mut().enumerate() {
                        *p = (*p - STEP * (cost(i) - direct[i] * per_received) / cost(i).powi(2))
                            .max(0.0);
                    }
                }
            }
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Each sample's capacity, powers and interference, for powers that `allocate(a, b, p)` writes.
pub(super) fn write_values(
    users: usize,
    samples: &[f64],
    out: &mut [f64],
    mut allocate: impl FnMut(&[f64], &[f64], &mut [f64]),
) {
    for (gains, out) in samples.chunks_exact(2 * users).zip(out.chunks_exact_mut(users + 2)) {
        let (direct, cross) = gains.split_at(users);
        allocate(direct, cross, &mut out[1..=users]);
        (out[0], out[users + 1]) =
            ((1.0 + dot(direct, &out[1..=users])).ln(), dot(cross, &out[1..=users]));
    }
}

impl Kernel for Cmac {
    fn values(&self, point: &Point, samples: &[f64], out: &mut [f64]) {
        write_values(self.users(), samples, out, |a, b, powers| {
            self.allocate(&point.multipliers, a, b, powers)
        });
    }

    fn decisions(&self, point: &Point, samples: &[f64], out: &mut [f64]) {
        for (gains, powers) in
            samples.chunks_exact(2 * self.users()).zip(out.chunks_exact_mut(self.users()))
        {
            let (direct, cross) = gains.split_at(self.users());
            self.allocate(&point.multipliers, direct, cross, powers);
        }
    }
}

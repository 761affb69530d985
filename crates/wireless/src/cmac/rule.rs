//! The short-term rules, with noise power 1.
//!
//! A unit of user i's power costs `c_i = λ_i + Υ b_i`. Alone it would send `(1/c_i − 1/a_i)⁺`,
//! written here as `(1 − 1/q_i)/c_i` with `q_i = max(a_i/c_i, 1)` so that `a_i = 0` is harmless.

use burn::prelude::*;
use serde::{Deserialize, Serialize};
use unroll::{Error, Expr, GradientProjection, ShortTermProblem, ShortTermSolver};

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
const STEP: f64 = 0.7;
const TINY: f64 = 1e-12;

#[derive(Module, Debug)]
pub(super) struct Solver {
    #[module(skip)]
    pub(super) rule: PowerRule,
    pub(super) layers: usize,
}

impl ShortTermSolver for Solver {
    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        let (multipliers, gains) = (problem.multipliers(), problem.samples());
        let powers = match self.rule {
            PowerRule::Exact => Ok(exact(&multipliers, &gains)),
            PowerRule::Printed => Ok(printed(&multipliers, &gains)),
            PowerRule::GradientProjection => {
                GradientProjection::fixed(self.layers, STEP).express(problem)?
            }
        };
        // Gains in dB must not pass for valid ones.
        Some(powers.map(|powers| gains.less(0.0).sum().select(f64::NAN, powers)))
    }
}

pub(super) fn split(gains: &Expr) -> (Expr, Expr) {
    let users = gains.width() / 2;
    (gains.columns(0..users), gains.columns(users..2 * users))
}

fn costs(multipliers: &Expr, gains: &Expr) -> Expr {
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
fn exact(multipliers: &Expr, gains: &Expr) -> Expr {
    let (merit, power) = alone(multipliers, gains);
    let winners = merit.equal(merit.largest());
    power * (&winners / winners.sum())
}

fn printed(multipliers: &Expr, gains: &Expr) -> Expr {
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

//! Rounds off each `max`, `min` and `abs` that depends on `y`: `|u|` becomes `r = √(u² + width²)`.
//!
//! The curvature is the primal-dual one, `(1 − w·u/r) / r`, where `w` estimates the slope at the
//! solution. The true curvature would hide a kink until a step had crossed it.

use super::parts::Parts;
use super::statement::{Instance, Terms, joined};
use crate::Expr;
use graph::engine::{Binary, Op, Unary};
use graph::{Array, Real};

/// The share of its way to ±1 that a slope's estimate may go in one step.
const MOST_TURN: f64 = 0.95;

/// The terms, with each kink `sign · max(a, b)` replaced by `rounded(a, b)`, and each `a − b`.
fn replaced(
    instance: &Instance,
    y: &Expr,
    mut rounded: impl FnMut(&Expr, &Expr) -> Expr,
) -> (Terms, Expr) {
    let mut arguments = Vec::new();
    let terms = instance.terms_with(y, |op, operands: &[&Array]| {
        let own = |which: usize| Expr::from(operands[which].clone());
        let (sign, a, b) = match op {
            Op::Binary(Binary::Max) => (1.0, own(0), own(1)),
            Op::Binary(Binary::Min) => (-1.0, -own(0), -own(1)),
            Op::Unary(Unary::Abs) => (1.0, own(0), -own(0)),
            _ => return None,
        };
        arguments.push(&a - &b);
        Some((sign * rounded(&a, &b)).array().clone())
    });
    (terms, joined(&arguments, 0.0))
}

/// Each kink's `u`, with no rounding.
pub(super) fn arguments(instance: &Instance, y: &Expr) -> Expr {
    replaced(instance, y, |a, b| a.max(b)).1
}

pub(super) struct Rounding {
    pub(super) widths: Expr,
    /// `w` for each kink.
    pub(super) slopes: Expr,
}

fn radius(u: &Expr, width: &Expr) -> Expr {
    (u.square() + width.square()).sqrt()
}

/// The rounded slope, and the curvature.
fn shape(u: &Expr, width: &Expr, estimate: &Expr) -> (Expr, Expr) {
    let radius = radius(u, width);
    let slope = u / &radius;
    (slope.clone(), (1.0 - estimate * slope) / radius)
}

impl Rounding {
    /// The rounded terms, whose second derivatives are the primal-dual ones, and each kink's `u`.
    pub(super) fn terms(&self, instance: &Instance, y: &Expr) -> (Terms, Expr) {
        let (mut widths, mut slopes) = (Parts::of(&self.widths), Parts::of(&self.slopes));
        replaced(instance, y, |a, b| {
            let u = (a - b).detach();
            let width = widths.next(u.width());
            let value = a.max(b) + 0.5 * width.square() / (radius(&u, &width) + u.abs());
            let (slope, curvature) = shape(&u, &width, &slopes.next(u.width()));
            // These are 0, and carry the derivatives.
            let (da, db) = (a - a.detach(), b - b.detach());
            let du = &da - &db;
            value.detach() + 0.5 * (da + db + slope * &du) + 0.25 * curvature * du.square()
        })
    }

    /// The slopes' estimates after a step that took the arguments from `old` to `new`.
    pub(super) fn next_slopes(&self, old: &Expr, new: &Expr) -> Expr {
        let (slope, curvature) = shape(old, &self.widths, &self.slopes);
        let limit = |end: f64| &self.slopes + MOST_TURN * (end - &self.slopes);
        (slope + curvature * (new - old)).max(limit(-1.0)).min(limit(1.0))
    }
}

use crate::{Expr, Operand};

/// A convex set for the decisions, with a differentiable projection.
///
/// Its parameters may be numbers, rows of numbers, or expressions of the sample.
#[derive(Clone, Debug)]
#[must_use]
pub struct Set(Shape);

#[derive(Clone, Debug)]
enum Shape {
    Everywhere,
    Orthant,
    Box { lower: Operand, upper: Operand },
    Ball { centre: Operand, radius: Operand },
    Simplex { total: Operand },
    HalfSpace { normal: Operand, bound: Operand },
}

impl Set {
    /// No restriction.
    pub fn everywhere() -> Self {
        Self(Shape::Everywhere)
    }

    /// `y ≥ 0`.
    pub fn orthant() -> Self {
        Self(Shape::Orthant)
    }

    /// The box `lower ≤ y ≤ upper`.
    pub fn bounded(lower: impl Into<Operand>, upper: impl Into<Operand>) -> Self {
        Self(Shape::Box { lower: lower.into(), upper: upper.into() })
    }

    /// `‖y − centre‖ ≤ radius`.
    pub fn ball(centre: impl Into<Operand>, radius: impl Into<Operand>) -> Self {
        Self(Shape::Ball { centre: centre.into(), radius: radius.into() })
    }

    /// `y ≥ 0` with `Σ y = total`.
    pub fn simplex(total: impl Into<Operand>) -> Self {
        Self(Shape::Simplex { total: total.into() })
    }

    /// `normal · y ≤ bound`.
    pub fn half_space(normal: impl Into<Operand>, bound: impl Into<Operand>) -> Self {
        Self(Shape::HalfSpace { normal: normal.into(), bound: bound.into() })
    }

    /// Whether each entry is projected on its own.
    pub(crate) fn is_box(&self) -> bool {
        matches!(self.0, Shape::Everywhere | Shape::Orthant | Shape::Box { .. })
    }

    /// The lower and the upper bound. What else `y` must obey is added to the lists.
    pub(crate) fn as_constraints(
        &self,
        y: &Expr,
        inequalities: &mut Vec<Expr>,
        equalities: &mut Vec<Expr>,
    ) -> [Expr; 2] {
        match self.0.clone() {
            Shape::Box { lower, upper } => return [lower, upper].map(Expr::of),
            Shape::Everywhere | Shape::Orthant => {}
            Shape::Ball { centre, radius } => {
                inequalities.push((y - centre).square().sum() - Expr::of(radius).square())
            }
            Shape::Simplex { total } => equalities.push(y.sum() - total),
            Shape::HalfSpace { normal, bound } => inequalities.push(y.dot(normal) - bound),
        }
        let signed = matches!(self.0, Shape::Orthant | Shape::Simplex { .. });
        [if signed { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY].map(Expr::of)
    }

    /// The nearest point of the set to each row of `y`.
    pub fn project(&self, y: &Expr) -> Expr {
        let floor = Expr::tiny();
        match self.0.clone() {
            Shape::Everywhere => y.clone(),
            Shape::Orthant => y.max(0.0),
            Shape::Box { lower, upper } => y.max(lower).min(upper),
            Shape::Ball { centre, radius } => {
                let (offset, radius) = (y - centre.clone(), Expr::of(radius));
                let distance = offset.square().sum().max(radius.square()).max(floor).sqrt();
                offset * (radius / distance) + centre
            }
            Shape::Simplex { total } => project_on_simplex(y, &Expr::of(total)),
            Shape::HalfSpace { normal, bound } => {
                let normal = Expr::of(normal).broadcast_to(y.shape());
                let excess = (y.dot(&normal) - bound).max(0.0);
                y - &normal * (excess / normal.square().sum().max(floor))
            }
        }
    }
}

/// `(y − level)⁺`. The level is the largest, over `i`, of the one that keeps just the entries
/// not below `y_i`. Comparing pairs needs no sort.
fn project_on_simplex(y: &Expr, total: &Expr) -> Expr {
    let kept = y.flatten().greater_or_equal(y.reshape([y.width(), 1]));
    let levels = (kept.matmul(y.flatten()) - total) / kept.sum_axis(1);
    (y - levels.largest()).max(0.0)
}

/// Projects onto an intersection of sets by Dykstra's method.
///
/// It is coordinate ascent on the dual, so the corrections of one projection are a warm start
/// for a nearby one.
#[derive(Default)]
pub(crate) struct Intersection {
    corrections: Vec<Expr>,
}

impl Intersection {
    /// The result lies exactly in the last set.
    pub(crate) fn project(&mut self, target: &Expr, sets: &[Set], sweeps: usize) -> Expr {
        if let [only] = sets {
            return only.project(target);
        }
        self.corrections.resize_with(sets.len(), || Expr::of(0.0));
        let mut point =
            self.corrections.iter().fold(target.clone(), |point, correction| point - correction);
        for _ in 0..sweeps {
            for (set, correction) in sets.iter().zip(&mut self.corrections) {
                let released = &point + &*correction;
                point = set.project(&released);
                *correction = released - &point;
            }
        }
        point
    }
}

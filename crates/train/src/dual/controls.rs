//! The variable through which each constraint is made to hold.
//!
//! That is its multiplier or, where that has no effect, a move of `x` and the parameters along the
//! constraint's steepest descent.

use super::model::Vector;
use crate::Result;
use crate::context::Context;
use crate::error::if_defined;
use crate::scales::ConstraintScale;
use crate::statistics::sizes::FEW_SAMPLES;

use nalgebra::DMatrix;
use unroll::Point;
use unroll::internal::dot;

/// Raising its position eases its constraint.
#[derive(Clone, Debug)]
pub(super) struct Control {
    action: Action,
    /// Whether a move takes the multiplier along. Where that has an effect, neither may suffice alone.
    raises_multiplier: bool,
    pub(super) start: f64,
    pub(super) lowest: f64,
    pub(super) highest: f64,
}

#[derive(Clone, Debug)]
enum Action {
    /// The position is `ln λ`.
    Multiplier,
    /// The position is the distance along this direction in the space of points. Each unit of it
    /// is the response to this price on the constraint.
    Move(Vec<f64>, f64),
    None,
}

/// How far a move may go, in units that ease its constraint by about its size.
const LONGEST_MOVE: f64 = 3.0;
/// A linear constraint binds if it is within this share of a large step.
const BINDING: f64 = 1e-3;
/// The same for a bound, which the surrogate's solver misses by its error.
const AT_BOUND: f64 = 1e-6;

impl Control {
    const NONE: Self = Self {
        action: Action::None,
        raises_multiplier: false,
        start: 0.0,
        lowest: 0.0,
        highest: 0.0,
    };

    pub(super) fn is_multiplier(&self) -> bool {
        matches!(self.action, Action::Multiplier)
    }

    /// The change in its constraint's price for a unit of its position.
    pub(super) fn price(&self, position: f64) -> f64 {
        if let Action::Move(_, price) = self.action { price } else { position.exp() }
    }

    fn multiplier(context: &Context, base: &Point, i: usize) -> Self {
        let scale = context.scales.constraints[i];
        let (lowest, highest) = (scale.floor.ln(), scale.cap.ln());
        let start = base.multipliers[i].ln().clamp(lowest, highest);
        Self { action: Action::Multiplier, start, lowest, highest, ..Self::NONE }
    }

    /// Along the steepest descent of constraint `i`, whose function has this gradient.
    fn moving(context: &Context, base: &Point, i: usize, gradient: &[f64]) -> Option<Self> {
        let (scale, sign) = (context.scales.constraints[i], context.definition().sign(i + 1));
        let steps = step_sizes(context, base);
        let slopes = Vector::from_fn(steps.len(), |j, _| gradient[j] * steps[j]);
        let slopes = along_faces(context, &base.x, &steps, slopes);
        let direction: Vec<f64> =
            slopes.iter().zip(&steps).map(|(slope, step)| -sign * slope * step).collect();
        let (easing, longest) = (slopes.norm_squared(), slopes.amax());
        // One unit eases the constraint by about its size, but moves nothing by more than a step.
        let length = (scale.size / easing).min(1.0 / longest);
        let direction = direction.iter().map(|entry| entry * length).collect();
        let action = Action::Move(direction, length * context.scales.objective);
        // Only a constraint that binds may be tightened.
        let lowest = if scale.binds_at(base.multipliers[i]) { -LONGEST_MOVE } else { 0.0 };
        (easing > 0.0).then_some(Self { action, lowest, highest: LONGEST_MOVE, ..Self::NONE })
    }
}

/// A direction, in large steps, without its part across the linear constraints that bind.
fn along_faces(context: &Context, x: &[f64], steps: &[f64], direction: Vector) -> Vector {
    let mut faces = Vec::new();
    for (row, bound) in &context.definition().linear_constraints {
        let normal = Vector::from_fn(steps.len(), |j, _| row.get(j).map_or(0.0, |a| a * steps[j]));
        let slack = bound - dot(row, x);
        faces.extend(normal.try_normalize(0.0).filter(|_| slack < BINDING * normal.norm()));
    }
    if faces.is_empty() {
        return direction;
    }
    let normals = DMatrix::from_columns(&faces);
    let across =
        normals.clone().svd(true, true).solve(&direction, 1e-9).map(|weights| normals * weights);
    let along = across.map_or_else(|_| direction.clone(), |across| &direction - across);
    // In a corner, only leaving it can help.
    if along.norm() > BINDING * direction.norm() { along } else { direction }
}

/// A large step in each entry of a point; 0 for a multiplier or a variable left at a bound.
fn step_sizes(context: &Context, base: &Point) -> Vec<f64> {
    let (mut steps, variables) =
        (context.network.step_sizes(base), &context.definition().variables);
    for (j, step) in steps[..base.size() - base.parameters.len()].iter_mut().enumerate() {
        let room = variables.get(j).map(|v| (base.x[j] - v.lower).min(v.upper - base.x[j]));
        if room.is_none_or(|room| room <= AT_BOUND * *step) {
            *step = 0.0;
        }
    }
    steps
}

/// Each constraint's multiplier, if any value of the multipliers has an effect on it.
pub(super) fn multipliers(context: &Context, base: &Point) -> Result<Vec<Control>> {
    // With nothing else to move, a multiplier is the only hope, whatever a few samples show.
    let mut responds = vec![context.network.free_variables() == 0; base.multipliers.len()];
    if responds.contains(&false) {
        let samples = context.check_samples().first(FEW_SAMPLES / 4);
        let before = context.moments(base, &samples)?.means;
        for factor in [2.0_f64, 1e-3, 1e3, 0.0, f64::INFINITY] {
            // Unequal powers, since only the multipliers' ratios may count.
            let price = |(i, scale): (usize, &ConstraintScale)| {
                scale.within_range(scale.guess * factor.powf(1.0 + 0.3 * (i as f64).sin()))
            };
            let probe = base.priced(context.scales.constraints.iter().enumerate().map(price));
            let after = if_defined(context.moments(&probe, &samples))?;
            let differs = |i: usize| after.as_ref().is_none_or(|after| after.means[i] != before[i]);
            (0..responds.len()).for_each(|i| responds[i] |= differs(i + 1));
            if !responds.contains(&false) {
                break;
            }
        }
    }
    let control =
        |i: usize| if responds[i] { Control::multiplier(context, base, i) } else { Control::NONE };
    Ok((0..responds.len()).map(control).collect())
}

/// With a move for each constraint that has no control, and for those in `instead`.
pub(super) fn with_moves(
    context: &Context,
    base: &Point,
    controls: &[Control],
    instead: &[usize],
) -> Result<Vec<Control>> {
    let wanted = |i: &usize| !controls[*i].is_multiplier() || instead.contains(i);
    let (rows, mut changed) = ((0..controls.len()).filter(wanted), controls.to_vec());
    if rows.clone().count() > 0 && context.network.free_variables() > 0 {
        let jacobian = context.jacobian(base, context.check_samples())?;
        for i in rows {
            let moving = Control::moving(context, base, i, jacobian.row(i + 1));
            let raises_multiplier = controls[i].is_multiplier();
            changed[i] =
                moving.map_or(controls[i].clone(), |own| Control { raises_multiplier, ..own });
        }
    }
    Ok(changed)
}

/// `base` with all controls at these positions.
pub(super) fn point(context: &Context, base: &Point, all: &[Control], at: &[f64]) -> Result<Point> {
    let mut point = base.clone();
    for (i, (control, position)) in all.iter().zip(at).enumerate() {
        match &control.action {
            Action::Multiplier => point.multipliers[i] = position.exp(),
            Action::Move(direction, _) => {
                point = point.refilled(point.iter().zip(direction).map(|(z, d)| z + position * d));
                if control.raises_multiplier {
                    point.multipliers[i] *= position.max(0.0).exp();
                }
            }
            Action::None => {}
        }
    }
    let has_moved = point.x != base.x || point.parameters != base.parameters;
    if has_moved { context.confined(&point) } else { Ok(point) }
}

//! Looks for a better answer than training's, before that is called converged or infeasible.

pub(crate) mod gap;
pub(crate) mod infeasibility;
pub(crate) mod kkt;

use crate::context::Context;
use crate::sampling::moments::Moments;
use crate::sampling::sizes::{FEW_SAMPLES, affordable};
use crate::{Check, Result};
use unroll::internal::{Batch, dot};
use unroll::{Point, Purpose};

/// The share of its terms by which the automatic solver may break a constraint. Layers may by 1%.
const MOST_VIOLATION: f64 = 1e-3;

fn samples(context: &Context) -> Batch {
    context.pilot(FEW_SAMPLES / 2)
}

/// A check that meets functions with no value has not run. Any other error ends the run.
fn attempted(context: &Context, check: impl FnOnce() -> Result<Check>) -> Result<Check> {
    if !context.network.can_be_audited() {
        return Ok(Check::NotRun(
            "a policy opened from its file lacks its short-term problem; use `Policy::load`".into(),
        ));
    }
    match check() {
        Err(error) if error.is_undefined() => Ok(Check::NotRun(error.to_string())),
        outcome => outcome,
    }
}

/// What a move of `x` costs beyond the price of what it mends, and at most its whole change of the objective.
pub(crate) fn drift(
    context: &Context,
    [from, to]: [&Point; 2],
    multipliers: &[f64],
) -> Result<f64> {
    if (&from.x, &from.parameters) == (&to.x, &to.parameters) {
        return Ok(0.0);
    }
    let values = |point: &Point| {
        context.moments(point, context.check_samples()).map(|own| context.standard(&own.means))
    };
    let changes: Vec<f64> =
        values(to)?.iter().zip(values(from)?).map(|(new, old)| new - old).collect();
    Ok((changes[0] + dot(&changes[1..], multipliers)).min(changes[0].abs()).max(0.0))
}

/// The share of the objective that slack beyond the tolerances costs, at the point's multipliers.
pub(crate) fn slack(context: &Context, point: &Point, moments: &Moments) -> Check {
    let slack =
        |i: usize| (-context.excess(moments, i) - context.scales.constraints[i].tolerance).max(0.0);
    let cost: f64 = point.multipliers.iter().enumerate().map(|(i, price)| price * slack(i)).sum();
    Check::of_gap(if cost > 0.0 { (cost / moments.size(0).unwrap_or(0.0)).min(1.0) } else { 0.0 })
}

/// The worst violation of a short-term constraint, on up to 1,024 of the `tested` samples.
pub(crate) fn decisions(context: &Context, point: &Point, tested: usize) -> Result<Check> {
    let affordable = affordable(context.network.cost(), 64).max(FEW_SAMPLES / 4);
    let count =
        ((1 << 18) / context.source.width()).clamp(16, 2 * FEW_SAMPLES).min(tested).min(affordable);
    let samples = context.pass(Purpose::Test, count);
    context.meter.count(samples.samples());
    let worst = context.network.worst_violation(point, &samples.to_vec())?;
    Ok(if context.network.is_automatic() && worst > MOST_VIOLATION {
        Check::Failed(worst)
    } else {
        Check::of_gap(worst)
    })
}

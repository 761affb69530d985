//! The evidence that `Infeasible` needs: a harder search must fail too.

use super::{attempted, samples};
use crate::context::Context;
use crate::dual::Fit;
use crate::error::if_defined;
use crate::sampling::moments::Moments;
use crate::sampling::sizes::FEW_SAMPLES;
use crate::{Check, Evidence, Result, polyhedron};

use unroll::internal::Auditor;

/// A search that leaves less than this share of the violation shows that training was stuck.
const LEFT_BY_SOLVER: f64 = 0.25;
const LEFT_BY_MOVE: f64 = 0.98;
const MOST_MOVES: usize = 64;

/// Names the constraints in conflict, and searches for a way to meet those that `found` violates.
pub(crate) fn audit(context: &Context, found: &Fit, evidence: &mut Evidence) -> Result<()> {
    let name = |i: usize| context.definition().name(i + 1).to_owned();
    evidence.conflict = conflict(context, found)?.into_iter().map(name).collect();
    evidence.infeasibility = attempted(context, || {
        let is_noise = |&i: &usize| {
            context.excess(&found.moments, i).abs() < found.moments.standard_error(i + 1)
        };
        if found.violated.iter().all(is_noise) {
            return Ok(Check::NotRun("the conflict is within sampling error".into()));
        }
        let left = left_by_solver(context, found)?;
        if left < LEFT_BY_SOLVER {
            return Ok(Check::Failed(left));
        }
        let moved = left_by_move(context, found)?;
        evidence.x_was_stuck = moved < LEFT_BY_MOVE;
        Ok(if evidence.x_was_stuck { Check::Failed(moved) } else { Check::Passed(left.min(moved)) })
    })?;
    Ok(())
}

fn violation(context: &Context, moments: &Moments) -> f64 {
    context.violation(moments, &context.violated(moments))
}

/// The violated constraints. If there is only one, also those that break most when it is forced.
fn conflict(context: &Context, found: &Fit) -> Result<Vec<usize>> {
    let (mut conflict, &[only]) = (found.violated.clone(), &found.violated[..]) else {
        return Ok(found.violated.clone());
    };
    for doublings in -1..6 {
        let mut forced = found.point.clone();
        forced.multipliers[only] = (forced.multipliers[only] * 2_f64.powi(doublings).exp())
            .min(10.0 * context.scales.constraints[only].cap);
        let moments = if_defined(context.moments(&forced, context.check_samples()))?;
        let Some(moments) = moments else { break };
        let broken = context.violated(&moments);
        if !broken.contains(&only) {
            let each = |i: usize| context.violation(&moments, &[i]);
            let worst = broken.iter().map(|&i| each(i)).fold(0.0, f64::max);
            conflict.extend(broken.into_iter().filter(|&i| 4.0 * each(i) >= worst));
            break;
        }
    }
    conflict.sort_unstable();
    Ok(conflict)
}

/// The share of the violation that a harder solve leaves, at these multipliers or far higher ones.
fn left_by_solver(context: &Context, found: &Fit) -> Result<f64> {
    let auditor = Auditor::new(&context.network, &found.point, &samples(context))?;
    let (samples, functions) = (&auditor.samples, context.definition().functions());
    let (own, mut left) = (violation(context, &context.moments(&found.point, samples)?), 1.0_f64);
    for factor in [1.0, 1e6] {
        let mut forced = found.point.clone();
        found.violated.iter().for_each(|&i| forced.multipliers[i] *= factor);
        let best = match auditor.best_values(&forced) {
            Err(unroll::Error::NotFinite(_)) if factor != 1.0 => break,
            best => Moments::of(&best?, functions, samples.probabilities.as_deref()),
        };
        let same = violation(context, &context.moments(&forced, samples)?);
        left = left.min(violation(context, &best) / own.min(same));
    }
    Ok(left)
}

/// The share that a large step in one variable leaves, if a violated constraint has no slope in `x`.
fn left_by_move(context: &Context, Fit { point, violated, .. }: &Fit) -> Result<f64> {
    let samples = context.pilot(FEW_SAMPLES);
    let jacobian = context.jacobian(point, &samples)?;
    let is_flat = |&i: &usize| jacobian.row(i + 1)[..point.x.len()].iter().all(|&g| g == 0.0);
    let (own, mut left) = (violation(context, &context.moments(point, &samples)?), 1.0_f64);
    let tried = if violated.iter().any(is_flat) { MOST_MOVES } else { 0 };
    for (j, variable) in context.definition().variables.iter().enumerate().take(tried) {
        for steps in [1.0, -1.0, 1e3, -1e3, 1e30, -1e30] {
            let mut x = point.x.clone();
            x[j] = (x[j] + steps * variable.radius(x[j])).clamp(variable.lower, variable.upper);
            let Ok(x) = polyhedron::project(context, &x) else { continue };
            let moments = if_defined(context.moments(&point.at(x), &samples))?;
            left = moments.map_or(left, |moments| left.min(violation(context, &moments) / own));
        }
    }
    Ok(left)
}

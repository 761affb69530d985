//! Makes the constraints hold on given samples: each with equality, or slack with its multiplier at the floor.
//!
//! It fits λ by values alone, which the finish's slopes cannot do where decisions jump. What λ cannot mend is left
//! to the finish's `Restoration`.

pub(crate) mod calibration;
mod model;
mod solver;

use crate::context::Context;
use crate::error::if_defined;
use crate::finish::{Plan, Restoration};
use crate::sampling::moments::Moments;
use crate::sampling::sizes::FEW_SAMPLES;
use crate::scales::ConstraintScale;
use crate::{Result, tuning};
use solver::Solver;
use std::cell::RefCell;
use unroll::Point;
use unroll::internal::Batch;

/// Less is better, the violation first. The objective is in standard form.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Score {
    pub(crate) violation: f64,
    pub(crate) objective: f64,
}

/// A point that has been fitted to some samples.
#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub(crate) point: Point,
    pub(crate) moments: Moments,
    pub(crate) score: Score,
    /// The constraints that could not be met.
    pub(crate) violated: Vec<usize>,
    /// Those whose multipliers have no effect, so that only training can find their prices.
    pub(crate) unpriced: Vec<usize>,
}

/// What is fitted, and how closely.
#[derive(Clone, Copy)]
struct Goal<'a> {
    measure: &'a dyn Fn(&Point) -> Result<Moments>,
    accuracy: Accuracy,
    /// For each constraint, or none.
    margins: &'a [Margin],
    /// Whether it starts near the optimum.
    is_near: bool,
}

impl<'a> Goal<'a> {
    fn rough(measure: &'a dyn Fn(&Point) -> Result<Moments>) -> Self {
        Self { measure, accuracy: Accuracy::Rough, margins: &[], is_near: false }
    }

    /// A constraint's excess over the value that is aimed at.
    fn excess(&self, context: &Context, point: &Point, moments: &Moments, i: usize) -> f64 {
        let afforded = |own: &Margin| own.wanted.min(own.budget / point.multipliers[i]).max(0.0);
        context.excess(moments, i) + self.margins.get(i).map_or(0.0, afforded)
    }
}

#[derive(Clone, Copy)]
enum Accuracy {
    /// As near as the samples can tell: half a standard error.
    Rough,
    /// As near as they allow: a policy that jumps moves its mean by a sample at a time.
    Fine,
}

impl Accuracy {
    fn precision(self, moments: &Moments, function: usize, tolerance: f64) -> f64 {
        let (wanted, tolerances) = match self {
            Self::Rough => (0.5 * moments.standard_error(function), 5.0),
            Self::Fine => (4.0 * moments.deviation(function) / moments.groups, 0.2),
        };
        wanted.clamp(0.02 * tolerance, tolerances * tolerance)
    }
}

/// Slack that a constraint keeps against sampling error.
struct Margin {
    wanted: f64,
    /// What it may cost, in the objective's units.
    budget: f64,
}

/// An extensive form moves `x` and λ together. Otherwise λ goes first, and `x` mends what is left.
fn fit(context: &Context, start: &Point, goal: &Goal, plan: Option<&Plan>) -> Result<Fit> {
    let last = RefCell::new(None::<(Point, Moments)>);
    let measure = |point: &Point| {
        let known = last.take().filter(|own| own.0 == *point).map(|own| Ok(own.1));
        let moments = known.unwrap_or_else(|| (goal.measure)(point))?;
        last.replace(Some((point.clone(), moments.clone())));
        Ok(moments)
    };
    let (mut goal, priced) = (Goal { measure: &measure, ..*goal }, priced(context, start)?);
    let mut start = start.clone();
    if let Some(plan) = plan {
        (start, goal.accuracy) = (replanned(context, start, &goal, plan)?, Accuracy::Rough);
    }
    let found = restored(context, &start, &priced, &goal)?;
    // With linear recourse, a λ may have no effect until it is far too high. A move of x is then cheaper.
    let is_steady = |i: usize| {
        priced[i] && (found.point.multipliers[i] / start.multipliers[i]).ln().abs() < 1.0
    };
    let has_leapt = |i: usize| {
        priced[i] && !is_steady(i) && context.scales.constraints[i].binds_at(start.multipliers[i])
    };
    let is_movable = context.network.is_automatic() && context.network.free_variables() > 0;
    if goal.is_near && is_movable && (0..priced.len()).any(has_leapt) {
        let held: Vec<bool> = (0..priced.len()).map(|i| priced[i] && !has_leapt(i)).collect();
        let moved = restored(context, &start, &held, &goal)?;
        return Ok(if moved.score < found.score {
            Fit { unpriced: found.unpriced, ..moved }
        } else {
            found
        });
    }
    Ok(found)
}

/// Fits the `priced` multipliers, and moves `x` and the parameters until the other constraints hold too.
fn restored(context: &Context, start: &Point, priced: &[bool], goal: &Goal) -> Result<Fit> {
    let mut found = Solver::solve(context, start, priced, goal)?;
    let (mut restoration, mut share) = (None, 1.0);
    for _ in (0..tuning::MOST_ROUNDS).filter(|_| context.network.free_variables() > 0) {
        let binds: Vec<bool> =
            (0..priced.len()).map(|i| !priced[i] && is_held(context, &found, i)).collect();
        let distance = |fit: &Fit| {
            let is_open = |&i: &usize| !priced[i] || fit.violated.contains(&i);
            let term = |i: usize| {
                let (scale, excess) =
                    (context.scales.constraints[i], context.excess(&fit.moments, i));
                let off = (excess.abs()
                    - Accuracy::Fine.precision(&fit.moments, i + 1, scale.tolerance))
                .max(0.0);
                let weight = if excess > 0.0 || context.is_two_sided(i) {
                    1.0
                } else {
                    0.1 * f64::from(binds[i])
                };
                (weight * off / scale.size).asinh().powi(2)
            };
            (0..priced.len()).filter(is_open).map(term).sum::<f64>()
        };
        if distance(&found) == 0.0 || share < 0.01 {
            break;
        }
        let Some(own) = restoration.take().map_or_else(
            || if_defined(Restoration::at(context, &found.point)),
            |own| Ok(Some(own)),
        )?
        else {
            break;
        };
        let excesses: Vec<f64> =
            (0..priced.len()).map(|i| share * context.excess(&found.moments, i)).collect();
        let moved = own.step(&excesses, &binds);
        match if_defined(Solver::solve(context, &moved, priced, goal))? {
            _ if moved == found.point => break,
            Some(nearer) if distance(&nearer) < 0.9 * distance(&found) => {
                (found, share) = (nearer, f64::min(1.0, 2.0 * share))
            }
            // A count of events stays the same until the move passes a sample.
            Some(same) if share >= 1.0 && distance(&same) == distance(&found) => {
                (restoration, share) = (Some(own), 2.0 * share)
            }
            _ => (restoration, share) = (Some(own), 0.3 * share),
        }
    }
    Ok(found)
}

/// Whether a constraint is an equality, or has a price and is within noise of its bound.
fn is_held(context: &Context, fit: &Fit, i: usize) -> bool {
    let scale = context.scales.constraints[i];
    let near = tuning::NEAR_BOUND * (scale.tolerance + fit.moments.standard_error(i + 1));
    context.is_two_sided(i)
        || scale.binds_at(fit.point.multipliers[i]) && context.excess(&fit.moments, i) > -near
}

/// Solves an extensive form again, with its bounds shifted, for as long as that brings the means nearer. Secants
/// learn how far each mean follows its shift.
fn replanned(context: &Context, start: Point, goal: &Goal, plan: &Plan) -> Result<Point> {
    let scales = &context.scales.constraints;
    let measure = |point: Point| {
        let moments = (goal.measure)(&point)?;
        let excesses: Vec<f64> =
            (0..scales.len()).map(|i| goal.excess(context, &point, &moments, i)).collect();
        let each = |(i, scale): (usize, &ConstraintScale)| {
            let [own, rough] = [goal.accuracy, Accuracy::Rough]
                .map(|own| own.precision(&moments, i + 1, scale.tolerance));
            (if scale.binds_at(point.multipliers[i]) { excesses[i].abs() } else { excesses[i] })
                / own.max(0.7 * rough)
        };
        let distance = scales.iter().enumerate().map(each).fold(1.0, f64::max);
        Ok::<_, crate::Error>((point, excesses, distance))
    };
    let (mut best, mut shares, mut failures) = (measure(start)?, vec![1.0; scales.len()], 0);
    while best.2 > 1.0 && failures < 2 {
        let asked: Vec<f64> =
            best.1.iter().zip(&shares).map(|(excess, share)| share * excess).collect();
        let Some(moved) = plan.shifted(context, &best.0, &asked)? else { break };
        let found = measure(moved)?;
        for (share, (old, new)) in shares.iter_mut().zip(best.1.iter().zip(&found.1)) {
            *share = Some(*share * old / (old - new))
                .filter(|&own| own > 0.0)
                .map_or(*share, |own| own.clamp(0.25, 4.0));
        }
        failures += usize::from(found.2 > (0.7 * best.2).max(1.0));
        best = if found.2 < best.2 { found } else { best };
    }
    Ok(best.0)
}

/// For each constraint, whether any value of the multipliers has an effect on it.
fn priced(context: &Context, base: &Point) -> Result<Vec<bool>> {
    // With nothing else to move, a multiplier is the only hope, whatever a few samples show.
    let mut responds = vec![context.network.free_variables() == 0; base.multipliers.len()];
    if responds.contains(&false) && context.definition().decisions > 0 {
        let samples = context.check_samples().first(FEW_SAMPLES / 4);
        let before = context.moments(base, &samples)?.means;
        for factor in [Some(2.0_f64), Some(1e-3), Some(1e3), Some(0.0), Some(f64::INFINITY), None] {
            // Unequal powers, since only the multipliers' ratios may count. At last, the doubtful ones rise alone.
            let price = |(i, scale): (usize, &ConstraintScale)| match factor {
                Some(factor) => {
                    scale.within_range(scale.guess * factor.powf(1.0 + 0.3 * (i as f64).sin()))
                }
                None if responds[i] => base.multipliers[i],
                None => scale.cap,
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
    Ok(responds)
}

/// Fits a point to the samples on which points are compared.
pub(crate) fn score(context: &Context, point: &Point) -> Result<Fit> {
    let measure = |at: &Point| context.moments(at, context.check_samples());
    fit(context, point, &Goal::rough(&measure), None)
}

/// The place of the best fit. Distant points share little of their sampling error, so their Lagrangians
/// are compared on a larger sample.
pub(crate) fn best_of(context: &Context, fits: &[Fit]) -> Result<usize> {
    let pass = context.pilot_pass(8 * context.check_samples().count());
    let each = |rows: &[f64]| fits.iter().map(|fit| context.values(&fit.point, rows)).collect();
    let (chunks, functions): (Vec<Vec<Vec<f64>>>, _) =
        (pass.map(each)?, context.definition().functions());
    let score = |k: usize| {
        let values: Vec<f64> = chunks.iter().flat_map(|chunk| &chunk[k]).copied().collect();
        let means = Moments::of(&values, functions, pass.probabilities()).means;
        Score { objective: context.lagrangian(&fits[k].point, &means), ..fits[k].score }
    };
    let scores: Vec<Score> = (0..fits.len()).map(score).collect();
    Ok((0..fits.len()).reduce(|a, b| if scores[b] < scores[a] { b } else { a }).unwrap_or(0))
}

/// Fits the multipliers alone.
pub(crate) fn multipliers_on(context: &Context, start: &Point, samples: &Batch) -> Result<Fit> {
    let measure = |point: &Point| context.moments(point, samples);
    Solver::solve(context, start, &priced(context, start)?, &Goal::rough(&measure))
}

/// The same on a few samples. One that fails goes back to where it was.
pub(crate) fn warm_start(context: &Context, start: &Point) -> Result<Point> {
    let Fit { mut point, violated, .. } =
        multipliers_on(context, start, &context.check_samples().first(FEW_SAMPLES))?;
    violated.into_iter().for_each(|i| point.multipliers[i] = start.multipliers[i]);
    Ok(point)
}

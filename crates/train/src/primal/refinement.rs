//! Tests that `x` is stationary, by trying to improve it.
//!
//! Full steps on one fixed sample have no noise. What they gain there overstates what is left, so a
//! small gain ends the test. A large one counts only as far as other samples confirm it, and the
//! fixed sample grows while they do not. Where the steps are done, a [survey](super::survey) of values follows.

use super::descent::{Descent, Rule, Sampler};
use super::planes;
use super::surrogates::Surrogates;
use super::survey::survey;
use crate::context::Context;
use crate::dual::{self, Fit};
use crate::error::if_defined;
use crate::evidence::MOST_GAP;
use crate::statistics::moments::Moments;
use crate::statistics::sizes;
use crate::{Check, Result};
use unroll::internal::Batch;
use unroll::{Point, Purpose};

const MOST_STEPS: usize = 80;
/// It stops when the Lagrangian has stayed within this share of the objective for this many steps.
const STILL: (f64, usize) = (2e-4, 6);
/// The move off a start that training never left, in large steps.
const NUDGE: f64 = 0.05;
/// A better point is taken if it gains this share of the objective, and searched from if it gains that.
const LEAST_GAIN: f64 = 5e-4;
const LARGE_GAIN: f64 = 5e-3;
const MOST_ROUNDS: usize = 10;
const HALVINGS: usize = 3;

/// What one search found. The gains are shares of the objective.
struct Finding {
    point: Point,
    /// On the samples that were searched, and on others.
    apparent: f64,
    estimate: f64,
    /// Its standard error, where that matters.
    error: f64,
    /// What is left of the estimate beyond two standard errors, unless the start was infeasible.
    certain: Option<f64>,
}

impl Finding {
    /// With few rows, a gain that is not certain is overfitting.
    fn gain(&self, context: &Context) -> f64 {
        if context.can_overfit() { self.certain.unwrap_or(1.0) } else { self.estimate }
    }
}

/// The best point found, and the check of that very point.
pub(crate) struct Refined {
    pub(crate) point: Point,
    pub(crate) check: Check,
    /// On a dataset, the most that a move may gain which its rows favour but cannot confirm.
    pub(crate) doubt: f64,
}

/// The point stays as it is unless it `may_move`.
pub(crate) fn refine(context: &Context, start: &Point, may_move: bool) -> Result<Refined> {
    let mut point = start.clone();
    if context.network.free_variables() == 0 {
        return Ok(Refined { point, check: Check::of_gap(0.0), doubt: 0.0 });
    }
    let is_halved = context.source.is_sample();
    if is_halved && context.source.groups().is_some_and(|(groups, _)| groups < 2) {
        let reason = "one group of samples cannot both search and judge; give more";
        return Ok(Refined { point, check: Check::NotRun(reason.into()), doubt: 0.0 });
    }
    let halves = [0, 1].map(|half| {
        if is_halved { context.on(context.source.fold(half, 2)) } else { context.clone() }
    });
    let mut count = sizes::for_search(context.network.cost());
    let most = halves[0]
        .pass(Purpose::Calibration, sizes::for_search(context.network.cost() / 8))
        .samples();
    let mut rounds = 1..MOST_ROUNDS;
    loop {
        // Cutting planes leave nothing to gain on the samples that they have seen.
        let seed = context.settings.seed.wrapping_add(if planes::suit(context) && !is_halved {
            rounds.start as u64
        } else {
            0
        });
        let (fitting, judge) =
            (halves[0].with_settings(context.settings.clone().seed(seed)), &halves[1]);
        let (goes_on, before) = (rounds.next().is_some(), dual::score(judge, &point)?);
        let stepped = match descend(&fitting, &point, count) {
            Ok((moved, apparent)) => judged(judge, &before, &moved, Some(apparent))?
                .ok_or("the search for a better x left the constraints".into()),
            Err(error) if error.is_undefined() => {
                Err(format!("in the search for a better x, {error}"))
            }
            Err(error) => return Err(error),
        };
        let is_taken = |found: &Finding| found.gain(context) >= LARGE_GAIN && may_move && goes_on;
        match &stepped {
            Ok(found) if is_taken(found) && context.can_overfit() => {
                point = dual::score(context, &descend(context, &point, most * 2)?.0)?.point
            }
            Ok(found) if is_taken(found) => point = found.point.clone(),
            Ok(found) if found.apparent > MOST_GAP && count < most && goes_on => {
                count = most.min(4 * count)
            }
            _ => {
                let surveyed =
                    survey(&fitting, &before.point, &before.unpriced, !before.violated.is_empty())?;
                let surveyed = surveyed
                    .map(|moved| judged(judge, &before, &moved, None))
                    .transpose()?
                    .flatten();
                match &surveyed {
                    // Half the rows have searched, and now all may.
                    Some(found) if is_taken(found) && context.can_overfit() => {
                        let moved = survey(context, &found.point, &before.unpriced, false)?;
                        point = dual::score(context, moved.as_ref().unwrap_or(&found.point))?.point;
                    }
                    Some(found) if is_taken(found) => point = found.point.clone(),
                    _ => return Ok(conclusion(context, point, stepped, surveyed, may_move)),
                }
            }
        }
    }
}

/// A new check, if `x` has moved since its last one at a cost that may matter.
pub(crate) fn check_after_move(
    context: &Context,
    checked: &Point,
    moved: &Point,
) -> Result<Option<Check>> {
    if checked.x == moved.x {
        return Ok(None);
    }
    let moments = |point: &Point| context.moments(point, context.check_samples());
    let (before, after) = (moments(checked)?, moments(moved)?);
    let cost = context.definition().sign(0) * (after.means[0] - before.means[0]);
    let matters = cost > MOST_GAP * context.objective_size(&before);
    matters.then(|| Ok(refine(context, moved, false)?.check)).transpose()
}

/// The point, with a small gain taken if it `may_move`, and its check.
fn conclusion(
    context: &Context,
    mut point: Point,
    stepped: Result<Finding, String>,
    surveyed: Option<Finding>,
    may_move: bool,
) -> Refined {
    let all = || stepped.iter().chain(&surveyed);
    let gap = all()
        .map(|found| found.certain)
        .collect::<Option<Vec<_>>>()
        .map(|gaps| gaps.into_iter().fold(0.0, f64::max));
    let best = all().max_by(|a, b| a.estimate.total_cmp(&b.estimate));
    if let Some(best) = best.filter(|best| {
        may_move && (LEAST_GAIN..LARGE_GAIN).contains(&best.estimate) && !context.can_overfit()
    }) {
        point = best.point.clone();
    }
    let favoured = all().filter(|found| context.source.is_sample() && found.estimate > 0.0);
    let doubt = favoured.map(|found| found.estimate + 2.0 * found.error).fold(0.0, f64::max);
    let check = match (stepped, gap) {
        (Err(reason), _) => Check::NotRun(reason),
        (_, None) => Check::NotRun("x is outside the constraints".into()),
        (_, Some(gap)) => Check::of_gap(gap),
    };
    Refined { point, check, doubt }
}

/// The best fit along a move. One that leaves the constraints fails or is moved back, and is then halved.
fn feasible_part(judge: &Context, before: &Fit, moved: &Point) -> Result<Option<Fit>> {
    let (mut moved, mut best) = (moved.clone(), None::<Fit>);
    let enough = before.score.objective - LARGE_GAIN * judge.objective_size(&before.moments);
    for _ in 0..=if before.violated.is_empty() { HALVINGS } else { 0 } {
        let after = if_defined(dual::score(judge, &moved))?;
        if let Some(after) = after.filter(|after| after.violated.is_empty()) {
            let is_done = after.point.x == moved.x || after.score.objective < enough;
            best = best.filter(|best| best.score < after.score).or(Some(after));
            if is_done {
                break;
            }
        }
        moved.x.iter_mut().zip(&before.point.x).for_each(|(x, first)| *x = x.midpoint(*first));
    }
    Ok(best)
}

/// What a move gains on the judge's samples, after an `apparent` gain by steps. `None` if it is not feasible.
fn judged(
    judge: &Context,
    before: &Fit,
    moved: &Point,
    apparent: Option<f64>,
) -> Result<Option<Finding>> {
    let Some(after) = feasible_part(judge, before, moved)? else { return Ok(None) };
    let is_fresh_optimum = apparent.is_some() && planes::suit(judge) && !judge.source.is_sample();
    let apparent = apparent.unwrap_or(0.0);
    if !before.violated.is_empty() {
        return Ok(Some(Finding {
            point: after.point,
            apparent,
            estimate: 1.0,
            error: 0.0,
            certain: None,
        }));
    }
    let (gain, size) =
        (before.score.objective - after.score.objective, judge.objective_size(&before.moments));
    let error =
        if gain > 0.0 || apparent > MOST_GAP { error_between(judge, before, &after)? } else { 0.0 };
    // The optimum of a sample is about as much worse than the true one as it looks better.
    let beyond = if is_fresh_optimum { 0.5 * (apparent * size + gain) - error } else { 0.0 };
    let certain = Some(((gain - 2.0 * error).max(beyond) / size).clamp(0.0, 1.0));
    Ok(Some(Finding {
        point: after.point,
        apparent,
        estimate: gain / size,
        error: error / size,
        certain,
    }))
}

/// The standard error of the difference between two points' Lagrangians.
fn error_between(context: &Context, before: &Fit, after: &Fit) -> Result<f64> {
    let functions = context.definition().functions();
    let priced = |row: &[f64]| context.network.lagrangian(&before.point, row);
    let changes = |rows: &[f64]| context.changes(&before.point, &after.point, rows);
    let differences =
        |rows: &[f64]| Ok(changes(rows)?.chunks(functions).map(priced).collect::<Vec<_>>());
    let pass = context.pilot_pass(context.check_samples().count());
    Ok(Moments::of_pass(&pass.map(differences)?.concat(), 1, pass).standard_error(0))
}

/// The end of the steps on `count` samples, and the share of the objective that they gained there.
fn descend(context: &Context, from: &Point, count: usize) -> Result<(Point, f64)> {
    let samples = Batch::of(context.pass(Purpose::Calibration, count));
    if planes::suit(context) {
        let end = planes::descend(context, from, &samples)?;
        return Ok((end.point, end.gain));
    }
    context.meter.expect(MOST_STEPS / 2 * samples.count());
    let (before, mut start) = (context.moments(from, &samples)?, from.clone());
    for (j, (x, v)) in start.x.iter_mut().zip(&context.definition().variables).enumerate() {
        if *x == v.start {
            *x += NUDGE * v.step_from(*x) * (1.0 + (j as f64).sin() / 2.0);
        }
    }
    start.x = context.project(&start.x)?;
    let (size, mut seen) = (context.objective_size(&before), Vec::new());
    let mut descent =
        Descent::new(context, &start, Sampler::Fixed(samples.clone()), Rule::Adaptive)?;
    descent.run(|descent| {
        let Surrogates { optimiser, curvature, jacobian, .. } = &descent.surrogates;
        let state = optimiser.state();
        let priced = state.multipliers.iter().zip(&state.values[1..]).map(|(price, f)| price * f);
        let unit = if context.settings.scale_functions { context.scales.objective } else { 1.0 };
        seen.push((state.values[0] + priced.sum::<f64>()) * unit);
        let last = seen[1..].last_chunk::<{ STILL.1 }>();
        let is_still =
            last.is_some_and(|last| last.iter().all(|l| (l - last[0]).abs() < STILL.0 * size));
        let is_met = state.values[1..].iter().all(|&value| value < 0.01);
        let rests =
            !curvature.is_growing() && context.network.is_anchored(&state.iterate, jacobian);
        seen.len() > MOST_STEPS || (is_still && is_met && rests)
    })?;
    let end = context.confined(&descent.last_defined())?;
    let lagrangian = |means: &[f64]| context.network.lagrangian(&end, means);
    let gain = lagrangian(&before.means) - lagrangian(&context.moments(&end, &samples)?.means);
    Ok((end, gain / size))
}

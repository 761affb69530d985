//! Makes the constraints hold on a large sample, which is solved only once if all goes well.
//!
//! That pass gives the means at the trained point. A small part of the sample gives how they change
//! from there, since its error is nearly the same at both points.

use super::{Accuracy, Fit, Goal, Margin, Score, fit};
use crate::context::Context;
use crate::finish::Plan;
use crate::sampling::moments::Moments;
use crate::sampling::sizes::{self, ERRORS_IN_TOLERANCE, FEW_SAMPLES};
use crate::scales::ConstraintScale;
use crate::statistics::tolerance::Tolerance;
use crate::tuning::GROWTH;
use crate::{Optimism, Result};
use unroll::{Pass, Point, Purpose};

/// A violation of this many standard errors will not go away on more samples.
const HOPELESS: f64 = 10.0;
/// A longer step in `ln λ` may be felt only by rare samples, which the part lacks.
const TRUSTED_STEP: f64 = 0.25;
/// The share of the objective that margins against sampling error may cost.
const MARGIN_COST: f64 = 3e-3;
/// Each round cuts the error in the optimism several times over.
const OPTIMISM_ROUNDS: usize = 3;

/// With `folds`, the constraints are to hold on new data, and all of a dataset's rows are used.
/// Returns the context of the fit too.
pub(crate) fn calibrate(
    context: &Context,
    point: &Point,
    plan: Option<&Plan>,
    folds: Option<&[Point]>,
) -> Result<(Context, Fit, Option<Optimism>)> {
    let mut scales = context.scales.clone();
    let tolerances = Tolerance::of(context, point, &context.pilot(FEW_SAMPLES))?;
    let pairs = scales.constraints.iter_mut().zip(tolerances);
    pairs.for_each(|(scale, measured)| scale.tolerance = measured.met);
    let context = context.with_scales(scales);
    let Some(folds) = folds else {
        let known = plan.and_then(|plan| plan.means_at(point));
        return on_large_sample(&context, point, &[], plan, known.map(Vec::from))
            .map(|found| (context, found, None));
    };
    let (pooled, mut point) = (context.on(context.source.pooled()), point.clone());
    let measure = |point: &Point| Optimism::measure(&context, point, folds);
    let (mut optimism, mut shifts) = (measure(&point)?, vec![0.0; point.multipliers.len() + 1]);
    // The optimism depends on the multipliers. Where it moves them far, it is measured again there.
    for _ in 0..OPTIMISM_ROUNDS {
        let moved = |i: usize| (optimism.shifts[i] - shifts[i]).abs();
        if context.scales.constraints.iter().zip(1..).all(|(c, i)| moved(i) <= 2.0 * c.tolerance) {
            break;
        }
        shifts.clone_from(&optimism.shifts);
        point = score_shifted(&pooled, &point, &shifts, plan)?.point;
        optimism = measure(&point)?;
    }
    // Only the held-out rows are new to the finish.
    let (training, all) = (
        context.source.split().map_or(0, |own| own.0),
        pooled.source.split().map_or(0, |own| own.0),
    );
    let with_held_out = |means: &[f64]| {
        let share = 1.0 - training as f64 / all as f64;
        let others =
            context.moments_over(&point, context.pass(Purpose::Test, all - training))?.means;
        Ok::<_, crate::Error>(
            means.iter().zip(others).map(|(own, other)| own + share * (other - own)).collect(),
        )
    };
    let known = plan.and_then(|plan| plan.means_at(&point)).map(with_held_out).transpose()?;
    on_large_sample(&pooled, &point, &optimism.shifts, plan, known)
        .map(|found| (pooled, found, Some(optimism)))
}

/// The functions on the large sample, for a point that is to stay as it is.
pub(crate) fn measure(context: &Context, point: &Point) -> Result<Moments> {
    Ok(Anchor::at(context, point, &context.moments(point, context.check_samples())?)?.moments)
}

/// `shifts` are added to the functions' means, to give those on new data.
fn score_shifted(
    context: &Context,
    point: &Point,
    shifts: &[f64],
    plan: Option<&Plan>,
) -> Result<Fit> {
    let measure = |at: &Point| Ok(context.moments(at, context.check_samples())?.shifted(shifts));
    fit(context, point, &Goal { is_near: true, ..Goal::rough(&measure) }, plan)
}

/// A dataset is used whole, as far as that is affordable.
fn samples_needed(context: &Context, pilot: &Moments) -> usize {
    let (cost, scales) = (context.network.cost(), &context.scales.constraints);
    let tolerances = scales.iter().map(|scale| scale.tolerance);
    let needed = sizes::for_constraints(context.definition(), pilot, tolerances, cost);
    let is_dataset = context.source.split().is_some();
    context.settings.calibration_samples.unwrap_or(if is_dataset {
        sizes::most(cost)
    } else {
        needed
    })
}

/// If the policy jumps, a change of one standard error of this many samples has the error of the whole.
fn part_of(whole: usize) -> usize {
    2 * (whole as f64).powf(2.0 / 3.0) as usize
}

/// `known` are the means over all of a dataset's rows at `point`.
fn on_large_sample(
    context: &Context,
    point: &Point,
    shifts: &[f64],
    plan: Option<&Plan>,
    known: Option<Vec<f64>>,
) -> Result<Fit> {
    // The finish has taken an extensive form nearer than few samples could.
    let is_near = plan.is_some() || point.multipliers.is_empty();
    let mut found = if is_near {
        let (moments, score) = (
            context.moments(point, &context.pilot(FEW_SAMPLES / 2))?,
            Score { violation: 0.0, objective: 0.0 },
        );
        Fit { point: point.clone(), moments, score, violated: Vec::new(), unpriced: Vec::new() }
    } else {
        score_shifted(context, point, shifts, None)?
    };
    let is_hopeless = |found: &Fit| {
        let limit = |i: usize| HOPELESS * found.moments.standard_error(i + 1);
        found.violated.iter().any(|&i| context.excess(&found.moments, i) > limit(i))
    };
    let few = context.check_samples().count();
    let part = context.pass(Purpose::Calibration, part_of(samples_needed(context, &found.moments)));
    if !is_near && part.samples() > 2 * few && !is_hopeless(&found) {
        let measure = |at: &Point| Ok(context.moments_over(at, part)?.shifted(shifts));
        found = fit(context, &found.point, &Goal { is_near: true, ..Goal::rough(&measure) }, None)?;
    }
    let pass = context.pass(Purpose::Calibration, usize::MAX);
    let read = |means| Anchor {
        point: point.clone(),
        pass,
        moments: Moments {
            means,
            samples: pass.samples(),
            groups: found.moments.groups.max(pass.samples() as f64),
            ..found.moments.clone()
        },
    };
    let (mut anchor, mut part_size) = (known.map(read), few / GROWTH);
    while !point.multipliers.is_empty() && !is_hopeless(&found) {
        let Anchor { point: start, pass, moments: whole } = match anchor.take() {
            Some(anchor) => anchor,
            None => Anchor::at(context, &found.point, &found.moments)?,
        };
        part_size = (GROWTH * part_size).max(part_of(pass.samples()));
        let is_whole = GROWTH * part_size >= pass.samples() || pass.probabilities().is_some();
        let part = if is_whole { pass } else { pass.first(part_size) };
        let before = if is_whole { whole.clone() } else { context.moments_over(&start, part)? };
        let offsets: Vec<_> = whole.means.iter().zip(&before.means).map(|(a, b)| a - b).collect();
        let on_part = |at: &Point| context.moments_over(at, part);
        let known = |at: &Point| if *at == start { Ok(before.clone()) } else { on_part(at) };
        let measure = |at: &Point| Ok(known(at)?.shifted(&offsets).shifted(shifts));
        let margins = &margins(context, &start, &whole);
        let goal = Goal { measure: &measure, accuracy: Accuracy::Fine, margins, is_near: true };
        found = fit(context, &found.point, &goal, plan)?;
        if is_whole {
            break;
        }
        let mut prices = found.point.multipliers.iter().zip(&start.multipliers);
        if plan.is_some() || prices.all(|(new, old)| (new / old).ln().abs() <= TRUSTED_STEP) {
            let changes = |rows: &[f64]| context.changes(&start, &found.point, rows);
            let change = Moments::over(part, whole.means.len(), &changes)?;
            let is_sure = |(i, scale): (usize, &ConstraintScale)| {
                let allowed =
                    whole.standard_error(i + 1).max(scale.tolerance / ERRORS_IN_TOLERANCE);
                change.standard_error(i + 1) <= 0.5 * allowed
            };
            if context.scales.constraints.iter().enumerate().all(is_sure) {
                break;
            }
            anchor = Some(Anchor { point: start, pass, moments: whole });
        }
    }
    Ok(found)
}

/// The large sample, and its means at one point.
struct Anchor<'a> {
    point: Point,
    pass: Pass<'a>,
    moments: Moments,
}

impl<'a> Anchor<'a> {
    fn at(context: &'a Context, point: &Point, pilot: &Moments) -> Result<Self> {
        let mut count = samples_needed(context, pilot);
        loop {
            let pass = context.pass(Purpose::Calibration, count);
            context.meter.expect(2 * pass.samples());
            let moments = context.moments_over(point, pass)?;
            // A small sample misjudges heavy tails.
            let needed = samples_needed(context, &moments);
            if needed <= 2 * count {
                return Ok(Self { point: point.clone(), pass, moments });
            }
            count = needed;
        }
    }
}

/// With heavy tails no affordable sample pins a mean down to its tolerance. The constraint then
/// keeps enough slack for five standard errors to fit within that and 1.5 tolerances.
fn margins(context: &Context, point: &Point, moments: &Moments) -> Vec<Margin> {
    let scales = &context.scales.constraints;
    let binding =
        scales.iter().zip(&point.multipliers).filter(|(scale, price)| scale.binds_at(**price));
    let budget = MARGIN_COST * moments.means[0].abs() / binding.count().max(1) as f64;
    let margin = |i: usize| {
        // A dataset is its own distribution.
        let has_none =
            context.definition().constraints[i].equality || context.source.split().is_some();
        let wanted = 5.0 * moments.standard_error(i + 1) - 1.5 * scales[i].tolerance;
        Margin { wanted: if has_none { 0.0 } else { wanted }, budget }
    };
    (0..scales.len()).map(margin).collect()
}

//! Keeps `x` where the samples have feasible decisions, by the cuts that they imply.
//!
//! A step that meets a sample with none learns its cut, and `x` is projected. Everything else passes such
//! samples over. Before `x` is refined and before it is tested, it is made to serve a large sample.

use crate::context::Context;
use crate::statistics::sizes::{self, affordable};
use crate::{Error, Result};
use unroll::internal::{Cut, dot};
use unroll::{Pass, Point, Purpose};

/// The samples whose cuts are taken at once, and the rounds of that before it gives up.
const AT_ONCE: usize = 64;
const MOST_ROUNDS: usize = 500;
/// The cuts that are kept, beside four for each variable. The slackest go.
const MOST_CUTS: usize = 32;
/// A cut binds within this relative slack. One whose sample is still served that far beyond it is needless.
const NEAR: f64 = 0.01;
/// Just beyond a cut, the samples that set it go unserved.
const JUST_BEYOND: f64 = 1e-5;
/// A smaller share is not worth making exact.
const SMALL_SHARE: f64 = 1e-3;

/// A context with the cuts that it takes for a point to serve these samples, and the nearest such point.
pub(crate) fn serve(context: &Context, point: &Point, samples: &[f64]) -> Result<(Context, Point)> {
    until_served(context, point, |context, point| unserved(context, point, samples))
}

/// The same for a dataset's rows or a large sample, if any sample has ever gone unserved.
pub(crate) fn serve_many(context: &Context, point: &Point) -> Result<(Context, Point)> {
    if !is_needed(context) {
        return Ok((context.clone(), point.clone()));
    }
    let pooled = context.on(context.source.pooled());
    until_served(context, point, |context, point| unserved_in(context, point, many(&pooled)))
}

pub(crate) fn is_needed(context: &Context) -> bool {
    context.network.has_spared() || !context.network.cuts().is_empty()
}

fn many(context: &Context) -> Pass<'_> {
    let enough = affordable(context.network.cost(), 256).clamp(1 << 12, 1 << 17);
    let given = context.source.split().map(|_| usize::MAX).or(context.settings.calibration_samples);
    context.pass(Purpose::Calibration, given.unwrap_or(enough))
}

fn unserved(context: &Context, point: &Point, samples: &[f64]) -> Result<Vec<f64>, unroll::Error> {
    context.count(samples).and_then(|()| context.network.unserved(point, samples))
}

fn unserved_in(context: &Context, point: &Point, pass: Pass) -> Result<Vec<f64>, unroll::Error> {
    Ok(pass.map(|rows| unserved(context, point, rows))?.concat())
}

fn until_served(
    context: &Context,
    point: &Point,
    all_unserved: impl Fn(&Context, &Point) -> Result<Vec<f64>, unroll::Error>,
) -> Result<(Context, Point)> {
    let (mut context, mut point, width) = (context.clone(), point.clone(), context.source.width());
    let mut left = all_unserved(&context, &point)?;
    for _ in 0..MOST_ROUNDS {
        if left.is_empty() {
            return Ok((context, point));
        }
        let cuts = context.network.cuts_for(&point, &left[..left.len().min(AT_ONCE * width)])?;
        (context, point.x) = within(&context, &point.x, cuts)?;
        left = unserved(&context, &point, &left)?;
        if left.is_empty() {
            left = all_unserved(&context, &point)?;
        }
    }
    Err(unroll::Error::unservable(&left[..left.len().min(width)]).into())
}

/// A context with these further cuts, and the nearest `x` that they allow.
fn within(context: &Context, x: &[f64], new: Vec<Cut>) -> Result<(Context, Vec<f64>)> {
    let length = |cut: &Cut| dot(&cut.normal, &cut.normal).sqrt();
    let are_parallel = |a: &Cut, b: &Cut| {
        let (of_a, of_b) = (length(a), length(b));
        a.normal
            .iter()
            .zip(&b.normal)
            .all(|(a, b)| (a / of_a - b / of_b).abs() <= 1e-6 * (a / of_a).abs())
    };
    let (mut all, mut cuts) = ([context.network.cuts(), &new].concat(), Vec::<Cut>::new());
    all.sort_by(|a, b| (b.excess(x) / length(b)).total_cmp(&(a.excess(x) / length(a))));
    for cut in all {
        if cuts.len() < MOST_CUTS + 4 * x.len() && !cuts.iter().any(|kept| are_parallel(kept, &cut))
        {
            cuts.push(cut);
        }
    }
    // Cuts that amount to an equality leave no room for margins.
    let exact = cuts.iter().map(|cut| Cut { margin: 0.0, ..cut.clone() }).collect();
    let culprit = cuts.first().map(|cut| cut.sample.clone()).unwrap_or_default();
    for cuts in [cuts, exact] {
        let context = context.with_network(context.network.with_cuts(cuts));
        match context.project(x) {
            Err(Error::Optimiser(cssca::Error::EmptyDomain)) => {}
            nearest => return Ok((context, nearest?)),
        }
    }
    Err(unroll::Error::unservable(&culprit).into())
}

/// The point at which a cut has this excess, along its steepest way and within the bounds.
fn beyond(context: &Context, point: &Point, cut: &Cut, excess: f64) -> Point {
    let (steps, variables) = (context.network.step_sizes(point), &context.definition().variables);
    let way: Vec<f64> = cut.normal.iter().zip(steps).map(|(a, step)| a * step * step).collect();
    let length = (excess - cut.excess(&point.x)) / dot(&way, &cut.normal);
    let moved = point
        .x
        .iter()
        .zip(way)
        .zip(variables)
        .map(|((x, way), v)| (x + length * way).clamp(v.lower, v.upper));
    point.at(moved.collect::<Vec<_>>())
}

/// Without the cuts that a problem which is not convex has made too strict.
pub(crate) fn without_needless_cuts(context: &Context, point: &Point) -> Result<Context> {
    let mut kept = Vec::new();
    for cut in context.network.cuts() {
        let binds = cut.excess(&point.x) > -NEAR;
        if !binds || !unserved(context, &beyond(context, point, cut, NEAR), &cut.sample)?.is_empty()
        {
            kept.push(cut.clone());
        }
    }
    Ok(context.with_network(context.network.with_cuts(kept)))
}

/// The share of new samples that may go unserved.
///
/// If k of n independent samples each set a cut that binds, a new one does so with the probability
/// `k / (n + 1)`. The share of the test samples counts instead, if that is greater.
pub(crate) fn unserved_share(context: &Context, point: &Point, tested: usize) -> Result<f64> {
    if !is_needed(context) || context.source.probabilities().is_some() {
        return Ok(0.0);
    }
    let (pooled, width) = (context.on(context.source.pooled()), context.source.width());
    let (served, test) = (
        many(&pooled),
        context.pass(Purpose::Test, tested.min(sizes::most(context.network.cost()))),
    );
    let each = 1.0 / (1 + pooled.source.groups().map_or(served.samples(), |own| own.0)) as f64;
    let binding: Vec<&Cut> =
        context.network.cuts().iter().filter(|cut| cut.excess(&point.x) > -NEAR).collect();
    let mut setting = binding.len();
    for cut in binding.iter().filter(|_| each * binding.len() as f64 > SMALL_SHARE) {
        // A cut that several samples reach would stand without any one of them.
        let lost = unserved_in(context, &beyond(context, point, cut, JUST_BEYOND), served)?;
        setting -=
            usize::from(lost.len() > width * served.samples().div_ceil((1.0 / each) as usize - 1));
    }
    let failed = unserved_in(context, point, test)?.len() / width;
    Ok((each * setting as f64).max(failed as f64 / test.samples() as f64))
}

//! Keeps `x` where the samples have feasible decisions, by the cuts that they imply.
//!
//! Let `t(x)` be the least that a sample's worst violation can be. Its tangent gives Benders's feasibility cut
//! `t(x) + ∇t·(x′ − x) ≤ 0`. If the constraints are convex in `x` and `y` together, every `x′` that serves the
//! sample obeys it.

use crate::context::Context;
use crate::cut::Cut;
use crate::sampling::sizes::{self, affordable};
use crate::{Error, Result, polyhedron, tuning};
use unroll::internal::{Batch, MOST_VIOLATION, Shortfall, dot};
use unroll::{Pass, Point, Purpose};

/// A context with the cuts that it takes for a point to serve these samples, and the nearest such point.
pub(crate) fn serve(context: &Context, point: &Point, samples: &[f64]) -> Result<(Context, Point)> {
    until_served(context, point, |context, point| unserved(context, point, samples))
}

/// The same for a dataset's rows or a large sample, if any sample has ever gone unserved.
pub(crate) fn serve_many(context: &Context, point: &Point) -> Result<(Context, Point)> {
    if context.cuts.is_empty() {
        return Ok((context.clone(), point.clone()));
    }
    serve_pass(context, point, many(&context.on(context.source.pooled())))
}

pub(crate) fn serve_pass(context: &Context, point: &Point, pass: Pass) -> Result<(Context, Point)> {
    until_served(context, point, |context, point| unserved_in(context, point, pass))
}

/// Each sample's cut with its violation. It has none if `x` has no say in that.
fn tangents(context: &Context, point: &Point, samples: &[f64]) -> Result<Vec<Option<(Cut, f64)>>> {
    let radii: Vec<f64> = context
        .definition()
        .variables
        .iter()
        .zip(&point.x)
        .map(|(own, &x)| own.magnitude(x))
        .collect();
    let cut = |(shortfall, sample): (Option<Shortfall>, &[f64])| {
        let Shortfall { violation, slopes } = shortfall?;
        let steepest = slopes
            .iter()
            .zip(&radii)
            .fold(0.0, |most, (slope, radius)| (slope * radius).abs().max(most));
        let is_clear =
            |slope: f64, radius: f64| (slope * radius).abs() >= tuning::PRECISION * steepest;
        let normal: Vec<f64> = slopes
            .iter()
            .zip(&radii)
            .map(|(&slope, &radius)| slope * f64::from(is_clear(slope, radius)))
            .collect();
        let cut = Cut {
            bound: dot(&normal, &point.x) - violation,
            normal,
            margin: tuning::CUT_MARGIN,
            sample: sample.into(),
        };
        (steepest > tuning::PRECISION.powi(2) && steepest.is_finite()).then_some((cut, steepest))
    };
    let shortfalls = context.network.shortfalls(point, samples)?;
    Ok(shortfalls.into_iter().zip(samples.chunks(context.source.width())).map(cut).collect())
}

/// The cuts of some samples that have no decision. It is an error if `x` has no say in one.
fn cuts_for(context: &Context, point: &Point, unserved: &[f64]) -> Result<Vec<Cut>> {
    let unserved = &unserved[..unserved.len().min(tuning::CUTS_AT_ONCE * context.source.width())];
    let cut = |(found, sample): (Option<(Cut, f64)>, &[f64])| {
        let (cut, _) = found.ok_or_else(|| unroll::Error::unservable(sample))?;
        Ok(Cut { bound: cut.bound.min(dot(&cut.normal, &point.x) - MOST_VIOLATION), ..cut })
    };
    tangents(context, point, unserved)?
        .into_iter()
        .zip(unserved.chunks(context.source.width()))
        .map(cut)
        .collect()
}

/// The deepest cuts of those among these samples that have no decision.
pub(crate) fn cuts_at(context: &Context, point: &Point, samples: &[f64]) -> Result<Vec<Cut>> {
    Ok(deepest(cuts_for(context, point, &unserved(context, point, samples)?)?, &point.x))
}

/// An extensive form leaves some of its samples only just served. This gives them their cuts, and some room if
/// that costs nothing.
pub(crate) fn with_room(
    context: &Context,
    point: &Point,
    samples: &Batch,
) -> Result<(Context, Point)> {
    let cuts_within = |point: &Point, slack: f64| -> Result<Vec<Cut>> {
        let is_tight = |(cut, steepest): &(Cut, f64)| {
            cut.excess(&point.x) > -slack && *steepest > tuning::NEAR_CUT
        };
        let tight = tangents(context, point, &samples.rows)?
            .into_iter()
            .flatten()
            .filter(is_tight)
            .map(|own| own.0);
        Ok(context.cuts.iter().cloned().chain(tight).collect())
    };
    let settle = |point: &Point, cuts: Vec<Cut>| {
        let needed = without_needless_cuts(&context.with_cuts(cuts), point)?.cuts.to_vec();
        Ok((context.with_cuts(deepest(needed, &point.x)), point.clone()))
    };
    let cuts = deepest(cuts_within(point, tuning::CUT_MARGIN)?, &point.x);
    let moved = point.at(within(&context.with_cuts(cuts.clone()), &point.x, Vec::new())?.1);
    if moved != *point && unserved(context, &moved, &samples.rows)?.is_empty() {
        let (before, after) = (context.moments(point, samples)?, context.moments(&moved, samples)?);
        let loss = context.standard(&after.means)[0] - context.standard(&before.means)[0];
        if loss <= tuning::ENOUGH * context.objective_size(&before) {
            // A variable on its bound hides a sample's other cuts until it has room.
            return settle(&moved, cuts_within(&moved, tuning::NEAR_CUT)?);
        }
    }
    settle(point, cuts)
}

fn many(context: &Context) -> Pass<'_> {
    let enough = affordable(context.network.cost(), 256).clamp(1 << 12, 1 << 17);
    let given = context.source.split().map(|_| usize::MAX).or(context.settings.calibration_samples);
    context.pass(Purpose::Calibration, given.unwrap_or(enough))
}

fn unserved(context: &Context, point: &Point, samples: &[f64]) -> Result<Vec<f64>, unroll::Error> {
    context.count(samples).and_then(|()| context.network.infeasible(point, samples))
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
    for _ in 0..tuning::MOST_CUT_ROUNDS {
        if left.is_empty() {
            return Ok((context, point));
        }
        let cuts = cuts_for(&context, &point, &left)?;
        (context, point.x) = within(&context, &point.x, cuts)?;
        left = unserved(&context, &point, &left)?;
        if left.is_empty() {
            left = all_unserved(&context, &point)?;
        }
    }
    Err(unroll::Error::unservable(&left[..left.len().min(width)]).into())
}

/// Those that reach furthest at `x`, with none parallel to another.
fn deepest(mut all: Vec<Cut>, x: &[f64]) -> Vec<Cut> {
    let length = |cut: &Cut| dot(&cut.normal, &cut.normal).sqrt();
    let are_parallel = |a: &Cut, b: &Cut| {
        let (of_a, of_b) = (length(a), length(b));
        a.normal
            .iter()
            .zip(&b.normal)
            .all(|(a, b)| (a / of_a - b / of_b).abs() <= 1e-6 * (a / of_a).abs())
    };
    let mut cuts = Vec::<Cut>::new();
    all.sort_by(|a, b| (b.excess(x) / length(b)).total_cmp(&(a.excess(x) / length(a))));
    for cut in all {
        if cuts.len() < tuning::MOST_CUTS + 4 * x.len()
            && !cuts.iter().any(|kept| are_parallel(kept, &cut))
        {
            cuts.push(cut);
        }
    }
    cuts
}

/// A context with these further cuts, and the nearest `x` that they allow.
fn within(context: &Context, x: &[f64], new: Vec<Cut>) -> Result<(Context, Vec<f64>)> {
    let cuts = deepest([&context.cuts[..], &new].concat(), x);
    // Cuts that amount to an equality leave no room for margins.
    let exact = cuts.iter().map(|cut| Cut { margin: 0.0, ..cut.clone() }).collect();
    let culprit = cuts.first().map(|cut| cut.sample.clone()).unwrap_or_default();
    for cuts in [cuts, exact] {
        let context = context.with_cuts(cuts);
        match polyhedron::project(&context, x) {
            Err(Error::Optimiser(cssca::Error::EmptyDomain)) => {}
            nearest => return Ok((context, nearest?)),
        }
    }
    Err(unroll::Error::unservable(&culprit).into())
}

/// The point at which a cut has this excess, along its steepest way and within the bounds.
fn beyond(context: &Context, point: &Point, cut: &Cut, excess: f64) -> Point {
    let variables = &context.definition().variables;
    let steps = variables.iter().zip(&point.x).map(|(own, &x)| own.magnitude(x));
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
    for cut in context.cuts.iter() {
        let binds = cut.excess(&point.x) > -tuning::NEAR_CUT;
        if !binds
            || !unserved(context, &beyond(context, point, cut, tuning::NEAR_CUT), &cut.sample)?
                .is_empty()
        {
            kept.push(cut.clone());
        }
    }
    Ok(context.with_cuts(kept))
}

/// The share of new samples that may go unserved.
///
/// If k of n independent samples each set a cut that binds, a new one does so with the probability
/// `k / (n + 1)`. The share of the test samples counts instead, if that is greater.
pub(crate) fn unserved_share(context: &Context, point: &Point, tested: usize) -> Result<f64> {
    if context.source.probabilities().is_some() {
        return Ok(0.0);
    }
    let (pooled, width) = (context.on(context.source.pooled()), context.source.width());
    let (served, test) = (
        many(&pooled),
        context.pass(Purpose::Test, tested.min(sizes::most(context.network.cost()))),
    );
    let each = 1.0 / (1 + pooled.source.groups().map_or(served.samples(), |own| own.0)) as f64;
    let binding: Vec<&Cut> =
        context.cuts.iter().filter(|cut| cut.excess(&point.x) > -tuning::NEAR_CUT).collect();
    let mut setting = binding.len();
    for cut in binding.iter().filter(|_| each * binding.len() as f64 > tuning::ENOUGH) {
        // A cut that several samples reach would stand without any one of them.
        let lost = unserved_in(context, &beyond(context, point, cut, tuning::CUT_MARGIN), served)?;
        setting -=
            usize::from(lost.len() > width * served.samples().div_ceil((1.0 / each) as usize - 1));
    }
    let failed = unserved_in(context, point, test)?.len() / width;
    Ok((each * setting as f64).max(failed as f64 / test.samples() as f64))
}

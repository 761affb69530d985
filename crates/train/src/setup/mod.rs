//! What is measured before the first step: the scales, and multipliers that suit the start.

mod jumps;
mod measure;
mod singular;

use crate::context::Context;
use crate::error::if_defined;
use crate::finish::Plan;
use crate::sampling::moments::Moments;
use crate::sampling::sizes::FEW_SAMPLES;
use crate::scales::Scales;
use crate::{Error, Result, dual, polyhedron, serving, tuning};
use unroll::{Engine, Jacobian, Point};

/// The solves that bring the anchors of functions of means near to those means.
const ANCHOR_ROUNDS: usize = 4;

/// A context with its scales, and a point.
type Start = (Context, Point);

/// A driver compiles each kernel at its first use, which takes seconds. Here the observer hears of that.
pub(crate) fn compile(context: &Context, point: &Point) -> Result<()> {
    let network = &context.network;
    if network.engine() == Engine::Shader {
        let rows = &context.pilot(16).rows;
        let count = |outcome: Result<(), unroll::Error>| {
            if_defined(outcome.map_err(Error::from)).map(|_| context.meter.count(1))
        };
        context.meter.expect(3);
        count(network.values(point, rows).map(drop))?;
        count(network.decisions(point, rows).map(drop))?;
        count(network.jacobian(point, rows, &mut Jacobian::default()))?;
    }
    Ok(())
}

fn with_sizes(context: &Context, point: &Point) -> Result<Context> {
    let samples = &context.pilot(FEW_SAMPLES).rows;
    Ok(context
        .with_network(context.network.sized(point, samples)?.with_variables_sized(point, samples)?))
}

/// At the solution of a first extensive form, if the problem has one and has anything to choose.
pub(crate) fn planned(context: &Context) -> Result<Option<(Context, Point, Plan)>> {
    if context.network.start().size() == 0 {
        return Ok(None);
    }
    let Some((context, plan)) = Plan::first(context)? else { return Ok(None) };
    let context = with_sizes(&context, plan.point())?;
    let start = polyhedron::confined(&context, plan.point())?;
    let (context, mut start) =
        serving::serve(&context, &start, &context.pilot(FEW_SAMPLES / 8).rows)?;
    let mut scales = measure::scales(&context, &start, false)?;
    // Under a lower price, the short-term solver's tolerance would let a slack constraint's function drift.
    scales
        .constraints
        .iter_mut()
        .for_each(|own| own.floor = own.floor.max(tuning::PRECISION * own.guess));
    start.multipliers = scales.within_range(&start.multipliers).collect();
    Ok(Some((context.with_scales(scales), start, plan)))
}

/// At the network's own start, or at `given`.
pub(crate) fn prepare(context: &Context, given: Option<&Point>) -> Result<Start> {
    let network = &context.network;
    let mut start = given.cloned().unwrap_or_else(|| network.start());
    start.x = polyhedron::project(context, &start.x)?;
    context.meter.expect(16 * FEW_SAMPLES);
    // A compiled problem has no derivatives but its graph's.
    if network.uses_gradients() && network.why_not_compiled().is_some() {
        network.check_gradients(&start, &context.pilot(16).rows)?;
    }
    // Others are passed over, until a step learns from them.
    let few = &context.pilot(FEW_SAMPLES / 8).rows;
    if given.is_some() {
        let (context, start) = serving::serve(context, &start, few)?;
        return measure(&context, start, false);
    }
    let samples = &context.pilot(FEW_SAMPLES);
    start = network.anchored(&start, samples, 0)?;
    let mut sized = with_sizes(context, &start)?;
    start.multipliers = sized.network.start().multipliers;
    if let Some(moved) = singular::avoided(&sized, &start)? {
        (sized, start) = (with_sizes(context, &moved)?, moved);
    }
    let (sized, mut start) = serving::serve(&sized, &start, few)?;
    for round in (1..=ANCHOR_ROUNDS).filter(|_| network.is_composite()) {
        start = if_defined(measure(&sized, start.clone(), true))?.map_or(start, |fitted| fitted.1);
        start = sized.network.anchored(&start, samples, round)?;
    }
    let (mut context, mut point) = measure(&sized, start.clone(), true)?;
    if context.definition().constraints.iter().any(|constraint| constraint.equality) {
        let moments = context.moments(&point, samples)?;
        (context, point) = flipped(&context, &start, &moments)?.unwrap_or((context, point));
    }
    match strengthen(&context, &point)? {
        Some(stronger) => measure(&stronger, point, true),
        None => Ok((context, point)),
    }
}

/// With the starts and layers that pay at this point, if the solver can choose them and needs more.
pub(crate) fn strengthen(context: &Context, point: &Point) -> Result<Option<Context>> {
    let stronger = context.network.strengthened(point, &context.pilot(FEW_SAMPLES / 2))?;
    Ok(stronger.map(|network| context.with_network(network)))
}

/// An equality is trained as a bound from one side. This starts anew from `point` with the other side
/// for those that clearly have slack, if any do.
pub(crate) fn flipped(context: &Context, point: &Point, at: &Moments) -> Result<Option<Start>> {
    let has_slack = |&i: &usize| {
        let allowed =
            context.scales.constraints[i].tolerance + tuning::NEAR_BOUND * at.standard_error(i + 1);
        context.definition().constraints[i].equality && -context.excess(at, i) > allowed
    };
    let slack: Vec<usize> = (0..point.multipliers.len()).filter(has_slack).collect();
    if slack.is_empty() {
        return Ok(None);
    }
    let flipped = context.with_network(context.network.flipped(&slack)?);
    let start = point.priced(flipped.network.start().multipliers);
    measure(&flipped, start, true).map(Some)
}

/// `like` with another `x`, and multipliers that suit it.
pub(crate) fn start_at(context: &Context, x: &[f64], like: &Point) -> Result<Point> {
    let mut start = like.at(polyhedron::project(context, x)?);
    // The anchors of functions of means end `x`, and carry over.
    let stated = context.definition().stated_variables();
    start.x[stated..].copy_from_slice(&like.x[stated..]);
    if context.settings.warm_start { dual::warm_start(context, &start) } else { Ok(start) }
}

/// Measures the scales, and fits the multipliers if the start is `fresh`.
fn measure(context: &Context, mut start: Point, fresh: bool) -> Result<Start> {
    let Context { network, settings, .. } = context;
    let warm_start = fresh && settings.warm_start;
    let mut scales = measure::scales(&context.with_scales(Scales::default()), &start, warm_start)?;
    for (i, scale) in scales.constraints.iter().enumerate() {
        if fresh && network.measured_price(i).is_none() {
            start.multipliers[i] = scale.guess;
        }
    }
    if warm_start && !start.multipliers.is_empty() {
        let blind = context.with_scales(scales);
        start = dual::warm_start(&blind, &start)?;
        scales = measure::scales(&blind, &start, false)?;
    }
    start.multipliers = scales.within_range(&start.multipliers).collect();
    if settings.warm_start && !network.profile().is_continuous {
        let slopes = jumps::slopes(context, &start, &context.pilot(FEW_SAMPLES))?;
        scales.constraints.iter_mut().zip(slopes).for_each(|(scale, own)| scale.jump_slope = own);
    }
    Ok((context.with_scales(scales), start))
}

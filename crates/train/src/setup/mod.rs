//! What is measured before the first step: the scales, and multipliers that suit the start.

mod jumps;

use crate::context::Context;
use crate::scales::Scales;
use crate::statistics::moments::Moments;
use crate::statistics::sizes::FEW_SAMPLES;

use crate::{Result, dual};
use unroll::Point;

/// An equality has slack if that is this many standard errors beyond its tolerance.
const CLEAR: f64 = 3.0;

/// The context with its scales, and the point at which to start: the network's own, or `given`.
pub(crate) fn prepare(context: &Context, given: Option<&Point>) -> Result<(Context, Point)> {
    let network = &context.network;
    let mut start = given.cloned().unwrap_or_else(|| network.start());
    start.x = context.project(&start.x)?;
    context.meter.expect(16 * FEW_SAMPLES);
    // A compiled problem has no derivatives but its graph's.
    if network.uses_gradients() && network.why_not_compiled().is_some() {
        network.check_gradients(&start, &context.pilot(16).rows)?;
    }
    if given.is_some() {
        return measure(context, start, false);
    }
    let sized = context.with_network(network.sized(&start, &context.pilot(FEW_SAMPLES).rows)?);
    start.multipliers = sized.network.start().multipliers;
    let (mut context, mut point) = measure(&sized, start.clone(), true)?;
    if context.definition().constraints.iter().any(|constraint| constraint.equality) {
        let moments = context.moments(&point, &context.pilot(FEW_SAMPLES))?;
        (context, point) = flip_equalities(&context, &start, &moments)?.unwrap_or((context, point));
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
pub(crate) fn flip_equalities(
    context: &Context,
    point: &Point,
    moments: &Moments,
) -> Result<Option<(Context, Point)>> {
    let has_slack = |&i: &usize| {
        let allowed =
            context.scales.constraints[i].tolerance + CLEAR * moments.standard_error(i + 1);
        context.definition().constraints[i].equality && -context.excess(moments, i) > allowed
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
    let start = like.at(context.project(x)?);
    if context.settings.warm_start { dual::warm_start(context, &start) } else { Ok(start) }
}

/// Measures the scales, and fits the multipliers if the start is `fresh`.
fn measure(context: &Context, mut start: Point, fresh: bool) -> Result<(Context, Point)> {
    let (network, settings, samples) =
        (&context.network, &context.settings, &context.pilot(FEW_SAMPLES));
    let warm_start = fresh && settings.warm_start;
    let mut scales = Scales::measure(context, &start, samples, warm_start, None)?;
    for (i, scale) in scales.constraints.iter().enumerate() {
        if fresh && network.measured_price(i).is_none() {
            start.multipliers[i] = scale.guess;
        }
    }
    if warm_start && !start.multipliers.is_empty() {
        start = dual::warm_start(&context.with_scales(scales.clone()), &start)?;
        scales = Scales::measure(context, &start, samples, false, Some(&scales))?;
    }
    start.multipliers = scales.within_range(&start.multipliers).collect();
    if settings.warm_start && !network.profile().is_continuous {
        let slopes = jumps::slopes(context, &start, samples)?;
        scales.constraints.iter_mut().zip(slopes).for_each(|(scale, own)| scale.jump_slope = own);
    }
    Ok((context.with_scales(scales), start))
}

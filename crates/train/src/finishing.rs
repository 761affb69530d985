//! Chooses the finish. Where `y` decides an event, no slope in `x` can be trusted: it misses what serving one more
//! sample costs. There `x` is polled by values alone, with λ fitted anew at each point.

use crate::context::Context;
use crate::error::if_defined;
use crate::finish::poll::{self, Line};
use crate::finish::{self, Finished, Plan};
use crate::sampling::sizes;
use crate::tuning::{ENOUGH, GROWTH, NEGLIGIBLE};
use crate::{Check, Result, dual, polyhedron, serving, tuning};
use unroll::internal::Batch;
use unroll::{Point, Purpose};

/// `plan` is the extensive form whose solution `start` is, if there is one.
pub(crate) fn finish(context: &Context, start: &Point, plan: Option<&Plan>) -> Result<Finished> {
    if !context.network.decides_events() || context.definition().stated_variables() == 0 {
        return finish::finish(context, start, plan);
    }
    let (context, point) = serving::serve_many(context, start)?;
    let mut end = Finished {
        context,
        point,
        plan: None,
        multipliers: None,
        gained: 0.0,
        left: Check::of_gap(1.0),
    };
    for round in 0..GROWTH as u64 {
        if !poll_once(&mut end, round)? {
            break;
        }
    }
    end.multipliers = Some(end.point.multipliers.clone());
    Ok(end)
}

/// What the finish would gain from a point that is to stay, and the multipliers that it finds.
pub(crate) fn check(context: &Context, point: &Point) -> Result<(Check, Option<Vec<f64>>)> {
    let Finished { gained, left, multipliers, .. } = finish(context, point, None)?;
    Ok((left.figure().map_or(left, |left| Check::of_gap((gained + left).min(1.0))), multipliers))
}

/// Polls each variable on one sample, and takes the move if a larger one confirms it. Returns whether that gained much.
fn poll_once(end: &mut Finished, round: u64) -> Result<bool> {
    let (context, here) = (&end.context.skipping_infeasible(false), end.point.clone());
    let [few, many] = [1, GROWTH].map(|factor| {
        let seed = context.settings.seed ^ (2 * round + factor as u64).reverse_bits();
        Batch::of(context.source.pass(
            seed,
            Purpose::Calibration,
            2 * factor * sizes::for_checks(context.network.cost()),
        ))
    });
    let fit = |x: &[f64], samples: &Batch| {
        let Ok(x) = polyhedron::project(context, x) else { return Ok(None) };
        if_defined(dual::multipliers_on(context, &here.at(x), samples))
    };
    let Some(first) = fit(&here.x, &few)? else {
        end.left = Check::NotRun("the functions have no value on further samples".into());
        return Ok(false);
    };
    let size = context.objective_size(&first.moments);
    let merit = |fit: &dual::Fit| fit.score.objective + size * fit.score.violation.sqrt();
    let (mut best, radii) = ((here.x.clone(), merit(&first)), context.radii(&here));
    for j in (0..context.definition().stated_variables()).filter(|&j| radii[j] > 0.0) {
        let mut visit = |x: Vec<f64>| {
            Ok(fit(&x, &few)?.map_or((x, f64::INFINITY), |own| (own.point.x.clone(), merit(&own))))
        };
        let line = Line::of_variable(&best.0, j, radii[j]);
        best = poll::along(
            &line,
            (&best.0, best.1),
            (tuning::EVENT_MESH, NEGLIGIBLE * size),
            &mut visit,
        )?
        .unwrap_or(best);
    }
    let apparent = (merit(&first) - best.1) / size;
    end.left = Check::of_gap(apparent.min(1.0));
    if apparent <= ENOUGH {
        return Ok(false);
    }
    // The few samples may have put the edge of the constraints too far out, so a part of the move is tried too.
    let Some(before) = fit(&here.x, &many)? else { return Ok(false) };
    let part = |share: f64| {
        fit(
            &here.x.iter().zip(&best.0).map(|(a, b)| a + share * (b - a)).collect::<Vec<_>>(),
            &many,
        )
    };
    let parts = [1.0, 0.7, 0.4]
        .into_iter()
        .filter_map(|share| part(share).transpose())
        .collect::<Result<Vec<_>>>()?;
    let after = parts
        .into_iter()
        .fold(before.clone(), |best, own| if merit(&own) < merit(&best) { own } else { best });
    let confirmed = (merit(&before) - merit(&after)) / size;
    (end.left, end.gained, end.point) =
        (Check::of_gap(confirmed.min(1.0)), end.gained + confirmed, after.point);
    Ok(confirmed > 2.0 * ENOUGH)
}

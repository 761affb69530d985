//! How much of the objective a stronger short-term solver gains.

use super::{attempted, samples};
use crate::context::Context;
use crate::sampling::sizes::affordable;
use crate::statistics::test::Tested;
use crate::tuning::MOST_GAP;
use crate::{Check, Evidence, Result, finishing};
use unroll::Point;
use unroll::internal::Auditor;

/// With fewer samples in a second, the automatic solver is too slow to check another's `x`.
const LEAST_AFFORDABLE: usize = 10_000;

/// Checks the decisions. If all has passed so far, it also checks `x` again under the automatic
/// solver, since the derivatives through a poor solver's layers can hide a gap.
pub(crate) fn audit(
    context: &Context,
    point: &Point,
    test: Option<&Tested>,
    evidence: &mut Evidence,
) -> Result<()> {
    let mut twin = None;
    evidence.short_term = attempted(context, || {
        let samples = samples(context);
        context.meter.expect(4 * samples.count());
        let auditor = Auditor::new(&context.network, point, &samples)?;
        let unsettled;
        (unsettled, evidence.unbounded) = auditor.unsettled(point, &samples)?;
        twin = auditor.automatic_twin();
        let gap = if evidence.unbounded { 1.0 } else { shortfall(context, &auditor, point)? };
        let rare = match test.and_then(|test| Some((&test.evaluation, test.worst.clone()?))) {
            Some((test, worst)) => {
                auditor.loss_on(point, worst)?
                    / (test.samples as f64
                        * test.objective.mean.abs().max(0.01 * context.scales.objective))
            }
            None => 0.0,
        };
        // A convex solve has its duality gap for evidence. Any other counts by what the search gains on it.
        Ok(Check::of_gap((gap + rare).min(1.0).max(if context.network.has_convex_recourse() {
            unsettled
        } else {
            0.0
        })))
    })?;
    let twin = twin
        .filter(|twin| !point.x.is_empty() && affordable(twin.cost(), 1024) >= LEAST_AFFORDABLE);
    if let (Some(twin), Some(gap)) = (twin, evidence.gap().filter(|gap| gap.is_closed())) {
        let point = Point::new(point.x.clone(), point.multipliers.clone(), Vec::new());
        let again = finishing::check(&context.with_network(twin), &point)?.0;
        if again.figure().is_none_or(|share| share > gap.long_term) {
            evidence.long_term = again;
        }
    }
    Ok(())
}

/// The least fall of the Lagrangian, over several multiples of the multipliers.
fn shortfall(context: &Context, auditor: &Auditor, point: &Point) -> Result<f64> {
    let (values, mut least) = (context.values(point, &auditor.samples.rows)?, 1.0_f64);
    for factor in auditor.price_factors(point) {
        let priced = point.priced(point.multipliers.iter().map(|price| price * factor));
        context.meter.count(auditor.samples.count());
        match auditor.best_values(&priced) {
            Err(unroll::Error::NotFinite(_)) if factor != 1.0 => {}
            best => least = least.min(auditor.shortfall(&priced, &values, &best?)),
        }
        if least <= 0.5 * MOST_GAP {
            break;
        }
    }
    Ok(least)
}

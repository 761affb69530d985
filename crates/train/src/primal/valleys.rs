//! Further starts for a problem that gives none, if its values show more than one valley.
//!
//! Random points are ranked by their height. Two lie in different valleys if a point between them is higher than
//! both, which no convex problem allows.

use super::landscape::{Height, Landscape};
use crate::context::Context;
use crate::statistics::sizes::{FEW_SAMPLES, affordable};
use crate::{Result, dual};
use unroll::{Point, Random};

/// The milliseconds that the random points may take, and their least and greatest number.
const POINTS: (usize, usize, usize) = (48, 8, 1024);
/// They lie within these many large steps of the start, or anywhere within the bounds.
const RADII: [f64; 6] = [1.0, 4.0, 0.25, 16.0, 2.0, 1.0 / 16.0];
/// The starts that are kept without constraints and with them.
const MOST_STARTS: [usize; 2] = [8, 4];
/// A hill is higher by this share of the objective.
const HILL: f64 = 2e-3;

/// The starts, which may be the first one alone.
pub(super) fn starts(context: &Context, first: &Point) -> Result<Vec<Vec<f64>>> {
    let (free, cost, only_first) =
        (Landscape::free(context), context.network.cost(), Ok(vec![first.x.clone()]));
    if free.is_empty() {
        return only_first;
    }
    let samples = context.pilot(affordable(32 * cost, 1).clamp(FEW_SAMPLES / 16, FEW_SAMPLES));
    let count = affordable(Landscape::cost(context, &samples), POINTS.0).clamp(POINTS.1, POINTS.2);
    let Some(landscape) =
        Landscape::new(context, first, samples, &dual::unpriced(context, first)?)?
    else {
        return only_first;
    };
    let (mut random, mut points) = (Random::new(context.settings.seed, 0), Vec::new());
    let steps = free.iter().map(|&j| context.definition().variables[j].step_from(first.x[j]));
    let widest = steps.fold(0.0, f64::max);
    for k in 0..count {
        let mut x = first.x.clone();
        for &j in &free {
            let own = context.definition().variables[j];
            let is_boxed = k % 2 == 1 && (own.upper - own.lower).is_finite();
            let radius = if is_boxed {
                f64::INFINITY
            } else {
                // An entry that happens to start small may have as far to go as the others.
                let step = if k % 5 < 2 { widest } else { own.step_from(x[j]) };
                RADII[k / 2 % RADII.len()] * step
            };
            let (low, high) = (own.lower.max(x[j] - radius), own.upper.min(x[j] + radius));
            x[j] = low + random.uniform() * (high - low);
        }
        points.extend(landscape.visit(&x)?);
    }
    points.sort_by(|a, b| a.1.partial_cmp(&b.1).unwrap_or(std::cmp::Ordering::Equal));
    points.truncate((count / 8).max(MOST_STARTS[0]).min(count / 2));

    let are_apart =
        |(a, at_a): &(Vec<f64>, Height), (b, at_b): &(Vec<f64>, Height)| -> Result<bool> {
            let middle: Vec<f64> = a.iter().zip(b).map(|(a, b)| a.midpoint(*b)).collect();
            let (low, high) = if at_a < at_b { (*at_a, *at_b) } else { (*at_b, *at_a) };
            // A plateau hides what lies beyond it as a hill does.
            let is_plateau = |own: Height| own == high && low.is_below(high, HILL);
            Ok(landscape.visit(&middle)?.is_some_and(|(_, own)| {
                high.is_below(own, HILL) && !is_flat(high, own) || is_plateau(own)
            }))
        };
    let own = (first.x.clone(), landscape.at_origin);
    let (mut valleys, mut rest, mut has_hills) = (vec![&own], Vec::new(), false);
    let most = MOST_STARTS[usize::from(!first.multipliers.is_empty())];
    for (k, point) in points.iter().enumerate() {
        if valleys.len() == most {
            break;
        }
        let mut is_new = true;
        for other in &valleys {
            is_new = is_new && are_apart(other, point)?;
        }
        has_hills = has_hills
            || is_new
            || k > 0 && are_apart(&points[k - 1], point)?
            || k > 1 && are_apart(&points[0], point)?;
        if is_new { &mut valleys } else { &mut rest }.push(point);
    }
    if !has_hills {
        return only_first;
    }
    Ok(valleys.into_iter().chain(rest).take(most).map(|own| own.0.clone()).collect())
}

/// Whether two heights differ by no more than sampling noise in a violation.
fn is_flat(low: Height, high: Height) -> bool {
    low.violation < high.violation
        && high.violation < 1.1 * low.violation + 0.1
        && high.cost < low.cost + HILL
}

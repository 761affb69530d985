//! The part of each constraint's slope in its multiplier that backpropagation misses.
//!
//! A policy that switches, as user selection does, moves its means mostly by jumps. A starved user
//! then looks beyond help to the surrogate problem, which stops moving altogether.

use crate::Result;
use crate::context::Context;
use unroll::Point;
use unroll::internal::Batch;

/// In `ln λ`: wide enough to cross the crest on which users share time.
const DIFFERENCE: f64 = 0.1;
/// In spreads of the function. The true slope on a crest is far larger, but holds only there.
const STEEPEST: f64 = 3.0;

/// How much further each constraint eases for a factor of e in its multiplier than its
/// derivative says. 0 where the derivative is the larger part.
pub(super) fn slopes(context: &Context, point: &Point, samples: &Batch) -> Result<Vec<f64>> {
    if point.multipliers.is_empty() {
        return Ok(Vec::new());
    }
    let jacobian = context.jacobian(point, samples)?;
    let slope = |i: usize| {
        let at = |change: f64| {
            let mut moved = point.clone();
            moved.multipliers[i] *= change.exp();
            context.moments(&moved, samples)
        };
        let (above, below, sign) =
            (at(DIFFERENCE)?, at(-DIFFERENCE)?, context.definition().sign(i + 1));
        let whole = sign * (below.means[i + 1] - above.means[i + 1]) / (2.0 * DIFFERENCE);
        let derivative = jacobian.row(i + 1)[point.x.len() + i];
        let smooth = (derivative * point.multipliers[i]).abs();
        let spread = above.deviation(i + 1).max(whole * DIFFERENCE);
        Ok(if whole > 2.0 * smooth { (whole - smooth).min(STEEPEST * spread) } else { 0.0 })
    };
    (0..point.multipliers.len()).map(slope).collect()
}

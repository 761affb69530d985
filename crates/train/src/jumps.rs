//! The part of each constraint's slope in its multiplier that backpropagation misses.
//!
//! A policy that switches, as user selection does, moves its means mostly by jumps. A starved user
//! then looks beyond help to the surrogate problem, which stops moving altogether.

use crate::moments::Moments;
use unroll::{Error, Jacobian, Network, Pass, Point};

/// In `ln λ`: wide enough to cross the crest on which users take turns.
const DIFFERENCE: f64 = 0.1;
/// In spreads of the function. The true slope on a crest is far larger, but holds only there.
const STEEPEST: f64 = 3.0;

/// How much further each constraint eases for a factor of e in its multiplier than its
/// derivative says. 0 where the derivative is the larger part.
pub(crate) fn slopes(network: &Network, point: &Point, pass: Pass) -> Result<Vec<f64>, Error> {
    let (count, mut jacobian) = (point.multipliers.len(), Jacobian::default());
    if count == 0 {
        return Ok(Vec::new());
    }
    let shifted = |k: usize| {
        let mut moved = point.clone();
        moved.multipliers[k / 2] *= [DIFFERENCE, -DIFFERENCE][k % 2].exp();
        moved
    };
    let moments =
        Moments::at_each(network, &(0..2 * count).map(shifted).collect::<Vec<_>>(), pass)?;
    network.internals().jacobian_over(
        point,
        &pass.to_vec(),
        pass.probabilities(),
        &mut jacobian,
    )?;
    let slope = |i: usize| {
        let (above, below, sign) =
            (&moments[2 * i], &moments[2 * i + 1], network.definition().sign(i + 1));
        let whole = sign * (below.means[i + 1] - above.means[i + 1]) / (2.0 * DIFFERENCE);
        let derivative = jacobian.gradients[(i + 1) * point.size() + point.x.len() + i];
        let smooth = (derivative * point.multipliers[i]).abs();
        let spread = above.deviation(i + 1).max(whole * DIFFERENCE);
        if whole > 2.0 * smooth { (whole - smooth).min(STEEPEST * spread) } else { 0.0 }
    };
    Ok((0..count).map(slope).collect())
}

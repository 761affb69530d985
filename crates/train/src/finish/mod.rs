//! The finish: one deterministic solve on a small sample, corrected by a large one.
//!
//! It gives `x`, λ and the prices together. The `rounds` hold the correction and judge each solve. Linear and
//! convex quadratic problems are solved as an `extensive` form, and all others by `sqp`.

mod extensive;
mod judge;
mod linearised;
mod merit;
mod model;
pub(crate) mod poll;
mod rounds;
mod samples;
mod sqp;

pub(crate) use extensive::Plan;
pub(crate) use judge::Judge;
pub(crate) use linearised::Restoration;
pub(crate) use rounds::{Finished, finish};
pub(crate) use sqp::Budget;

use crate::context::Context;
use crate::cut::Cut;
use crate::polyhedron::space::Space;
use crate::sampling::moments::Moments;
use crate::sampling::sizes::FEW_SAMPLES;
use crate::{Result, tuning};
use model::{Correction, Model, Reading};
use sqp::Effort;
use unroll::Point;
use unroll::internal::Batch;

/// What a solve on the small sample found.
#[derive(Clone, Debug)]
pub(crate) struct Proposal {
    pub(crate) point: Point,
    /// The corrected functions there, in standard form.
    pub(crate) values: Vec<f64>,
    /// Of the constraints on means, and of the linear ones.
    multipliers: Vec<f64>,
    linear: Vec<f64>,
    cuts: Vec<Cut>,
    /// The duality gap of an extensive form, which its objective has been lowered by.
    inaccuracy: f64,
}

impl Effort {
    /// For samples with this spread, which stand for `count`. What one of those could change is noise.
    fn new(context: &Context, spread: &Moments, count: f64, budget: Budget) -> Self {
        let precision = |(i, scale): (usize, &crate::scales::ConstraintScale)| {
            let grain = 4.0 * spread.deviation(i + 1) / spread.groups;
            grain.min(0.2 * scale.tolerance).max(tuning::NEGLIGIBLE * scale.tolerance)
        };
        let least_leap = tuning::NEGLIGIBLE * context.objective_size(spread);
        Self {
            budget,
            // The very edge of a step lies within the short-term solver's tolerance.
            least_gain: if context.network.has_steps() {
                least_leap
            } else {
                0.01 * spread.deviation(0) / count
            },
            least_leap,
            precisions: context.scales.constraints.iter().enumerate().map(precision).collect(),
        }
    }
}

/// A local minimum on some samples.
pub(crate) fn descend(
    context: &Context,
    start: &Point,
    samples: &Batch,
    budget: Budget,
) -> Result<Proposal> {
    let spread = context.moments(start, samples)?;
    let model = Model { context, samples, correction: &Correction::default() };
    sqp::minimise(model, start, &Effort::new(context, &spread, samples.count() as f64, budget))
}

/// The multipliers of a point with only λ to choose. Layers may scale their λ, but the automatic solver does not.
pub(crate) fn multipliers_of_policy(context: &Context, point: &Point) -> Result<Vec<f64>> {
    if context.network.is_automatic() || point.multipliers.is_empty() {
        return Ok(point.multipliers.clone());
    }
    let mut reading = Reading::on(context, point, &context.pilot(2 * FEW_SAMPLES))?;
    for (i, scale) in context.scales.constraints.iter().enumerate() {
        reading.jacobian.values[i + 1] =
            if scale.binds_at(point.multipliers[i]) { 0.0 } else { -scale.size };
    }
    Ok(linearised::multipliers(context, &Space::around(context, point), &reading).0)
}

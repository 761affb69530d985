//! What each constraint costs, from the finish's multipliers.
//!
//! The policy's own λ are not those in general. Layers may scale them, and a constraint on `x` alone ignores its λ.

use crate::context::Context;
use crate::{Evaluation, Settings, Trained, tuning};
use unroll::Source;

/// For each constraint of the evaluation, and then for each linear one.
pub(crate) fn of(
    context: &Context,
    evaluation: &Evaluation,
    multipliers: Option<Vec<f64>>,
) -> Vec<Option<f64>> {
    let definition = context.definition();
    // Adding 0 turns −0 into 0.
    let price = |place: usize, factor: f64| {
        Some(-definition.sign(0) * factor * multipliers.as_ref()?.get(place)? + 0.0)
    };
    let on_means = evaluation.constraints.iter().zip(&definition.constraints).enumerate().map(
        |(i, (found, own))| {
            let slack = -found.violation - found.estimate.half_width.unwrap_or(0.0);
            let binds = found.equality || slack < tuning::NEAR_BOUND * found.tolerance;
            // A multiplier near its cap says only that λ alone cannot meet the constraint.
            let is_known = multipliers
                .as_ref()
                .is_some_and(|all| all[i] < tuning::ENOUGH * context.scales.constraints[i].cap);
            price(i, f64::from(binds) * definition.sign(i + 1) / own.unit_factor)
                .filter(|_| is_known || !binds)
        },
    );
    let linear = (0..definition.linear_constraints.len())
        .map(|k| price(definition.constraints.len() + k, 1.0));
    on_means.chain(linear).collect()
}

impl Trained {
    /// How much the objective changes when a bound rises by one unit: for each constraint of the evaluation,
    /// and then for each linear constraint on `x`. It takes the source and the settings of the training.
    ///
    /// A price is `None` if the run has not converged, or did not find it.
    pub fn prices(&self, _source: &Source, _settings: &Settings) -> Vec<Option<f64>> {
        self.prices.clone()
    }
}

//! What each constraint costs, from the finish's multipliers.
//!
//! The policy's own λ are not those in general. Layers may scale them, and a constraint on `x` alone ignores its λ.

use crate::{Evaluation, Settings, Trained, tuning};
use unroll::{Definition, Source};

/// For each constraint of the evaluation, and then for each linear one.
pub(crate) fn of(
    definition: &Definition,
    evaluation: &Evaluation,
    multipliers: Option<Vec<f64>>,
) -> Vec<Option<f64>> {
    // Adding 0 turns −0 into 0.
    let price = |place: usize, factor: f64| {
        Some(-definition.sign(0) * factor * multipliers.as_ref()?.get(place)? + 0.0)
    };
    let on_means = evaluation.constraints.iter().zip(&definition.constraints).enumerate().map(
        |(i, (found, own))| {
            let slack = -found.violation - found.estimate.half_width.unwrap_or(0.0);
            let binds = found.equality || slack < tuning::NEAR_BOUND * found.tolerance;
            price(i, f64::from(binds) * definition.sign(i + 1) / own.unit_factor)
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
    /// A price is `None` if the run has not converged.
    pub fn prices(&self, _source: &Source, _settings: &Settings) -> Vec<Option<f64>> {
        self.prices.clone()
    }
}

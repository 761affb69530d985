//! What each constraint costs: the multipliers μ ≥ 0 that best fit `∇f + Σ μ_i ∇g_i = 0` at the trained point.
//!
//! The policy's own λ are not those in general. Layers may scale them, and a constraint on `x` alone ignores its λ.

use crate::context::Context;
use crate::{Result, Settings, Status, Trained};
use nalgebra::DVector;
use unroll::Source;
use unroll::internal::{Batch, dot};

/// A constraint binds if it is within this many tolerances of its bound.
const TOLERANCES: f64 = 3.0;
/// A variable or a linear constraint is at its bound within this share of its size.
const NEAR: f64 = 2e-3;
/// A fit that leaves more than this share of the objective's gradient gives no prices.
const MOST_RESIDUAL: f64 = 0.25;
const SWEEPS: usize = 200;

impl Trained {
    /// How much the objective changes when a bound rises by one unit: for each constraint of the evaluation,
    /// and then for each linear constraint on `x`. It takes the source and the settings of the training.
    ///
    /// A price is `None` if the run has not converged, or if slopes do not tell it, as at a kink.
    pub fn prices(&self, source: &Source, settings: &Settings) -> Vec<Option<f64>> {
        let definition = self.policy.network().definition();
        let (stated, means) = (self.evaluation.constraints.len(), definition.constraints.len());
        let count = stated + definition.linear_constraints.len();
        let fit = || self.multipliers(&Context::of(&self.policy, source, settings)?);
        let found = (count > 0 && self.status == Status::Converged).then(fit).and_then(Result::ok);
        let price = |k: usize| {
            let (place, factor) = match definition.constraints[..stated].get(k) {
                Some(own) => (k, definition.sign(k + 1) / own.unit_factor),
                None => (k - stated + means, 1.0),
            };
            // Adding 0 turns −0 into 0.
            Some(-definition.sign(0) * factor * found.as_ref()?[place]? + 0.0)
        };
        (0..count).map(price).collect()
    }

    /// For each constraint on a mean, each linear one, and each that the samples imply.
    fn multipliers(&self, context: &Context) -> Result<Vec<Option<f64>>> {
        let (network, point, definition) =
            (&context.network, self.policy.point(), context.definition());
        // A dataset's x is stationary on the rows that it was trained on.
        let samples = context.pilot((self.evaluation.samples / 8).clamp(512, 1 << 18));
        let (jacobian, size) = (context.jacobian(point, &samples)?, point.size());

        // Each equation is weighted by a large step in its variable, and one at a bound drops out.
        let mut steps = network.step_sizes(point);
        for ((step, variable), x) in steps.iter_mut().zip(&definition.variables).zip(&point.x) {
            *step *= f64::from((x - variable.lower).min(variable.upper - x) > NEAR * *step);
        }
        let (exact, own) = (self.exact_multipliers(context, &samples)?, point.x.len());
        exact
            .iter()
            .enumerate()
            .filter(|(_, known)| known.is_some())
            .for_each(|(i, _)| steps[own + i] = 0.0);
        let weighted = |row: &[f64], sign: f64| {
            DVector::from_fn(size, |j, _| row.get(j).map_or(0.0, |own| sign * own * steps[j]))
        };
        let gradient =
            |i: usize| weighted(&jacobian.gradients[i * size..][..size], definition.sign(i));

        // The gradient of each constraint, and its multiplier if that needs no fit.
        let mut columns: Vec<(DVector<f64>, Option<f64>)> = Vec::new();
        for (i, known) in exact.into_iter().enumerate() {
            let has_slack =
                self.evaluation.constraints.get(i).is_some_and(|own| {
                    !own.equality && own.violation < -TOLERANCES * own.tolerance
                });
            columns.push((gradient(i + 1), if has_slack { Some(0.0) } else { known }));
        }
        let cuts = network.cuts().iter().map(|cut| (&cut.normal, cut.bound - cut.margin));
        for (row, bound) in
            definition.linear_constraints.iter().map(|(row, bound)| (row, *bound)).chain(cuts)
        {
            let terms: f64 = row.iter().zip(&point.x).map(|(a, x)| (a * x).abs()).sum();
            columns.push((
                weighted(row, 1.0),
                (bound - dot(row, &point.x) > NEAR * terms).then_some(0.0),
            ));
        }
        Ok(fit(gradient(0), &columns))
    }

    /// The automatic solver minimises the Lagrangian, so each λ that moves its constraint is a true multiplier.
    fn exact_multipliers(&self, context: &Context, samples: &Batch) -> Result<Vec<Option<f64>>> {
        let (point, functions) = (self.policy.point(), context.definition().functions());
        if !context.network.is_automatic() || functions == 1 {
            return Ok(vec![None; functions - 1]);
        }
        let (few, mut other) = (samples.thinned(64), point.clone());
        other.multipliers.iter_mut().for_each(|multiplier| *multiplier *= 4.0);
        let (before, after) =
            (context.values(point, &few.rows)?, context.values(&other, &few.rows)?);
        let moves =
            |i: usize| before.iter().zip(&after).skip(i).step_by(functions).any(|(a, b)| a != b);
        Ok((1..functions).map(|i| moves(i).then_some(point.multipliers[i - 1])).collect())
    }
}

/// Non-negative least squares by coordinate descent, for the multipliers that are not known.
fn fit(gradient: DVector<f64>, columns: &[(DVector<f64>, Option<f64>)]) -> Vec<Option<f64>> {
    let mut found: Vec<f64> = columns.iter().map(|(_, known)| known.unwrap_or(0.0)).collect();
    let mut residual = columns
        .iter()
        .zip(&found)
        .fold(gradient.clone(), |sum, ((column, _), own)| sum + column * *own);
    let is_open = |(column, known): &(DVector<f64>, Option<f64>)| {
        known.is_none() && column.norm_squared() > 0.0
    };
    for _ in 0..SWEEPS {
        for ((column, _), own) in
            columns.iter().zip(&mut found).filter(|(column, _)| is_open(column))
        {
            let step = (-column.dot(&residual) / column.norm_squared()).max(-*own);
            residual.axpy(step, column, 1.0);
            *own += step;
        }
    }
    let fits = residual.norm() <= MOST_RESIDUAL * gradient.norm();
    columns
        .iter()
        .zip(found)
        .map(|(column, own)| column.1.or((fits && is_open(column)).then_some(own)))
        .collect()
}

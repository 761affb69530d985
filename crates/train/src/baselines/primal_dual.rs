use super::adam::Adam;
use super::{Ending, Visit};
use crate::context::Context;
use crate::error::require;

use crate::{Observer, Result, Settings, Trained, polyhedron};
use std::f64::consts::PI;
use unroll::{Jacobian, Network, Point, Source};

/// The primal-dual baseline: Adam on the Lagrangian in `x` and the parameters, and multiplicative
/// steps on the multipliers. Both rates fall to zero along a cosine.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct PrimalDual {
    rate: f64,
    dual_rate: f64,
}

impl PrimalDual {
    /// `rate` is relative to each variable's scale. `dual_rate` is the change in `ln λ` for a
    /// violation of the constraint's own size.
    pub fn new(rate: f64, dual_rate: f64) -> Self {
        Self { rate, dual_rate }
    }

    /// Takes all the steps that `settings` allow, calling `observer(step, point)` after each.
    ///
    /// It has no stopping rule, so its best status is [`NotConverged`](crate::Status::NotConverged).
    pub fn train(
        self,
        network: Network,
        source: Source,
        settings: Settings,
        observer: impl FnMut(usize, &Point),
    ) -> Result<Trained> {
        let context = Context::new(network, source, settings)?;
        super::run(context, |context, start| self.steps(context, start, observer))
    }

    /// As [`train`](Self::train), with the observer that a [`Trainer`](crate::Trainer) takes.
    pub fn train_observed(
        self,
        network: Network,
        source: Source,
        settings: Settings,
        observer: impl Observer,
    ) -> Result<Trained> {
        let context = Context::new(network, source, settings)?.watched(observer);
        super::run(context, |context, start| self.steps(context, start, |_, _: &Point| ()))
    }

    fn steps(self, context: &Context, mut point: Point, mut visit: impl Visit) -> Result<Ending> {
        let in_range = [self.rate, self.dual_rate].iter().all(|rate| (0.0..=10.0).contains(rate));
        require(in_range, || "the primal-dual rates must be from 0 to 10".into())?;
        let Context { network, source, settings, scales, meter, .. } = context;
        let (definition, steps) = (network.definition(), settings.step_limit());
        let (mut adam, mut batch, mut found) =
            (Adam::new(point.size()), Vec::new(), Jacobian::default());
        let sizes = context.radii(&point);

        for step in 0..steps {
            source.batch(settings.seed, step, settings.batch, &mut batch);
            let weights: Vec<f64> =
                point.prices().enumerate().map(|(i, p)| definition.sign(i) * p).collect();
            network.gradient_over(&point, &batch, source.probabilities(), &weights, &mut found)?;
            found.gradients[point.x.len()..][..point.multipliers.len()].fill(0.0);
            let decay = 0.5 + 0.5 * (PI * step as f64 / steps as f64).cos();
            let moves = point.iter().zip(adam.direction(&found.gradients)).zip(&sizes);
            point = point.refilled(moves.map(|((z, d), size)| z - decay * self.rate * size * d));
            network.follow_means(&mut point.x, &found, 0.1 * decay);
            point = polyhedron::confined(context, &point)?;
            for ((price, scale), i) in
                point.multipliers.iter_mut().zip(&scales.constraints).zip(1..)
            {
                let excess = definition.standard_form(i, found.values[i]);
                let change = decay * self.dual_rate * excess / scale.size;
                *price = scale.within_range(*price * change.clamp(-0.5, 0.5).exp());
            }
            meter.count(batch.len() / source.width());
            meter.step(step + 1, steps, found.values[0]);
            visit(step + 1, &point);
        }
        Ok((point, steps, false))
    }
}

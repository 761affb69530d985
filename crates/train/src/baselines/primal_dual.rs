use super::adam::Adam;
use crate::error::require;
use crate::finish::Ending;
use crate::long_term::domain;
use crate::observer::Watcher;
use crate::task::Task;
use crate::tolerance::step_scale;
use crate::{Error, Observer, Settings, Stage, Trained};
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
    ) -> Result<Trained, Error> {
        self.run(network, source, settings, Watcher::default(), observer)
    }

    /// As [`train`](Self::train), with the observer that a [`Trainer`](crate::Trainer) takes.
    pub fn train_observed(
        self,
        network: Network,
        source: Source,
        settings: Settings,
        observer: impl Observer,
    ) -> Result<Trained, Error> {
        self.run(network, source, settings, Watcher::of(observer), |_, _| ())
    }

    fn run(
        self,
        network: Network,
        source: Source,
        settings: Settings,
        watcher: Watcher,
        mut visit: impl FnMut(usize, &Point),
    ) -> Result<Trained, Error> {
        require(
            [self.rate, self.dual_rate].iter().all(|rate| (0.0..=10.0).contains(rate)),
            || "the primal-dual rates must be from 0 to 10".into(),
        )?;
        let (task, mut point) = Task::new(network, source, settings, None, watcher)?;
        let (definition, steps) = (task.network.definition(), task.settings.step_limit());
        let (mut adam, mut batch, mut found) =
            (Adam::new(point.size()), Vec::new(), Jacobian::default());
        let scales: Vec<f64> = definition
            .variables
            .iter()
            .zip(&point.x)
            .map(|(variable, &x)| step_scale(variable, x))
            .collect();
        let domain = domain(definition, &[]);

        for step in 0..steps {
            task.source.batch(task.settings.seed, step, task.settings.batch, &mut batch);
            let weights: Vec<f64> = [1.0]
                .iter()
                .chain(&point.multipliers)
                .enumerate()
                .map(|(i, price)| definition.sign(i) * price)
                .collect();
            task.network.internals().gradient_over(
                &point,
                &batch,
                task.source.probabilities(),
                &weights,
                &mut found,
            )?;
            found.gradients[point.x.len()..][..point.multipliers.len()].fill(0.0);
            let (direction, decay) = (
                adam.direction(&found.gradients),
                0.5 + 0.5 * (PI * step as f64 / steps as f64).cos(),
            );

            let moved: Vec<f64> = point
                .x
                .iter()
                .zip(&direction)
                .zip(&scales)
                .map(|((x, d), scale)| x - decay * self.rate * scale * d)
                .collect();
            point.x = domain.project(&moved, task.settings.solver)?;
            let (rate, first) = (
                decay * self.rate * task.network.parameter_scale(),
                point.size() - point.parameters.len(),
            );
            point
                .parameters
                .iter_mut()
                .zip(&direction[first..])
                .for_each(|(parameter, d)| *parameter -= rate * d);
            for (i, (price, scale)) in
                point.multipliers.iter_mut().zip(&task.scales.constraints).enumerate()
            {
                let change =
                    decay * self.dual_rate * definition.standard_form(i + 1, found.values[i + 1])
                        / scale.size;
                *price = (*price * change.clamp(-0.5, 0.5).exp()).clamp(scale.floor, scale.cap);
            }
            task.watcher.tell(Stage::Training, step + 1, steps, Some(found.values[0]));
            visit(step + 1, &point);
        }
        task.finish(Ending::plain(point, false, steps))
    }
}

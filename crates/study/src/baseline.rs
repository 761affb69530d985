//! A method that a study sets beside PDD-SSCA.

use crate::context::Context;
use crate::error::Result;
use cssca::Schedule;
use std::fmt;
use std::sync::Arc;
use train::{Evaluation, PrimalDual, Settings, Trained, Trainer};
use unroll::{Definition, Network, Point, Purpose, Source};

const PRIMAL_DUAL_STEPS: usize = 1500;
/// The paper's fixed sample for SAA, and the `h` of its step sizes `h / (h + t)`.
const SAA_SAMPLES: usize = 200;
const SAA_HORIZONS: [f64; 3] = [5.0, 15.0, 50.0];
const SAA_MOST_STEPS: usize = 1000;

type Method = dyn Fn(&mut Attempt) -> Result<Outcome> + Send + Sync;

/// A method, with the settings over which it is tuned.
#[derive(Clone)]
#[must_use]
pub struct Baseline {
    pub(crate) key: &'static str,
    pub(crate) label: &'static str,
    /// Each with its description. There is at least one.
    pub(crate) tunings: Vec<(String, Vec<f64>)>,
    pub(crate) method: Arc<Method>,
}

impl Baseline {
    /// `key` names it in configs and result files, and `label` in tables.
    pub fn new(
        key: &'static str,
        label: &'static str,
        method: impl Fn(&mut Attempt) -> Result<Outcome> + Send + Sync + 'static,
    ) -> Self {
        Self { key, label, tunings: vec![Default::default()], method: Arc::new(method) }
    }

    /// The settings to try, each with its description. The best on training samples is reported.
    pub fn tuned_over(mut self, tunings: impl IntoIterator<Item = (String, Vec<f64>)>) -> Self {
        self.tunings = tunings.into_iter().collect();
        self.tunings.resize(self.tunings.len().max(1), Default::default());
        self
    }

    /// Each pair of a primal and a dual rate.
    pub(crate) fn tuned_over_rates(self, primal: &[f64], dual: &[f64]) -> Self {
        let pairs = primal.iter().flat_map(|primal| {
            dual.iter()
                .map(move |dual| (format!("rate {primal}, dual rate {dual}"), vec![*primal, *dual]))
        });
        self.tuned_over(pairs)
    }

    /// Adam on the Lagrangian from PDD-SSCA's start, tuned over these rates.
    pub fn primal_dual(
        primal: &[f64],
        dual: &[f64],
        network: impl Fn(&Attempt) -> Result<Network> + Send + Sync + 'static,
    ) -> Self {
        let method = move |attempt: &mut Attempt| {
            let steps = attempt.settings.steps.unwrap_or(PRIMAL_DUAL_STEPS);
            attempt.train_primal_dual(
                network(attempt)?.starting_at(attempt.start)?,
                attempt.settings.clone().steps(steps),
            )
        };
        Self::new("primal-dual", "primal-dual", method).tuned_over_rates(primal, dual)
    }

    /// The trainer on one small fixed sample from PDD-SSCA's start, and then the same calibration.
    pub fn sample_average(
        network: impl Fn(&Attempt) -> Result<Network> + Send + Sync + 'static,
    ) -> Self {
        let method = move |attempt: &mut Attempt| {
            let (source, horizon) = (attempt.source.clone(), attempt.tuning[0]);
            let samples = source.pass(attempt.seed, Purpose::Setup, SAA_SAMPLES).to_vec();
            let fixed = Source::from_rows(source.width(), samples)?.hold_out(0.0)?;
            let settings = attempt.settings.clone().batch(SAA_SAMPLES).max_steps(SAA_MOST_STEPS);
            let settings = settings
                .rho(Schedule::constant(1.0))
                .gamma(Schedule::diminishing(horizon, horizon, 1.0));
            let fitted = attempt.watch(Trainer::new(
                network(attempt)?.starting_at(attempt.start)?,
                attempt.context.stoppable(&fixed),
                settings,
            )?)?;
            let calibrated =
                Trainer::from_policy(&fitted.policy, source, attempt.settings.clone().steps(0))?
                    .train()?;
            Ok(Outcome::of(calibrated, SAA_SAMPLES))
        };
        let tunings = SAA_HORIZONS
            .map(|horizon| (format!("step size {horizon}/({horizon} + t)"), vec![horizon]));
        Self::new("saa-pdd-sca", "SAA-PDD-SCA", method).tuned_over(tunings)
    }
}

impl fmt::Debug for Baseline {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Baseline").field(&self.key).finish()
    }
}

/// One run of a method, with one seed and one tuning.
#[derive(Debug)]
#[non_exhaustive]
pub struct Attempt<'a> {
    /// Where it computes.
    pub context: &'a Context,
    /// The samples. While a tuning is chosen, their test rows are training rows too.
    pub source: Source,
    /// The config's, with the sample sizes that all methods share.
    pub settings: Settings,
    /// The seed.
    pub seed: u64,
    /// One of the baseline's tunings.
    pub tuning: &'a [f64],
    /// The `x` from which PDD-SSCA trained.
    pub start: &'a [f64],
    /// Iterates with their steps, about ten for each tenfold increase in steps.
    pub(crate) snapshots: Vec<(usize, Point)>,
}

/// What a method gave.
#[derive(Debug)]
pub struct Outcome {
    pub(crate) evaluation: Evaluation,
    pub(crate) trained: Option<Trained>,
    pub(crate) parameters: usize,
    /// The samples that one iteration takes in.
    pub(crate) batch: usize,
}

impl Outcome {
    pub(crate) fn of(trained: Trained, batch: usize) -> Self {
        Self {
            evaluation: trained.evaluation.clone(),
            parameters: trained.policy.point().size(),
            trained: Some(trained),
            batch,
        }
    }
}

impl Attempt<'_> {
    /// Trains a network with the trainer.
    pub fn train(&mut self, network: Network, settings: Settings) -> Result<Outcome> {
        let batch = settings.batch;
        Ok(Outcome::of(self.watch(Trainer::new(network, self.source.clone(), settings)?)?, batch))
    }

    /// Fits only the multipliers of a network, at its start.
    pub fn calibrate(&self, network: Network) -> Result<Outcome> {
        let untrained = self.settings.clone().steps(0).warm_start(true).calibrate(true);
        Ok(Outcome::of(Trainer::new(network, self.source.clone(), untrained)?.train()?, 0))
    }

    /// Evaluates a fixed rule, given as each sample's functions.
    pub fn evaluate(
        &self,
        definition: &Definition,
        values: impl Fn(&[f64]) -> Result<Vec<f64>, unroll::Error> + Sync,
    ) -> Result<Outcome> {
        let evaluation = Evaluation::of_rule(definition, &self.source, &self.settings, values)?;
        Ok(Outcome { evaluation, trained: None, parameters: definition.variables.len(), batch: 0 })
    }

    /// The tuning holds the two rates.
    pub(crate) fn train_primal_dual(
        &mut self,
        network: Network,
        settings: Settings,
    ) -> Result<Outcome> {
        let (method, batch) = (PrimalDual::new(self.tuning[0], self.tuning[1]), settings.batch);
        Ok(Outcome::of(
            method.train(network, self.source.clone(), settings, |step, point| {
                self.offer(step, point)
            })?,
            batch,
        ))
    }

    pub(crate) fn offer(&mut self, step: usize, point: &Point) {
        if self.snapshots.last().is_none_or(|(last, _)| 4 * step >= 5 * last) {
            self.snapshots.push((step, point.clone()));
        }
    }

    pub(crate) fn watch(&mut self, mut trainer: Trainer) -> Result<Trained> {
        while !trainer.is_done() {
            trainer.step()?;
            self.offer(trainer.steps(), &trainer.point());
        }
        Ok(trainer.finish()?)
    }
}

//! One config with its methods and seeds.

use super::run::{Job, Own, Run};
use crate::application::Application;
use crate::baseline::{Attempt, Baseline, Outcome};
use crate::config::Config;
use crate::context::Context;
use crate::error::{Error, Result, require};
use crate::lab::Lab;
use crate::report::figures;
use std::time::Instant;
use train::{Evaluation, Trainer};
use unroll::{Point, Policy, Source};

const OURS: (&str, &str) = ("pdd-ssca", "PDD-SSCA");
/// A trial of a tuning takes this many times fewer samples, and leaves out one in this many groups.
const TRIAL_SAVING: usize = 8;
const TRIAL_FOLDS: usize = 5;

pub(super) struct Study {
    pub(super) config: Config,
    pub(super) assignment: Option<String>,
    pub(super) seeds: Vec<u64>,
    /// Method `k + 1`. Method 0 is PDD-SSCA.
    pub(super) baselines: Vec<Baseline>,
    application: Box<dyn Application>,
    context: Context,
}

impl Study {
    /// Unless the config says otherwise, a comparison has all baselines and three seeds, and a
    /// point of a sweep has none and one.
    pub(super) fn new(lab: &Lab, config: Config, assignment: Option<String>) -> Result<Self> {
        let (application, keys) = (lab.set_up(&config)?, &config.common.compare);
        let mut baselines = application.baselines();
        let available: Vec<&str> =
            [OURS.0].into_iter().chain(baselines.iter().map(|own| own.key)).collect();
        if let Some(method) =
            keys.methods.iter().flatten().find(|method| !available.contains(&method.as_str()))
        {
            let message = format!(
                "the method `{method}` is not for this problem; choose one of: {}",
                available.join(", ")
            );
            return Err(Error::key("compare.methods", message));
        }
        baselines.retain(|own| {
            keys.methods
                .as_ref()
                .map_or(assignment.is_none(), |wanted| wanted.iter().any(|key| key == own.key))
        });
        let count = keys.seeds.unwrap_or(if assignment.is_some() { 1 } else { 3 });
        require(count > 0, || "compare.seeds is 0; give the number of seeds, at least 1".into())?;
        let seeds = (0..count).map(|offset| config.seed().wrapping_add(offset.into())).collect();
        application.network(lab.context())?;
        Ok(Self {
            config,
            assignment,
            seeds,
            baselines,
            application,
            context: lab.context().clone(),
        })
    }

    /// A method's key and label.
    pub(super) fn names(&self, method: usize) -> (&'static str, &'static str) {
        self.baseline(method).map_or(OURS, |own| (own.key, own.label))
    }

    pub(super) fn baseline(&self, method: usize) -> Option<&Baseline> {
        self.baselines.get(method.checked_sub(1)?)
    }

    /// On one thread, so that its wall time is its own.
    pub(super) fn run(&self, job: &Job) -> Result<Run> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().map_err(Error::of)?;
        pool.install(|| self.run_here(job)).map_err(|error| error.at(self.names(job.method).1))
    }

    /// A trial never sees a dataset's test rows. A model's samples differ by the seed.
    fn source(&self, job: &Job) -> Source {
        let source = self.context.stoppable(self.application.source());
        match source.groups().filter(|_| job.is_trial) {
            Some((groups, _)) if groups >= 2 * TRIAL_FOLDS => source.fold(0, TRIAL_FOLDS),
            Some(_) => source.fold(1, 1),
            None => source,
        }
    }

    fn run_here(&self, job: &Job) -> Result<Run> {
        let (started, tunings) =
            (Instant::now(), self.baseline(job.method).map(|own| &own.tunings));
        // Not all methods could be cross-fitted, so none is.
        let settings = self.config.settings().seed(job.seed).cross_fit(false);
        let size = |given: Option<usize>| {
            given.unwrap_or(self.application.study_samples()).div_ceil(if job.is_trial {
                TRIAL_SAVING
            } else {
                1
            })
        };
        let (calibration, test) = (size(settings.calibration_samples), size(settings.test_samples));
        let mut attempt = Attempt {
            context: &self.context,
            source: self.source(job),
            settings: settings.calibration_samples(calibration).test_samples(test),
            seed: job.seed,
            tuning: tunings.and_then(|all| all.get(job.tuning)).map_or(&[], |(_, values)| values),
            start: &job.start,
            snapshots: Vec::new(),
        };
        let (outcome, own) = match self.baseline(job.method) {
            Some(baseline) => ((baseline.method)(&mut attempt)?, Own::default()),
            None => self.train(&mut attempt)?,
        };
        let Outcome { evaluation, trained, parameters, batch } = outcome;
        let mut run = Run {
            tuning: job.tuning,
            seed: job.seed,
            verdict: trained
                .as_ref()
                .map_or(evaluation.verdict(), |trained| trained.status.verdict()),
            sign: self.application.network(&self.context)?.definition().sign(0),
            prices: Vec::new(),
            seconds: started.elapsed().as_secs_f64(),
            batch: batch.min(attempt.source.split().map_or(usize::MAX, |(rows, _)| rows)),
            curve: Vec::new(),
            last: None,
            evaluation,
            parameters,
            own,
        };
        if let Some(trained) = trained.filter(|_| !job.is_trial) {
            record(&mut run, &trained.policy, &attempt)?;
        }
        Ok(run)
    }

    fn train(&self, attempt: &mut Attempt) -> Result<(Outcome, Own)> {
        let network = self.application.starting_network(attempt.seed, &self.context)?;
        let trainer = Trainer::new(network, attempt.source.clone(), attempt.settings.clone())?;
        let (start, race_steps) = (trainer.point().x, trainer.race_steps());
        let trained = attempt.watch(trainer)?;
        let mut plots = Vec::new();
        if attempt.seed == self.config.seed() {
            plots.extend(figures::multipliers(&trained));
            plots.extend(self.application.plots(&trained, attempt.seed)?);
        }
        let is_power = self.application.model(&trained.policy)?.objective_is_power();
        Ok((
            Outcome::of(trained, attempt.settings.batch),
            Own { start, race_steps, is_power, plots },
        ))
    }
}

/// Adds what only a trained method has.
fn record(run: &mut Run, policy: &Policy, attempt: &Attempt) -> Result<()> {
    let (network, source) = (policy.network(), &attempt.source);
    let constraints = policy.point().multipliers.iter().zip(&network.definition().constraints);
    run.prices = constraints.map(|(multiplier, c)| multiplier / c.unit_factor).collect();
    let count = ((1 << 18) / source.width()).clamp(2048, 1 << 15).min(run.evaluation.samples);
    let settings = attempt.settings.clone().test_samples(count);
    let evaluate = |point: &Point| -> Result<Evaluation> {
        Ok(Evaluation::of(&Policy::new(network.clone(), point.clone())?, source, &settings)?)
    };
    for (step, point) in &attempt.snapshots {
        run.curve.push((*step, evaluate(point)?));
    }
    run.last = Some(evaluate(policy.point())?);
    Ok(())
}

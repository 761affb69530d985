//! One method with one tuning and one seed.

use super::jobs::Job;
use super::methods::{Method, Tuning};
use super::training::{self, Snapshots};
use crate::application::Application;
use crate::failure::Result;
use pdd_ssca::{Evaluation, Init, Point, Policy, SlnrMax, Source, Trained, Verdict};
use std::time::Instant;

pub(crate) struct Run {
    pub(super) tuning: Tuning,
    pub(super) seed: u64,
    pub(crate) evaluation: Evaluation,
    pub(super) verdict: Verdict,
    /// 1 if the objective is minimised, and −1 if it is maximised.
    pub(super) sign: f64,
    /// The multipliers, per unit of each constraint as it is reported.
    pub(super) prices: Vec<f64>,
    pub(super) seconds: f64,
    pub(super) parameters: usize,
    /// The samples that one iteration takes in.
    pub(super) batch: usize,
    /// The iterate after each of a thinning series of iterations, on a part of the test samples.
    pub(crate) curve: Vec<(usize, Evaluation)>,
    /// The final policy on that part.
    pub(super) last: Option<Evaluation>,
    pub(crate) trained: Option<Trained>,
}

impl Run {
    pub(super) fn new(job: &Job) -> Result<Self> {
        let (started, &Job { study, method, tuning, seed, .. }) = (Instant::now(), job);
        let init = (method == Method::EigenBeams).then_some(Init::Eigen);
        let mut application =
            study.application.restarted(&study.config, seed, method != Method::PddSsca, init)?;
        application.pretrain(&study.config, seed, &study.compute)?;
        let (network, source) = (application.network(&study.compute)?, application.source());
        let (definition, settings) = (network.definition(), study.settings(job));

        let (mut snapshots, mut trained) = (Snapshots::default(), None);
        let evaluation = match (method, tuning, &application) {
            (
                Method::SlnrMax,
                Tuning::NoiseWeight(weight),
                Application::Hybrid { problem, channels, .. },
            ) => {
                let rule = SlnrMax::new(problem, channels, weight, seed)?;
                Evaluation::of_rule(definition, source, &settings, |samples| rule.values(samples))?
            }
            (Method::ShortTerm, _, Application::Cmac { problem, .. }) => {
                let rule = |samples: &[f64]| problem.short_term_constraint_values(samples);
                Evaluation::of_rule(definition, source, &settings, rule)?
            }
            _ => {
                let result = training::train(job, &application, network.clone(), &mut snapshots)?;
                trained.insert(result).evaluation.clone()
            }
        };
        let mut run = Self {
            tuning,
            seed,
            verdict: evaluation.verdict(),
            evaluation,
            sign: definition.sign(0),
            prices: Vec::new(),
            seconds: started.elapsed().as_secs_f64(),
            parameters: definition.variables.len(),
            batch: training::batch(job).min(source.split().map_or(usize::MAX, |(rows, _)| rows)),
            curve: Vec::new(),
            last: None,
            trained: None,
        };
        if let Some(trained) = trained {
            run.record(job, trained, &snapshots, source)?;
        }
        Ok(run)
    }

    /// Adds what only a trained method has.
    fn record(
        &mut self,
        job: &Job,
        trained: Trained,
        snapshots: &Snapshots,
        source: &Source,
    ) -> Result<()> {
        let (network, point) = (trained.policy.network(), trained.policy.point());
        self.verdict = trained.status.verdict();
        self.parameters =
            if job.method == Method::Dnn { point.parameters.len() } else { point.size() };
        let constraints = point.multipliers.iter().zip(&network.definition().constraints);
        self.prices = constraints.map(|(multiplier, c)| multiplier / c.unit_factor).collect();
        if job.trial {
            return Ok(());
        }
        let count = ((1 << 18) / source.width()).clamp(2048, 1 << 15).min(self.evaluation.samples);
        let settings = job.study.settings(job).test_samples(count);
        let evaluate = |point: &Point| -> Result<Evaluation> {
            Ok(Evaluation::of(&Policy::new(network.clone(), point.clone())?, source, &settings)?)
        };
        for (step, point) in &snapshots.0 {
            self.curve.push((*step, evaluate(point)?));
        }
        self.last = Some(evaluate(point)?);
        self.trained = Some(trained);
        Ok(())
    }

    pub(super) fn objective_at_bounds(&self, prices: &[f64]) -> f64 {
        self.at_bounds(&self.evaluation, prices)
    }

    /// The objective, corrected to first order for each constraint's violation or room.
    pub(super) fn at_bounds(&self, evaluation: &Evaluation, prices: &[f64]) -> f64 {
        evaluation.objective.mean
            + self.sign
                * evaluation
                    .constraints
                    .iter()
                    .zip(prices)
                    .map(|(c, price)| price * c.violation)
                    .sum::<f64>()
    }
}

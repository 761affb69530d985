//! One method with one tuning and one seed.

use super::Study;
use super::methods::{Method, Tuning};
use crate::application::Application;
use crate::failure::{Failure, Result};
use pdd_ssca::{
    Ellipsoid, Evaluation, Init, Network, Point, Policy, PrimalDual, Purpose, Schedule, Settings,
    SlnrMax, Source, Trained, Trainer,
};
use std::time::Instant;

pub(crate) struct Run {
    pub(super) tuning: Tuning,
    pub(super) seed: u64,
    pub(crate) evaluation: Evaluation,
    pub(super) constraints_met: bool,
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

const SAA_SAMPLES: usize = 200;
const ELLIPSOID_SAMPLES: usize = 1 << 17;

/// Iterates kept at about ten iterations a decade.
#[derive(Default)]
struct Snapshots(Vec<(usize, Point)>);

impl Snapshots {
    fn offer(&mut self, step: usize, point: impl FnOnce() -> Point) {
        if self.0.last().is_none_or(|(last, _)| 4 * step >= 5 * last) {
            self.0.push((step, point()));
        }
    }

    fn watch(&mut self, mut trainer: Trainer) -> Result<Trained> {
        while !trainer.is_done() {
            trainer.step()?;
            self.offer(trainer.steps(), || trainer.point());
        }
        Ok(trainer.finish()?)
    }
}

impl Run {
    pub(super) fn new(study: &Study, method: Method, tuning: Tuning, seed: u64) -> Result<Self> {
        let (started, settings) = (Instant::now(), study.settings(seed));
        let init = (method == Method::EigenBeams).then_some(Init::Eigen);
        let mut application =
            study.application.restarted(&study.config, seed, method != Method::PddSsca, init)?;
        application.pretrain(&study.config, seed, &study.compute)?;
        let (network, source) = (application.network(&study.compute)?, application.source());
        let (definition, mut snapshots) = (network.definition(), Snapshots::default());

        let (evaluation, parameters, batch, trained) = match (method, tuning, &application) {
            (
                Method::SlnrMax,
                Tuning::NoiseWeight(weight),
                Application::Hybrid { problem, channels, .. },
            ) => {
                let rule = SlnrMax::new(problem, channels, weight, seed)?;
                (
                    Evaluation::of_rule(definition, source, &settings, |samples| {
                        rule.values(samples)
                    })?,
                    definition.variables.len(),
                    0,
                    None,
                )
            }
            (Method::ShortTerm, _, Application::Cmac { problem, .. }) => (
                Evaluation::of_rule(definition, source, &settings, |samples| {
                    problem.short_term_constraint_values(samples)
                })?,
                0,
                0,
                None,
            ),
            _ => {
                let (trained, batch) = train(
                    study,
                    (method, tuning, seed),
                    &application,
                    network.clone(),
                    &mut snapshots,
                )?;
                let point = trained.policy.point();
                let parameters =
                    if method == Method::Dnn { point.parameters.len() } else { point.size() };
                (
                    trained.evaluation.clone(),
                    parameters,
                    source.split().map_or(batch, |(rows, _)| batch.min(rows)),
                    Some(trained),
                )
            }
        };
        let seconds = started.elapsed().as_secs_f64();

        let reported = trained.as_ref().filter(|_| study.seeds.contains(&seed));
        let few = settings.test_samples(
            ((1 << 18) / source.width()).clamp(2048, 1 << 15).min(evaluation.samples),
        );
        let on_few = |trained: &Trained, point: &Point| {
            Result::Ok(Evaluation::of(
                &Policy::new(trained.policy.network().clone(), point.clone())?,
                source,
                &few,
            )?)
        };
        let curve = reported.iter().flat_map(|trained| {
            snapshots.0.iter().map(|(step, point)| Ok((*step, on_few(trained, point)?)))
        });
        let prices = trained
            .iter()
            .flat_map(|trained| &trained.policy.point().multipliers)
            .zip(&definition.constraints);
        Ok(Self {
            tuning,
            seed,
            constraints_met: trained
                .as_ref()
                .map_or(evaluation.constraints_met(), |trained| trained.status.constraints_met()),
            sign: definition.sign(0),
            prices: prices
                .map(|(multiplier, constraint)| multiplier / constraint.unit_factor)
                .collect(),
            curve: curve.collect::<Result<_>>()?,
            last: reported.map(|trained| on_few(trained, trained.policy.point())).transpose()?,
            evaluation,
            seconds,
            parameters,
            batch,
            trained,
        })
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

/// Trains by one of the iterative methods. Also returns its batch size.
fn train(
    study: &Study,
    (method, tuning, seed): (Method, Tuning, u64),
    application: &Application,
    network: Network,
    snapshots: &mut Snapshots,
) -> Result<(Trained, usize)> {
    let (settings, source, backend) =
        (study.settings(seed), application.source().clone(), &study.compute.backend);
    let batch = study.config.train_count("batch").unwrap_or(1);
    // A baseline gets this many steps unless the config fixes them for all.
    let with_steps = |settings: Settings, steps: usize| {
        settings.steps(study.config.train_count("steps").unwrap_or(steps))
    };
    let mut observer = |step: usize, point: &Point| snapshots.offer(step, || point.clone());
    Ok(match (method, tuning, application) {
        (Method::PddSsca, ..) => {
            (snapshots.watch(Trainer::new(network, source, settings)?)?, batch)
        }
        (Method::EigenBeams, ..) => (
            Trainer::new(network, source, settings.steps(0).warm_start(true).calibrate(true))?
                .train()?,
            0,
        ),
        (Method::SscaThp, _, Application::Hybrid { problem, .. }) => (
            snapshots.watch(Trainer::new(
                problem.zero_forcing_network(backend)?,
                source,
                settings.max_steps(2000),
            )?)?,
            batch,
        ),
        (Method::PrimalDual, Tuning::Rates { primal, dual }, _) => (
            PrimalDual::new(primal, dual).train(
                network,
                source,
                with_steps(settings, 1500),
                observer,
            )?,
            batch,
        ),
        (Method::Dnn, Tuning::Rates { primal, dual }, Application::Cmac { problem, .. }) => {
            let (network, batch) = (problem.perceptron_network(backend, &source, seed)?, 4 * batch);
            (
                PrimalDual::new(primal, dual).train(
                    network,
                    source,
                    settings.steps(3000).batch(batch),
                    observer,
                )?,
                batch,
            )
        }
        (Method::Ellipsoid, _, Application::Cmac { problem, .. }) => {
            let exact = problem
                .clone()
                .rule(pdd_ssca::PowerRule::Exact)
                .network(backend, study.compute.engine)?;
            (
                Ellipsoid::new(ELLIPSOID_SAMPLES).train(
                    exact,
                    source,
                    settings.steps(4000),
                    &mut observer,
                )?,
                ELLIPSOID_SAMPLES,
            )
        }
        (Method::SaaPddSca, Tuning::Horizon(horizon), _) => {
            let fixed = Source::from_rows(
                source.width(),
                source.pass(seed, Purpose::Setup, SAA_SAMPLES).to_vec(),
            )?
            .hold_out(0.0)?;
            let deterministic = settings
                .clone()
                .batch(SAA_SAMPLES)
                .rho(Schedule::constant(1.0))
                .gamma(Schedule::diminishing(horizon, horizon, 1.0));
            let fitted =
                snapshots.watch(Trainer::new(network, fixed, deterministic.max_steps(1000))?)?;
            (Trainer::from_policy(&fitted.policy, source, settings.steps(0))?.train()?, SAA_SAMPLES)
        }
        _ => return Err(Failure("the method does not fit this problem".into())),
    })
}

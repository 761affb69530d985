//! How each iterative method trains.

use super::jobs::Job;
use super::methods::{Method, Tuning};
use crate::application::Application;
use crate::failure::{Failure, Result};
use pdd_ssca::{
    Ellipsoid, Network, Point, PowerRule, PrimalDual, Purpose, Schedule, Source, Trained, Trainer,
};

const SAA_SAMPLES: usize = 200;
const SAA_MOST_STEPS: usize = 1000;
const THP_MOST_STEPS: usize = 2000;
const PRIMAL_DUAL_STEPS: usize = 1500;
const DNN_STEPS: usize = 3000;
const DNN_BATCHES: usize = 4;
const ELLIPSOID_SAMPLES: usize = 1 << 17;
const ELLIPSOID_MOST_STEPS: usize = 4000;

/// Iterates with their steps, about ten for each tenfold increase in steps.
#[derive(Default)]
pub(super) struct Snapshots(pub(super) Vec<(usize, Point)>);

impl Snapshots {
    fn offer(&mut self, step: usize, point: &Point) {
        if self.0.last().is_none_or(|(last, _)| 4 * step >= 5 * last) {
            self.0.push((step, point.clone()));
        }
    }

    fn watch(&mut self, mut trainer: Trainer) -> Result<Trained> {
        while !trainer.is_done() {
            trainer.step()?;
            self.offer(trainer.steps(), &trainer.point());
        }
        Ok(trainer.finish()?)
    }
}

/// The samples that one iteration takes in, unless a dataset has fewer.
pub(super) fn batch(job: &Job) -> usize {
    let usual = job.study.config.settings().batch;
    match job.method {
        Method::PddSsca | Method::SscaThp | Method::PrimalDual => usual,
        Method::Dnn => DNN_BATCHES * usual,
        Method::SaaPddSca => SAA_SAMPLES,
        Method::Ellipsoid => ELLIPSOID_SAMPLES,
        Method::EigenBeams | Method::SlnrMax | Method::ShortTerm => 0,
    }
}

pub(super) fn train(
    job: &Job,
    application: &Application,
    network: Network,
    snapshots: &mut Snapshots,
) -> Result<Trained> {
    let (settings, source) = (job.study.settings(job), application.source().clone());
    let (backend, engine) = (&job.study.compute.backend, job.study.compute.engine);
    let unfused = job.study.compute.unfused();
    let observer = |step: usize, point: &Point| snapshots.offer(step, point);
    match (job.method, job.tuning, application) {
        (Method::PddSsca, ..) => snapshots.watch(Trainer::new(network, source, settings)?),
        (Method::EigenBeams, ..) => {
            let untrained = settings.steps(0).warm_start(true).calibrate(true);
            Ok(Trainer::new(network, source, untrained)?.train()?)
        }
        (Method::SscaThp, _, Application::Hybrid { problem, .. }) => {
            let network = problem.zero_forcing_network(backend)?.with_engine(unfused)?;
            snapshots.watch(Trainer::new(network, source, settings.max_steps(THP_MOST_STEPS))?)
        }
        (Method::SaaPddSca, Tuning::Horizon(horizon), _) => {
            let samples = source.pass(job.seed, Purpose::Setup, SAA_SAMPLES).to_vec();
            let fixed = Source::from_rows(source.width(), samples)?.hold_out(0.0)?;
            let deterministic = settings
                .clone()
                .batch(SAA_SAMPLES)
                .rho(Schedule::constant(1.0))
                .gamma(Schedule::diminishing(horizon, horizon, 1.0))
                .max_steps(SAA_MOST_STEPS);
            let fitted = snapshots.watch(Trainer::new(network, fixed, deterministic)?)?;
            Ok(Trainer::from_policy(&fitted.policy, source, settings.steps(0))?.train()?)
        }
        (Method::PrimalDual, Tuning::Rates { primal, dual }, _) => {
            let steps = settings.steps.unwrap_or(PRIMAL_DUAL_STEPS);
            Ok(PrimalDual::new(primal, dual).train(
                network,
                source,
                settings.steps(steps),
                observer,
            )?)
        }
        (Method::Dnn, Tuning::Rates { primal, dual }, Application::Cmac { problem, .. }) => {
            let network =
                problem.perceptron_network(backend, &source, job.seed)?.with_engine(unfused)?;
            let settings = settings.steps(DNN_STEPS).batch(batch(job));
            Ok(PrimalDual::new(primal, dual).train(network, source, settings, observer)?)
        }
        (Method::Ellipsoid, _, Application::Cmac { problem, .. }) => {
            let network = problem.clone().rule(PowerRule::Exact).network(backend, engine)?;
            let settings = settings.steps(ELLIPSOID_MOST_STEPS);
            Ok(Ellipsoid::new(ELLIPSOID_SAMPLES).train(network, source, settings, observer)?)
        }
        _ => Err(Failure("the method does not fit this problem".into())),
    }
}

//! Several methods on the same data and test samples, over several seeds.

mod jobs;
mod methods;
mod results;
mod runs;
pub(crate) mod table;
mod training;

pub(crate) use methods::Method;
pub(crate) use results::MethodResult;

use crate::application::Application;
use crate::args::Compute;
use crate::config::{Config, ProblemName};
use crate::failure::{Failure, Result, require};
use jobs::Job;
use methods::Tuning;
use pdd_ssca::{Settings, Verdict};
use runs::Run;
use std::cmp::Ordering;

pub(crate) struct Study {
    pub(crate) config: Config,
    pub(crate) application: Application,
    pub(crate) seeds: Vec<u64>,
    compute: Compute,
    baselines: Vec<Method>,
}

impl Study {
    pub(crate) fn new(
        application: Application,
        config: Config,
        compute: Compute,
        wanted: Vec<Method>,
        default_seeds: u8,
    ) -> Result<Self> {
        let available = Method::all(config.problem);
        if let Some(method) = wanted.iter().find(|method| !available.contains(method)) {
            let keys: Vec<String> = available.iter().map(|method| method.key()).collect();
            return Err(Failure(format!(
                "the method `{}` is not for this problem; choose among {}",
                method.key(),
                keys.join(", ")
            )));
        }
        let is_wanted = |method: &Method| *method != Method::PddSsca && wanted.contains(method);
        let baselines = available.iter().copied().filter(is_wanted).collect();
        let count = config.compare.seeds.unwrap_or(default_seeds);
        require(count > 0, || "compare.seeds is 0; give the number of seeds, at least 1".into())?;
        let seeds = (0..count).map(|offset| config.seed.wrapping_add(offset.into())).collect();
        application.network(&compute)?;
        Ok(Self { config, application, seeds, compute, baselines })
    }

    /// The config's settings, with sample sizes that are the same for every method. Not all could
    /// be cross-fitted, so none is.
    fn settings(&self, job: &Job) -> Settings {
        let usual = match self.config.problem {
            ProblemName::Cmac => 1 << 20,
            _ => ((1 << 25) / self.application.source().width()).clamp(1 << 12, 1 << 16),
        };
        let divisor = if job.trial { 8 } else { 1 };
        let size = |given: Option<usize>| given.unwrap_or(usual).div_ceil(divisor);
        let settings = self.config.settings().seed(job.seed).cross_fit(false);
        let (calibration, test) = (size(settings.calibration_samples), size(settings.test_samples));
        settings.calibration_samples(calibration).test_samples(test)
    }

    /// The runs that choose a baseline's tuning. They draw their own samples, so that the choice
    /// does not fit the reported ones.
    fn trials(&self, method: Method) -> Vec<Job<'_>> {
        let tunings = method.tunings(self.config.problem);
        if tunings.len() == 1 {
            return Vec::new();
        }
        let seeds =
            (1..=method.tuning_seeds(self.config.problem)).map(|k| self.config.seed ^ (k << 32));
        let trial = |seed, tuning| Job { study: self, method, tuning, seed, trial: true };
        seeds.flat_map(|seed| tunings.iter().map(move |&tuning| trial(seed, tuning))).collect()
    }

    fn reported_runs(&self, method: Method, tuning: Tuning) -> Vec<Job<'_>> {
        self.seeds
            .iter()
            .map(|&seed| Job { study: self, method, tuning, seed, trial: false })
            .collect()
    }

    /// The tuning with the fewest missed constraints in its trials, and then the best objective.
    fn best_tuning(&self, method: Method, trials: &[Run], prices: &[f64]) -> Tuning {
        let merit = |tuning: &Tuning| {
            let own = || trials.iter().filter(|run| run.tuning == *tuning);
            let objective: f64 = own().map(|run| run.sign * run.objective_at_bounds(prices)).sum();
            (own().filter(|run| run.verdict == Verdict::Missed).count(), objective)
        };
        let tunings = method.tunings(self.config.problem).into_iter();
        tunings
            .min_by(|a, b| merit(a).partial_cmp(&merit(b)).unwrap_or(Ordering::Equal))
            .unwrap_or(Tuning::None)
    }

    /// For each study, the result of each of its methods.
    pub(crate) fn run_all(studies: &[Self]) -> Result<Vec<Vec<MethodResult>>> {
        let ours = studies.iter().map(|study| study.reported_runs(Method::PddSsca, Tuning::None));
        let ours = jobs::run(ours.collect(), "PDD-SSCA runs")?;

        // PDD-SSCA's multipliers price every method's violations and room.
        let mut baselines = Vec::new();
        for (study, ours) in studies.iter().zip(&ours) {
            baselines.extend(
                study.baselines.iter().map(|&method| (study, method, ours[0].prices.as_slice())),
            );
        }
        let trials = baselines.iter().map(|(study, method, _)| study.trials(*method));
        let trials = jobs::run(trials.collect(), "tuning runs")?;
        let tuned = baselines.iter().zip(&trials).map(|(&(study, method, prices), trials)| {
            study.reported_runs(method, study.best_tuning(method, trials, prices))
        });
        let mut tuned = jobs::run(tuned.collect(), "baseline runs")?.into_iter();

        let results = studies.iter().zip(ours).map(|(study, ours)| {
            let prices = ours[0].prices.clone();
            let all = [(Method::PddSsca, ours)]
                .into_iter()
                .chain(study.baselines.iter().copied().zip(&mut tuned));
            all.map(|(method, runs)| MethodResult::new(method, runs, prices.clone())).collect()
        });
        Ok(results.collect())
    }
}

//! Several methods on the same data and test samples, over several seeds.

mod methods;
mod results;
mod runs;
pub(crate) mod table;

pub(crate) use methods::Method;
pub(crate) use results::MethodResult;

use crate::application::Application;
use crate::args::Compute;
use crate::config::{Config, ProblemName};
use crate::failure::{Failure, Result, require};
use crate::output;
use methods::Tuning;
use pdd_ssca::Settings;
use runs::Run;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) struct Study {
    pub(crate) config: Config,
    pub(crate) application: Application,
    pub(crate) seeds: Vec<u64>,
    compute: Compute,
    /// PDD-SSCA comes first.
    methods: Vec<Method>,
}

/// Tuning draws its own samples, so that it does not fit the reported ones.
const TUNING_SEED: u64 = 1 << 32;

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
        let methods = available
            .iter()
            .copied()
            .filter(|method| *method == Method::PddSsca || wanted.contains(method))
            .collect();
        let count = config.compare.seeds.unwrap_or(default_seeds);
        require(count > 0, || "compare.seeds is 0; give the number of seeds, at least 1".into())?;
        let seeds = (0..count).map(|offset| config.seed.wrapping_add(offset.into())).collect();
        application.network(&compute)?;
        Ok(Self { config, application, seeds, compute, methods })
    }

    /// The config's settings, with sample sizes that are the same for every method.
    fn settings(&self, seed: u64) -> Settings {
        let affordable = ((1 << 25) / self.application.source().width()).clamp(1 << 12, 1 << 16);
        let size =
            |key| {
                self.config.train_count(key).unwrap_or(
                    if self.config.problem == ProblemName::Cmac { 1 << 20 } else { affordable },
                )
            };
        let divisor = if seed == self.config.seed ^ TUNING_SEED { 8 } else { 1 };
        let [calibration, test] =
            ["calibration_samples", "test_samples"].map(|key| size(key).div_ceil(divisor));
        self.config.settings().seed(seed).calibration_samples(calibration).test_samples(test)
    }

    /// For each study, the result of each of its methods.
    pub(crate) fn run_all(studies: &[Self]) -> Result<Vec<Vec<MethodResult>>> {
        let entries: Vec<(&Self, Method)> = studies
            .iter()
            .flat_map(|study| study.methods.iter().map(move |&method| (study, method)))
            .collect();
        // PDD-SSCA's multipliers price each method's slack and violations.
        let reference = |&(study, method): &(&Self, Method)| {
            if method == Method::PddSsca {
                study.seeds.iter().map(|&seed| (Tuning::None, seed)).collect()
            } else {
                Vec::new()
            }
        };
        let trials = |&(study, method): &(&Self, Method)| match method.tunings(study.config.problem)
        {
            grid if grid.len() > 1 => {
                grid.into_iter().map(|tuning| (tuning, study.config.seed ^ TUNING_SEED)).collect()
            }
            _ => reference(&(study, method)),
        };
        let first_round =
            run_jobs(&entries, entries.iter().map(trials).collect(), "PDD-SSCA and tuning runs")?;

        let (mut prices, mut choices) = (Vec::new(), Vec::new());
        for (&(study, method), runs) in entries.iter().zip(&first_round) {
            if method == Method::PddSsca {
                prices = runs[0].prices.clone();
            }
            let merit =
                |run: &Run| (!run.constraints_met, run.sign * run.objective_at_bounds(&prices));
            let best = runs.iter().min_by(|a, b| {
                merit(a).partial_cmp(&merit(b)).unwrap_or(std::cmp::Ordering::Equal)
            });
            choices.push((
                best.map_or(method.tunings(study.config.problem)[0], |run| run.tuning),
                prices.clone(),
            ));
        }
        let seeded = |(&(study, method), (tuning, _)): (&(&Self, Method), &(Tuning, Vec<f64>))| {
            study
                .seeds
                .iter()
                .filter(|_| method != Method::PddSsca)
                .map(|&seed| (*tuning, seed))
                .collect()
        };
        let second_round = run_jobs(
            &entries,
            entries.iter().zip(&choices).map(seeded).collect(),
            "baseline runs",
        )?;

        let rounds = first_round
            .into_iter()
            .zip(second_round)
            .map(|(first, second)| if second.is_empty() { first } else { second });
        let mut results = entries
            .iter()
            .zip(rounds)
            .zip(choices)
            .map(|(((_, method), runs), (_, prices))| MethodResult::new(*method, runs, prices));
        Ok(studies
            .iter()
            .map(|study| results.by_ref().take(study.methods.len()).collect())
            .collect())
    }
}

/// Runs each entry's jobs. Every job has one thread to itself, so its wall time is its own.
fn run_jobs(
    entries: &[(&Study, Method)],
    jobs: Vec<Vec<(Tuning, u64)>>,
    what: &str,
) -> Result<Vec<Vec<Run>>> {
    let queue: Vec<(usize, Tuning, u64)> = jobs
        .iter()
        .enumerate()
        .flat_map(|(entry, jobs)| jobs.iter().map(move |&(tuning, seed)| (entry, tuning, seed)))
        .collect();
    let (next, bar) = (AtomicUsize::new(0), output::progress(queue.len(), what));
    let work = || -> Result<Vec<(usize, Run)>> {
        let (pool, mut done) =
            (rayon::ThreadPoolBuilder::new().num_threads(1).build()?, Vec::new());
        while let Some((index, &(entry, tuning, seed))) = {
            let index = next.fetch_add(1, Ordering::Relaxed);
            queue.get(index).map(|job| (index, job))
        } {
            let (study, method) = entries[entry];
            bar.set_message(method.label());
            let run = pool
                .install(|| Run::new(study, method, tuning, seed))
                .inspect_err(|_| next.store(queue.len(), Ordering::Relaxed));
            done.push((
                index,
                run.map_err(|Failure(cause)| Failure(format!("{}: {cause}", method.label())))?,
            ));
            bar.inc(1);
        }
        Ok(done)
    };
    let mut runs: Vec<(usize, Run)> = std::thread::scope(|scope| {
        let workers: Vec<_> =
            (0..rayon::current_num_threads()).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect::<Result<Vec<_>>>()
    })?
    .into_iter()
    .flatten()
    .collect();
    runs.sort_by_key(|(index, _)| *index);
    let mut runs = runs.into_iter().map(|(_, run)| run);
    Ok(jobs.iter().map(|jobs| runs.by_ref().take(jobs.len()).collect()).collect())
}

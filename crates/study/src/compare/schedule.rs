//! The three rounds of jobs: PDD-SSCA, the trials that tune each baseline, and the baselines.

use super::results::MethodResult;
use super::run::{Job, Run};
use super::study::Study;
use crate::error::Result;
use std::cmp::Ordering;
use train::Verdict;

/// Runs some jobs, and gives each one's run or why it has none.
pub(super) type Round<'a> = dyn Fn(&[Job]) -> Result<Vec<Result<Run, String>>> + 'a;

/// For each study, the result of each method that has one. PDD-SSCA is first, or there are none.
pub(super) fn run_all(
    studies: &[Study],
    round: &Round,
    failures: &mut Vec<(Job, String)>,
) -> Result<Vec<Vec<MethodResult>>> {
    let mut run = |jobs: Vec<Job>| -> Result<Vec<(Job, Run)>> {
        let mut done = Vec::new();
        for (result, job) in round(&jobs)?.into_iter().zip(jobs) {
            match result {
                Ok(run) => done.push((job, run)),
                Err(cause) => failures.push((job, cause)),
            }
        }
        Ok(done)
    };
    let first_jobs = |(study, own): (usize, &Study)| {
        let job = |&seed| Job {
            assignment: own.assignment.clone(),
            study,
            method: 0,
            tuning: 0,
            seed,
            is_trial: false,
            start: Vec::new(),
        };
        own.seeds.iter().map(job).collect::<Vec<_>>()
    };
    let ours = run(studies.iter().enumerate().flat_map(first_jobs).collect())?;
    let of = |done: &[(Job, Run)], study: usize, method: usize| -> Vec<Run> {
        done.iter()
            .filter(|(job, _)| (job.study, job.method) == (study, method))
            .map(|(_, run)| run.clone())
            .collect()
    };

    // A baseline's job starts where PDD-SSCA did with the same seed.
    let mut seconds = Vec::new();
    for (job, run) in &ours {
        let methods = 1..=studies[job.study].baselines.len();
        seconds.extend(methods.map(|method| Job {
            method,
            start: run.own.start.clone(),
            ..job.clone()
        }));
    }
    let mut trials = Vec::new();
    for job in seconds.iter().filter(|job| job.seed == of(&ours, job.study, 0)[0].seed) {
        let count = studies[job.study].baseline(job.method).map_or(0, |own| own.tunings.len());
        let trial =
            |tuning| Job { tuning, seed: job.seed ^ (1 << 32), is_trial: true, ..job.clone() };
        trials.extend((0..count).filter(|_| count > 1).map(trial));
    }
    let trials = run(trials)?;
    // PDD-SSCA's multipliers price every method's violations and slack.
    let prices = |study: usize| of(&ours, study, 0).swap_remove(0).prices;
    for job in &mut seconds {
        job.tuning = best_tuning(&of(&trials, job.study, job.method), &prices(job.study));
    }
    let all = [ours.clone(), run(seconds)?].concat();

    let results = |(place, study): (usize, &Study)| {
        let each = (0..=study.baselines.len())
            .map(|method| (method, of(&all, place, method)))
            .filter(|(_, runs)| !runs.is_empty());
        let result = |(method, runs): (usize, Vec<Run>)| {
            let tuning = study
                .baseline(method)
                .map(|own| own.tunings[runs[0].tuning].0.clone())
                .unwrap_or_default();
            MethodResult::new(study.names(method), tuning, runs, prices(place))
        };
        each.map(result).collect()
    };
    Ok(studies.iter().enumerate().map(results).collect())
}

/// The tuning that meets the constraints if any does, and then has the best objective.
fn best_tuning(trials: &[Run], prices: &[f64]) -> usize {
    let merit =
        |run: &Run| (run.verdict == Verdict::Missed, run.sign * run.objective_at_bounds(prices));
    trials
        .iter()
        .min_by(|a, b| merit(a).partial_cmp(&merit(b)).unwrap_or(Ordering::Equal))
        .map_or(0, |run| run.tuning)
}

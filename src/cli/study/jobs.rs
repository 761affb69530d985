//! Runs jobs side by side. Each has one thread to itself, so its wall time is its own.

use super::Study;
use super::methods::{Method, Tuning};
use super::runs::Run;
use crate::failure::{Failure, Result};
use crate::output;
use rayon::ThreadPoolBuilder;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) study: &'a Study,
    pub(super) method: Method,
    pub(super) tuning: Tuning,
    pub(super) seed: u64,
    /// Whether it only serves to choose a tuning.
    pub(super) trial: bool,
}

/// The runs, grouped as their jobs were. The first failure ends them all.
pub(super) fn run(groups: Vec<Vec<Job>>, what: &str) -> Result<Vec<Vec<Run>>> {
    let queue: Vec<(&Job, OnceLock<Result<Run>>)> =
        groups.iter().flatten().map(|job| (job, OnceLock::new())).collect();
    let (next, bar) = (AtomicUsize::new(0), output::progress(queue.len(), what));
    let work = || {
        while let Some((job, slot)) = queue.get(next.fetch_add(1, Ordering::Relaxed)) {
            bar.set_message(job.method.label());
            if slot.get_or_init(|| run_alone(job)).is_err() {
                next.store(queue.len(), Ordering::Relaxed);
            }
            bar.inc(1);
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..rayon::current_num_threads().min(queue.len()) {
            scope.spawn(work);
        }
    });
    let mut runs = queue.into_iter().filter_map(|(_, slot)| slot.into_inner());
    groups.iter().map(|jobs| runs.by_ref().take(jobs.len()).collect()).collect()
}

fn run_alone(job: &Job) -> Result<Run> {
    let run = ThreadPoolBuilder::new().num_threads(1).build()?.install(|| Run::new(job));
    run.map_err(|Failure(cause)| Failure(format!("{}: {cause}", job.method.label())))
}

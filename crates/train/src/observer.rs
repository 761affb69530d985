use std::fmt;
use std::sync::{Arc, Mutex};

/// A part of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Measuring the scales and fitting the first multipliers.
    Scaling,
    /// Training without each part of a dataset in turn.
    CrossFitting,
    /// Trying several starting points.
    Racing,
    /// Taking steps.
    Training,
    /// Trying to improve `x` further.
    Refining,
    /// Bringing variables onto their grids.
    Rounding,
    /// Fitting the constraints on a large sample, and testing on another.
    Calibrating,
    /// Trying to improve the short-term decisions.
    Auditing,
    /// Running the methods of a study.
    Comparing,
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Scaling => "fitting the first multipliers",
            Self::CrossFitting => "cross-fitting",
            Self::Racing => "racing the starting points",
            Self::Training => "training",
            Self::Refining => "checking the long-term variables",
            Self::Rounding => "moving onto the grid",
            Self::Calibrating => "calibrating and testing",
            Self::Auditing => "checking the short-term solver",
            Self::Comparing => "running the methods",
        })
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub stage: Stage,
    /// The parts of that stage that are done.
    pub done: usize,
    /// The most parts that the stage can have.
    pub total: usize,
    /// The running estimate of the objective, during the steps.
    pub objective: Option<f64>,
}

impl Progress {
    /// Of a stage that has no objective to show.
    pub fn new(stage: Stage, done: usize, total: usize) -> Self {
        Self { stage, done, total, objective: None }
    }
}

/// Watches a run of the trainer or of a baseline. It may be called from any thread. A closure will do.
pub trait Observer: Send + Sync + 'static {
    /// Called at the start of each stage, and after each of its parts.
    fn observe(&self, progress: &Progress);
}

impl<F: Fn(&Progress) + Send + Sync + 'static> Observer for F {
    fn observe(&self, progress: &Progress) {
        self(progress);
    }
}

/// The observer of a run, if it has one.
#[derive(Clone, Default)]
pub(crate) struct Watcher(Option<Arc<dyn Observer>>);

impl Watcher {
    pub(crate) fn of(observer: impl Observer) -> Self {
        Self(Some(Arc::new(observer)))
    }

    pub(crate) fn tell(&self, stage: Stage, done: usize, total: usize, objective: Option<f64>) {
        if let Some(observer) = &self.0 {
            observer.observe(&Progress { stage, done, total, objective });
        }
    }

    /// Starts a stage, and returns what any thread calls after each of its parts.
    pub(crate) fn tally(&self, stage: Stage, total: usize) -> impl Fn() + Sync {
        self.tell(stage, 0, total, None);
        let done = Mutex::new(0);
        move || {
            if let Ok(mut done) = done.lock() {
                *done += 1;
                self.tell(stage, *done, total, None);
            }
        }
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Watcher")
    }
}

use std::fmt;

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
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Scaling => "fitting the first multipliers",
            Self::CrossFitting => "cross-fitting",
            Self::Racing => "racing the starting points",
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
}

/// Watches a run. It may be called from any thread. A closure will do.
pub trait Observer: Sync {
    /// Called at the start of each stage, and after each of its parts.
    fn observe(&self, progress: &Progress);
}

impl<F: Fn(&Progress) + Sync> Observer for F {
    fn observe(&self, progress: &Progress) {
        self(progress);
    }
}

/// Counts the parts of one stage for an observer.
pub(crate) struct Tally<'a> {
    observer: &'a dyn Observer,
    progress: std::sync::Mutex<Progress>,
}

impl<'a> Tally<'a> {
    pub(crate) fn start(observer: &'a dyn Observer, stage: Stage, total: usize) -> Self {
        let progress = Progress { stage, done: 0, total };
        observer.observe(&progress);
        Self { observer, progress: progress.into() }
    }

    pub(crate) fn count(&self) {
        if let Ok(mut progress) = self.progress.lock() {
            progress.done += 1;
            self.observer.observe(&progress);
        }
    }
}

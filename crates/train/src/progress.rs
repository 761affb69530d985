//! The stages of a run: who watches them, and what they cost.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// A part of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Measuring the scales and fitting the first multipliers.
    Scaling,
    /// Training without each part of a dataset in turn.
    CrossFitting,
    /// Multistart: trying several starting points.
    Racing,
    /// Taking steps.
    Training,
    /// Trying to improve `x` further.
    Refining,
    /// Bringing variables onto their grids.
    Rounding,
    /// Fitting the constraints on a large sample.
    Calibrating,
    /// Trying to improve the short-term decisions.
    Auditing,
    /// Running the methods of a study.
    Comparing,
    /// Evaluating the policy on other samples.
    Testing,
    /// Compiling a GPU's kernels, and checking them against the CPU.
    Compiling,
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Scaling => "fitting the first multipliers",
            Self::CrossFitting => "cross-fitting",
            Self::Racing => "trying several starts",
            Self::Training => "training",
            Self::Refining => "checking the long-term variables",
            Self::Rounding => "moving onto the grid",
            Self::Calibrating => "calibrating",
            Self::Testing => "testing",
            Self::Auditing => "checking the short-term solver",
            Self::Compiling => "compiling the GPU's kernels",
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
    /// The parts of that stage that are done: steps in training, jobs in a study, and otherwise solves.
    pub done: usize,
    /// The parts that the stage is expected to have. It grows if they do not suffice.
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

/// What one stage of a run took.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct StageCost {
    /// The stage.
    pub stage: Stage,
    /// Its time on the clock.
    pub seconds: f64,
    /// The short-term problems that it solved: one for each sample at each point.
    pub solves: usize,
}

/// Counts each stage's seconds and solves, and tells the observer. Its clones share one count.
#[derive(Clone, Default)]
pub(crate) struct Meter(Arc<Mutex<Ledger>>);

#[derive(Default)]
struct Ledger {
    observer: Option<Box<dyn Observer>>,
    costs: Vec<StageCost>,
    /// The stage at hand, and when it began.
    current: Option<(Progress, Instant)>,
}

impl Ledger {
    /// The cost of the stage at hand.
    fn cost(&mut self) -> Option<&mut StageCost> {
        let stage = self.current?.0.stage;
        self.costs.iter_mut().find(|cost| cost.stage == stage)
    }

    fn leave(&mut self) {
        let seconds = self.current.map_or(0.0, |(_, began)| began.elapsed().as_secs_f64());
        self.cost().into_iter().for_each(|cost| cost.seconds += seconds);
        self.current = None;
    }

    fn report(&mut self, change: impl FnOnce(&mut Progress)) {
        let Some((progress, _)) = &mut self.current else { return };
        change(progress);
        self.observer.iter().for_each(|observer| observer.observe(progress));
    }
}

impl Meter {
    pub(crate) fn watch(&self, observer: impl Observer) {
        self.ledger().observer = Some(Box::new(observer));
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ends the stage at hand. The observer hears of the next once that has work.
    pub(crate) fn enter(&self, stage: Stage) {
        let mut ledger = self.ledger();
        ledger.leave();
        ledger.current = Some((Progress::new(stage, 0, 0), Instant::now()));
        if ledger.cost().is_none() {
            ledger.costs.push(StageCost { stage, seconds: 0.0, solves: 0 });
        }
    }

    /// Announces this many further solves.
    pub(crate) fn expect(&self, solves: usize) {
        self.ledger().report(|now| now.total = now.total.max(now.done + solves));
    }

    pub(crate) fn count(&self, solves: usize) {
        let mut ledger = self.ledger();
        let Some(cost) = ledger.cost() else { return };
        cost.solves += solves;
        if cost.stage != Stage::Training {
            ledger.report(|Progress { done, total, .. }| {
                *done += solves;
                *total = if *done > *total { 2 * *done } else { *total };
            });
        }
    }

    pub(crate) fn step(&self, done: usize, total: usize, objective: f64) {
        let now = Progress { stage: Stage::Training, done, total, objective: Some(objective) };
        self.ledger().report(|progress| *progress = now);
    }

    /// Ends the run, and gives the stages that had work.
    pub(crate) fn costs(&self) -> Vec<StageCost> {
        let mut ledger = self.ledger();
        ledger.leave();
        ledger.costs.iter().copied().filter(|cost| cost.solves > 0).collect()
    }
}

impl fmt::Debug for Meter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Meter")
    }
}

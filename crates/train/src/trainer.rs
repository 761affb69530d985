use crate::cross_fit::CrossFit;
use crate::descent::Descent;
use crate::finish::Ending;
use crate::observer::Tally;
use crate::task::Task;
use crate::{Error, Observer, Progress, Record, Settings, Stage, Trained, race};
use unroll::{Network, Point, Policy, Source};

/// Trains a network on a source of samples.
///
/// Each time the number of steps has doubled, the mean of the iterates since the last check is
/// calibrated and scored on fixed samples. Training ends when that score stops improving, and
/// keeps the best.
#[derive(Debug)]
pub struct Trainer {
    pub(crate) descent: Descent,
    pub(crate) cross_fit: Option<CrossFit>,
    pub(crate) history: Vec<Record>,
}

/// Every step of the first 10,000, every fourth of the next 10,000, then every ninth, and so on.
fn is_recorded(step: usize) -> bool {
    step.is_multiple_of(step.div_ceil(10_000).pow(2))
}

impl Trainer {
    /// Checks the input, chooses the scales and the starting point, and fits the first multipliers.
    pub fn new(network: Network, source: Source, settings: Settings) -> Result<Self, Error> {
        Self::observed(network, source, settings, |_: &Progress| ())
    }

    /// As [`new`](Self::new), telling `observer` how far the set-up has come.
    pub fn observed(
        network: Network,
        source: Source,
        settings: Settings,
        observer: impl Observer,
    ) -> Result<Self, Error> {
        Tally::start(&observer, Stage::Scaling, 1);
        let (task, first) = Task::new(network, source, settings, None)?;
        let cross_fit = CrossFit::run(&task, &first, &observer)?;
        let start = match cross_fit.as_ref().and_then(CrossFit::anchor) {
            Some(anchor) => anchor.clone(),
            None => race::winner(&task, first, &observer)?,
        };
        Self::starting(task, start, cross_fit)
    }

    /// Starts from a trained policy. With `steps(0)`, training only calibrates it to `source`.
    ///
    /// The policy may have seen any training row, so there is no cross-fitting.
    pub fn from_policy(policy: &Policy, source: Source, settings: Settings) -> Result<Self, Error> {
        let (network, point) = (policy.network().clone(), policy.point().clone());
        let (task, start) = Task::new(network, source, settings, Some(point))?;
        Self::starting(task, start, None)
    }

    fn starting(task: Task, start: Point, cross_fit: Option<CrossFit>) -> Result<Self, Error> {
        let mut descent = Descent::new(task, start)?;
        descent.check()?;
        Ok(Self { descent, cross_fit, history: Vec::new() })
    }

    /// Steps until done, and then [finishes](Self::finish).
    pub fn train(mut self) -> Result<Trained, Error> {
        while !self.is_done() {
            self.step()?;
        }
        self.finish()
    }

    /// Takes one step on a fresh batch.
    pub fn step(&mut self) -> Result<(), Error> {
        self.descent.step()?;
        let step = self.steps();
        if is_recorded(step) {
            let estimates = self.descent.long_term.estimates();
            self.history.push(Record { step, estimates, multipliers: self.point().multipliers });
        }
        Ok(())
    }

    /// Whether the objective has settled or the steps have run out.
    pub fn is_done(&self) -> bool {
        self.descent.is_done()
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.descent.steps()
    }

    /// The most steps that this run will take.
    pub fn step_limit(&self) -> usize {
        self.descent.task.settings.step_limit()
    }

    /// The current iterate, neither averaged nor calibrated.
    pub fn point(&self) -> Point {
        self.descent.long_term.point()
    }

    /// The steps so far.
    pub fn history(&self) -> &[Record] {
        &self.history
    }

    /// Calibrates the best point so far on a large sample, and evaluates it.
    pub fn finish(mut self) -> Result<Trained, Error> {
        let (mut point, mut folds) = (self.descent.result()?, None);
        if let Some(cross_fit) = self.cross_fit {
            point = cross_fit.shrunk(&self.descent.task, point)?;
            folds = Some(cross_fit.folds);
        }
        let (converged, steps) = (self.descent.checks.converged, self.descent.steps());
        self.descent.task.finish(Ending { point, converged, steps, history: self.history, folds })
    }
}

use crate::context::Context;
use crate::pipeline::{BEFORE_STEPS, Run};
use crate::primal::training::Training;

use crate::{Observer, Record, Result, Settings, Stage, Trained};
use unroll::{Network, Point, Policy, Source};

/// Trains a network on a source of samples.
///
/// Each time the number of steps has doubled, the mean of the iterates since the last check is
/// calibrated and scored on fixed samples. Training ends when that score stops improving, and
/// keeps the best.
#[derive(Debug)]
pub struct Trainer {
    pub(crate) run: Run,
    pub(crate) training: Training,
    pub(crate) history: Vec<Record>,
}

/// Every step of the first 10,000, every fourth of the next 10,000, then every ninth, and so on.
fn is_recorded(step: usize) -> bool {
    step.is_multiple_of(step.div_ceil(10_000).pow(2))
}

impl Trainer {
    /// Checks the input, chooses the scales and the starting point, and fits the first multipliers.
    pub fn new(network: Network, source: Source, settings: Settings) -> Result<Self> {
        Self::starting(Run::new(Context::new(network, source, settings)?, None), &BEFORE_STEPS)
    }

    /// As [`new`](Self::new), telling `observer` how far the run has come.
    pub fn observed(
        network: Network,
        source: Source,
        settings: Settings,
        observer: impl Observer,
    ) -> Result<Self> {
        let context = Context::new(network, source, settings)?.watched(observer);
        Self::starting(Run::new(context, None), &BEFORE_STEPS)
    }

    /// Tells `observer` of the rest of the run, as after [`resume`](Self::resume).
    #[must_use]
    pub fn with_observer(self, observer: impl Observer) -> Self {
        self.run.context.meter.watch(observer);
        self
    }

    /// Starts from a trained policy. With `steps(0)`, training only calibrates it to `source`.
    ///
    /// The policy may have seen any training row, so there is no cross-fitting.
    pub fn from_policy(policy: &Policy, source: Source, settings: Settings) -> Result<Self> {
        let context = Context::new(policy.network().clone(), source, settings)?;
        Self::starting(
            Run::new(context, Some(policy.point().clone())),
            &[Stage::Compiling, Stage::Scaling],
        )
    }

    fn starting(run: Run, stages: &[Stage]) -> Result<Self> {
        let run = run.through(stages)?;
        run.context.meter.enter(Stage::Training);
        let training = Training::new(&run.context, run.point.clone());
        let training = training.map_err(|error| error.numbered_in(&run.context.source))?;
        Ok(Self { run, training, history: Vec::new() })
    }

    /// Steps until done, and then [finishes](Self::finish).
    pub fn train(mut self) -> Result<Trained> {
        while !self.is_done() {
            self.step()?;
        }
        self.finish()
    }

    /// Takes one step on a fresh batch.
    pub fn step(&mut self) -> Result<()> {
        self.training.step().map_err(|error| error.numbered_in(&self.run.context.source))?;
        let (step, estimates) = (self.steps(), self.training.descent.surrogates.estimates());
        self.run.context.meter.step(step, self.step_limit(), estimates[0]);
        if is_recorded(step) {
            self.history.push(Record { step, estimates, multipliers: self.point().multipliers });
        }
        Ok(())
    }

    /// Whether the objective has settled or the steps have run out.
    pub fn is_done(&self) -> bool {
        self.training.is_done()
    }

    /// The number of steps taken.
    pub fn steps(&self) -> usize {
        self.training.descent.steps()
    }

    /// The steps that multistart took before step 0. 0 after a resume.
    pub fn race_steps(&self) -> usize {
        self.run.multistart_steps
    }

    /// The most steps that this run will take.
    pub fn step_limit(&self) -> usize {
        self.run.context.settings.step_limit()
    }

    /// The current iterate, neither averaged nor calibrated.
    pub fn point(&self) -> Point {
        self.training.descent.surrogates.point()
    }

    /// The steps so far.
    pub fn history(&self) -> &[Record] {
        &self.history
    }

    /// Calibrates the best point so far on a large sample, evaluates it, and audits it.
    pub fn finish(mut self) -> Result<Trained> {
        self.run.training = Some(self.training);
        self.run.finish(self.history)
    }
}

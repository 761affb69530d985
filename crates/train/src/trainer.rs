use crate::context::Context;
use crate::pipeline::{Run, Steps, during};
use crate::steps::training::Training;

use crate::{Observer, Record, Result, Settings, Stage, Trained};
use unroll::{Network, Point, Policy, Source};

/// Trains a network on a source of samples.
///
/// Each time the number of steps has doubled, the mean of the iterates since the last check is
/// calibrated and scored on fixed samples. The steps end when that score stops improving, or
/// when the finish is the quicker way on. A linear or convex quadratic problem takes none.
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
        Self::starting(
            Run::scaled(&Context::new(network, source, settings)?, None, true)?.started()?,
        )
    }

    /// As [`new`](Self::new), telling `observer` how far the run has come.
    pub fn observed(
        network: Network,
        source: Source,
        settings: Settings,
        observer: impl Observer,
    ) -> Result<Self> {
        let context = Context::new(network, source, settings)?.watched(observer);
        Self::starting(Run::scaled(&context, None, true)?.started()?)
    }

    /// Tells `observer` of the rest of the run, as after [`resume`](Self::resume).
    #[must_use]
    pub fn with_observer(self, observer: impl Observer) -> Self {
        self.run.state.context.meter.watch(observer);
        self
    }

    /// Starts from a trained policy. With `steps(0)`, training only calibrates it to `source`.
    ///
    /// The policy may have seen any training row, so there is no cross-fitting.
    pub fn from_policy(policy: &Policy, source: Source, settings: Settings) -> Result<Self> {
        let context = Context::new(policy.network().clone(), source, settings)?;
        Self::starting(Run::scaled(&context, Some(policy.point()), true)?)
    }

    fn starting(run: Run) -> Result<Self> {
        let (context, start) = (&run.state.context, run.state.point.clone());
        let begin = if run.state.plan.is_some() { Training::unchecked } else { Training::new };
        let training = during(context, Stage::Training, || begin(context, start))?;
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
        self.training.step().map_err(|error| error.numbered_in(&self.run.state.context.source))?;
        let (step, estimates) = (self.steps(), self.training.descent.surrogates.estimates());
        self.run.state.context.meter.step(step, self.step_limit(), estimates[0]);
        if is_recorded(step) {
            self.history.push(Record { step, estimates, multipliers: self.point().multipliers });
        }
        Ok(())
    }

    /// Whether the objective has settled, the steps have run out, or the finish needs no more of them.
    pub fn is_done(&self) -> bool {
        self.run.state.plan.is_some() || self.training.is_done()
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
        self.training.limit()
    }

    /// The current iterate, neither averaged nor calibrated.
    pub fn point(&self) -> Point {
        self.training.descent.surrogates.point()
    }

    /// The steps so far.
    pub fn history(&self) -> &[Record] {
        &self.history
    }

    /// Finishes from the best point so far, calibrates it on a large sample, evaluates it, and audits it.
    pub fn finish(self) -> Result<Trained> {
        let Self { mut run, mut training, history } = self;
        let mut steps =
            Steps { count: training.descent.steps(), history, settled: false, hands_over: true };
        if run.state.plan.is_none() {
            let source = run.state.context.source.clone();
            let numbered = |error: crate::Error| error.numbered_in(&source);
            run.state.point = training.result().map_err(numbered)?;
            // An equality that ended with slack is trained from its other side.
            for _ in run.state.context.definition().constraints.iter().filter(|own| own.equality) {
                let Some(flipped) = training.flipped().map_err(numbered)? else { break };
                (training, run.cross_fit) = (flipped, None);
                run.state.point = training.result().map_err(numbered)?;
                steps.count += training.descent.steps();
            }
            (steps.settled, steps.hands_over) = (training.settled, training.hands_over());
            run.state.context = training.descent.context;
        }
        run.finish(steps)
    }
}

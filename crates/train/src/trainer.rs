use crate::cross_fit::CrossFit;
use crate::descent::Descent;
use crate::finish::Ending;
use crate::observer::Watcher;
use crate::task::Task;
use crate::{Error, Observer, Record, Settings, Stage, Trained, race};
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
    pub(crate) race_steps: usize,
}

/// After this many steps, iterates that still wander are handed to the refinement, which has no noise.
const LONG_RUN: usize = 4000;

/// Every step of the first 10,000, every fourth of the next 10,000, then every ninth, and so on.
fn is_recorded(step: usize) -> bool {
    step.is_multiple_of(step.div_ceil(10_000).pow(2))
}

impl Trainer {
    /// Checks the input, chooses the scales and the starting point, and fits the first multipliers.
    pub fn new(network: Network, source: Source, settings: Settings) -> Result<Self, Error> {
        Self::watched(network, source, settings, Watcher::default())
    }

    /// As [`new`](Self::new), telling `observer` how far the run has come.
    pub fn observed(
        network: Network,
        source: Source,
        settings: Settings,
        observer: impl Observer,
    ) -> Result<Self, Error> {
        Self::watched(network, source, settings, Watcher::of(observer))
    }

    /// Tells `observer` of the rest of the run, as after [`resume`](Self::resume).
    #[must_use]
    pub fn with_observer(mut self, observer: impl Observer) -> Self {
        self.descent.task.watcher = Watcher::of(observer);
        self
    }

    fn watched(
        network: Network,
        source: Source,
        settings: Settings,
        watcher: Watcher,
    ) -> Result<Self, Error> {
        let (task, first) = Task::new(network, source.clone(), settings, None, watcher)?;
        let set_up = || {
            let cross_fit = CrossFit::run(&task, &first)?;
            let (start, race_steps) = match cross_fit.as_ref().and_then(CrossFit::anchor) {
                Some(anchor) => (anchor.clone(), 0),
                None => race::winner(&task, first)?,
            };
            Ok::<_, Error>(Self { race_steps, ..Self::starting(task, start, cross_fit)? })
        };
        set_up().map_err(|error| error.numbered_in(&source))
    }

    /// Starts from a trained policy. With `steps(0)`, training only calibrates it to `source`.
    ///
    /// The policy may have seen any training row, so there is no cross-fitting.
    pub fn from_policy(policy: &Policy, source: Source, settings: Settings) -> Result<Self, Error> {
        let (network, point) = (policy.network().clone(), policy.point().clone());
        let (task, start) = Task::new(network, source, settings, Some(point), Watcher::default())?;
        Self::starting(task, start, None)
    }

    fn starting(task: Task, start: Point, cross_fit: Option<CrossFit>) -> Result<Self, Error> {
        let mut descent = Descent::new(task, start)?;
        descent.check()?;
        Ok(Self { descent, cross_fit, history: Vec::new(), race_steps: 0 })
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
        self.descent.step().map_err(|error| error.numbered_in(&self.descent.task.source))?;
        let (step, estimates) = (self.steps(), self.descent.long_term.estimates());
        self.descent.task.watcher.tell(
            Stage::Training,
            step,
            self.step_limit(),
            Some(estimates[0]),
        );
        if is_recorded(step) {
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

    /// The steps that the race among the starting points took before step 0. 0 after a resume.
    pub fn race_steps(&self) -> usize {
        self.race_steps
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

    /// Calibrates the best point so far on a large sample, evaluates it, and audits it.
    pub fn finish(self) -> Result<Trained, Error> {
        let source = self.descent.task.source.clone();
        self.ending()
            .and_then(|(task, ending)| task.finish(ending))
            .map_err(|error| error.numbered_in(&source))
    }

    fn ending(mut self) -> Result<(Task, Ending), Error> {
        let (mut point, mut steps) = (self.descent.result()?, self.steps());
        steps += self.turn_equalities(&mut point)?;
        let Descent { mut task, checks, .. } = self.descent;
        let mut ending =
            Ending { history: self.history, ..Ending::plain(point, checks.converged, steps) };
        // A point that was held back from overfitting is not meant to be stationary.
        let mut is_shrunk = false;
        if let Some(cross_fit) = self.cross_fit {
            (ending.point, is_shrunk) =
                (cross_fit.shrunk(&task, ending.point)?, cross_fit.anchor().is_some());
            ending.folds = Some(cross_fit.folds);
        }
        ending.trains_on &= !is_shrunk;
        let may_change =
            (ending.converged || steps >= LONG_RUN) && task.settings.leaves_the_end_open();
        if may_change && task.strengthen(&ending.point)? {
            ending.point = task.compare(&ending.point)?.point;
        }
        if may_change && !is_shrunk {
            let left = task.refine(&mut ending.point)?;
            ending.converged |= left.is_some();
            ending.long_term_gap = left;
        } else if ending.converged && !is_shrunk {
            ending.long_term_gap = Some(task.long_term_gap(&ending.point)?);
        }
        Ok((task, ending))
    }

    /// An equality is trained as a bound from one side. Where that ends with room, training goes on
    /// with the other side. Returns the further steps.
    fn turn_equalities(&mut self, point: &mut Point) -> Result<usize, Error> {
        let (constraints, mut steps) = (&self.descent.task.network.definition().constraints, 0);
        for _ in 0..constraints.iter().filter(|constraint| constraint.equality).count() {
            let mut task = self.descent.task.clone();
            let slack = task.slack_equalities(&task.compare(point)?.moments);
            if slack.is_empty()
                || !(self.descent.checks.converged && task.settings.leaves_the_end_open())
            {
                break;
            }
            task.network = task.network.internals().turned(&slack)?;
            point.multipliers = task.network.start().multipliers;
            task.measure(point, true)?;
            let mut again = Self::starting(task, point.clone(), None)?;
            while !again.is_done() {
                again.step()?;
            }
            (*point, steps) = (again.descent.result()?, steps + again.steps());
            (self.descent, self.cross_fit) = (again.descent, None);
        }
        Ok(steps)
    }
}

//! The steps from one start, with the rule that stops them.

use crate::Error;
use crate::calibration::Score;
use crate::long_term::LongTerm;
use crate::task::Task;
use unroll::Point;

/// Each time the number of steps has doubled, the mean of the iterates since the last check is
/// calibrated and scored on fixed samples.
#[derive(Debug)]
pub(crate) struct Descent {
    pub(crate) task: Task,
    pub(crate) long_term: LongTerm,
    pub(crate) checks: Checks,
    batch: Vec<f64>,
}

/// The state of the stopping rule.
#[derive(Clone, Debug)]
pub(crate) struct Checks {
    /// The sum of the iterates since the last check, and their number.
    pub(crate) sum: Vec<f64>,
    pub(crate) count: usize,
    /// How many full steps those were worth.
    pub(crate) travel: f64,
    pub(crate) best: Point,
    pub(crate) best_score: Score,
    pub(crate) last_score: Score,
    pub(crate) converged: bool,
}

impl Checks {
    pub(crate) fn restart_mean(&mut self) {
        self.sum.fill(0.0);
        self.count = 0;
        self.travel = 0.0;
    }
}

const FIRST_CHECK: usize = 100;
/// Training has converged when doubling the steps improves the objective by less than this share.
const LEAST_GAIN: f64 = 2e-3;

/// A small rise of the objective is noise. One of this many gains means that the iterates wander.
const MOST_RISE: f64 = 5.0;
/// A violation that keeps this share of itself over a doubling has stopped falling.
const STUCK_SHARE: f64 = 0.99;
/// A later mean is nearer its limit, so it wins if it is no worse than by this share.
const TIE: f64 = 1e-4;

/// Steps that could not have gone this far say nothing about convergence. The paper's γ gives 10.
const LEAST_TRAVEL: f64 = 0.5;

/// The limit, its half, its quarter and so on.
fn is_checked(step: usize, limit: usize) -> bool {
    (0..usize::BITS).any(|halvings| limit >> halvings == step) && step >= FIRST_CHECK.min(limit / 2)
}

impl Descent {
    pub(crate) fn new(task: Task, start: Point) -> Result<Self, Error> {
        let long_term = LongTerm::new(&task.network, &task.settings, &task.scales, &start)?;
        let unknown = Score { violation: f64::INFINITY, objective: f64::INFINITY };
        let checks = Checks {
            sum: vec![0.0; start.size()],
            count: 0,
            travel: 0.0,
            best: start,
            best_score: unknown,
            last_score: unknown,
            converged: false,
        };
        Ok(Self { task, long_term, checks, batch: Vec::new() })
    }

    pub(crate) fn steps(&self) -> usize {
        self.long_term.steps()
    }

    /// Whether the objective has settled or the steps have run out.
    pub(crate) fn is_done(&self) -> bool {
        self.steps() >= self.task.settings.step_limit()
            || (self.checks.converged && self.task.settings.steps.is_none())
    }

    /// One step on a fresh batch, and a check if one is due.
    pub(crate) fn step(&mut self) -> Result<(), Error> {
        self.advance()?;
        if is_checked(self.steps(), self.task.settings.step_limit()) {
            self.check()?;
        }
        Ok(())
    }

    /// The point that the steps so far have found.
    pub(crate) fn result(&mut self) -> Result<Point, Error> {
        if self.checks.count > 0 {
            self.check()?;
            self.checks.converged = false;
        }
        Ok(if self.task.settings.average {
            self.checks.best.clone()
        } else {
            self.long_term.point()
        })
    }

    pub(crate) fn advance(&mut self) -> Result<(), Error> {
        let settings = &self.task.settings;
        self.task.source.batch(settings.seed, self.steps(), settings.batch, &mut self.batch);
        self.task.source.require_running()?;
        self.checks.travel += self.long_term.step(&self.batch, self.task.source.probabilities())?;
        self.checks
            .sum
            .iter_mut()
            .zip(self.long_term.optimiser.iterate())
            .for_each(|(sum, z)| *sum += z);
        self.checks.count += 1;
        Ok(())
    }

    pub(crate) fn check(&mut self) -> Result<(), Error> {
        let (task, checks) = (&self.task, &mut self.checks);
        let mean: Vec<f64> = checks.sum.iter().map(|sum| sum / checks.count as f64).collect();
        let candidate =
            if checks.count == 0 { self.long_term.point() } else { self.long_term.decode(&mean) };
        let found = task.compare(&candidate)?;
        let (score, last, objective) = (found.score, checks.last_score, found.score.objective);

        let gain = LEAST_GAIN * task.objective_size(&found.moments);
        let settled = match (last.violation > 0.0, score.violation > 0.0) {
            (false, false) => (-gain..MOST_RISE * gain).contains(&(objective - last.objective)),
            (true, true) => score.violation > STUCK_SHARE * last.violation,
            _ => false,
        };
        checks.converged =
            settled && checks.travel >= LEAST_TRAVEL && self.long_term.steps() >= 2 * FIRST_CHECK;
        // Only training can price these, so the latest estimate is the best.
        for &i in found.unfitted.iter().filter(|_| task.settings.calibrate) {
            checks.best.multipliers[i] = found.point.multipliers[i];
        }
        if score
            <= (Score {
                objective: checks.best_score.objective + TIE * objective.abs(),
                ..checks.best_score
            })
        {
            checks.best = if task.settings.calibrate { found.point } else { candidate };
            checks.best_score = score;
        }
        checks.last_score = score;
        checks.restart_mean();
        Ok(())
    }
}

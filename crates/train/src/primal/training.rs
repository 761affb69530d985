//! The steps from one start, with the rule that stops them.

use super::descent::{Descent, Rule, Sampler};
use super::planes;
use crate::context::Context;
use crate::dual::{self, Score};
use crate::statistics::sizes;
use crate::{Result, setup};
use unroll::internal::Batch;
use unroll::{Point, Purpose};

/// Each time the number of steps has doubled, the mean of the iterates since the last check is
/// fitted and scored on fixed samples.
#[derive(Debug)]
pub(crate) struct Training {
    pub(crate) descent: Descent,
    pub(crate) best: Point,
    pub(crate) best_score: Score,
    pub(crate) last_score: Score,
    /// Whether the objective has stopped improving.
    pub(crate) settled: bool,
}

const UNKNOWN: Score = Score { violation: f64::INFINITY, objective: f64::INFINITY };
/// The steps before a successor takes over. Cutting planes on a sample need more, to find the scale of `x`.
const FEW_STEPS: usize = 20;
const BEFORE_SAMPLED_PLANES: usize = 100;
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

/// A method that gets there sooner than further steps would.
#[derive(Clone, Copy, PartialEq)]
enum Successor {
    CuttingPlanes,
    /// With only multipliers to find, the dual solver finds them, and the slack and the audit prove them.
    Calibration,
}

/// The limit, its half, its quarter and so on.
fn is_checked(step: usize, limit: usize) -> bool {
    (0..usize::BITS).any(|halvings| limit >> halvings == step) && step >= FIRST_CHECK.min(limit / 2)
}

impl Training {
    /// Before the check of its start.
    pub(crate) fn unchecked(context: &Context, start: Point) -> Result<Self> {
        let descent = Descent::new(context, &start, Sampler::Fresh(0), Rule::Scheduled)?;
        Ok(Self { descent, best: start, best_score: UNKNOWN, last_score: UNKNOWN, settled: false })
    }

    pub(crate) fn new(context: &Context, start: Point) -> Result<Self> {
        let mut training = Self::unchecked(context, start)?;
        training.check().map(|()| training)
    }

    /// Whether the objective has settled or the steps have run out.
    pub(crate) fn is_done(&self) -> bool {
        let settings = &self.descent.context.settings;
        self.descent.steps() >= settings.step_limit()
            || (self.settled && settings.steps.is_none())
            || self.successor().is_some()
    }

    /// The one that is to go on from here, if any.
    fn successor(&self) -> Option<Successor> {
        let Context { network, source, settings, .. } = &self.descent.context;
        let (successor, steps) = if planes::suit(&self.descent.context) {
            let is_sampled = source.probabilities().is_none();
            (Successor::CuttingPlanes, if is_sampled { BEFORE_SAMPLED_PLANES } else { FEW_STEPS })
        } else if network.is_automatic()
            && network.free_variables() == 0
            && self.last_score.violation == 0.0
        {
            (Successor::Calibration, FEW_STEPS)
        } else {
            return None;
        };
        (self.descent.steps() >= steps && settings.leaves_the_end_open()).then_some(successor)
    }

    /// One step on a fresh batch, and a check if one is due.
    pub(crate) fn step(&mut self) -> Result<()> {
        self.descent.step()?;
        if is_checked(self.descent.steps(), self.descent.context.settings.step_limit()) {
            self.check()?;
        }
        Ok(())
    }

    pub(crate) fn run(mut self) -> Result<Self> {
        while !self.is_done() {
            self.step()?;
        }
        Ok(self)
    }

    /// The point that the steps so far have found.
    pub(crate) fn result(&mut self) -> Result<Point> {
        if self.successor() == Some(Successor::Calibration) {
            self.settled = true;
        } else if self.descent.average.count > 0 {
            self.check()?;
            self.settled = false;
        }
        if self.successor() == Some(Successor::CuttingPlanes) {
            let context = &self.descent.context;
            let count = if context.can_overfit() {
                sizes::most(context.network.cost()) / 8
            } else {
                sizes::for_search(context.network.cost()) / 4
            };
            let samples = Batch::of(context.pass(Purpose::Calibration, count));
            let end = planes::descend(context, &self.best, &samples)?;
            (self.descent.context, self.best, self.settled) = (end.context, end.point, true);
            return Ok(self.best.clone());
        }
        let Descent { context, surrogates, .. } = &self.descent;
        Ok(if context.settings.average { self.best.clone() } else { surrogates.point() })
    }

    /// Training from the other side of the equalities that ended with slack, if any did.
    pub(crate) fn flipped(&self) -> Result<Option<Self>> {
        let context = &self.descent.context;
        if !(self.settled && context.settings.leaves_the_end_open()) {
            return Ok(None);
        }
        let moments = dual::score(context, &self.best)?.moments;
        let flipped = setup::flipped(context, &self.best, &moments)?;
        flipped.map(|(context, start)| Self::new(&context, start)?.run()).transpose()
    }

    fn check(&mut self) -> Result<()> {
        let context = &self.descent.context;
        // Earlier iterates did not know the latest cuts.
        let mut candidate = context.confined(&self.descent.mean())?;
        let is_cut_off = |x: &[f64]| context.network.cuts().iter().any(|cut| cut.excess(x) > 0.0);
        if is_cut_off(&self.best.x) {
            self.best_score = UNKNOWN;
        }
        let found = match dual::score(context, &candidate) {
            // The mean takes in the iterates that steps were halved from.
            Err(error) if error.is_undefined() && self.descent.average.count > 0 => {
                candidate = self.descent.last_defined();
                dual::score(context, &candidate)?
            }
            found => found?,
        };
        let (score, last) = (found.score, self.last_score);
        let gain = LEAST_GAIN * context.objective_size(&found.moments);
        let rise = score.objective - last.objective;
        let is_level = match (last.violation > 0.0, score.violation > 0.0) {
            (false, false) => (-gain..MOST_RISE * gain).contains(&rise),
            (true, true) => score.violation > STUCK_SHARE * last.violation,
            _ => false,
        };
        let has_tried =
            self.descent.average.travel >= LEAST_TRAVEL && self.descent.steps() >= 2 * FIRST_CHECK;
        let trainable = context.network.free_variables() + candidate.multipliers.len();
        self.settled = (is_level && has_tried) || trainable == 0;
        for &i in found.unpriced.iter().filter(|_| context.settings.calibrate) {
            self.best.multipliers[i] = found.point.multipliers[i];
        }
        let tied = self.best_score.objective + TIE * score.objective.abs();
        if score <= (Score { objective: tied, ..self.best_score }) {
            self.best = if context.settings.calibrate { found.point } else { candidate };
            self.best_score = score;
        }
        self.last_score = score;
        self.descent.restart_average();
        Ok(())
    }
}

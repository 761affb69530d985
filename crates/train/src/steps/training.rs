//! The steps from one start, with the rule that stops them.

use super::descent::Descent;
use crate::context::Context;
use crate::dual::{self, Score};
use crate::{Result, polyhedron, setup, tuning};
use unroll::Point;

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
const FIRST_CHECK: usize = 100;

/// The limit, its half, its quarter and so on.
fn is_checked(step: usize, limit: usize) -> bool {
    (0..usize::BITS).any(|halvings| limit >> halvings == step) && step >= FIRST_CHECK.min(limit / 2)
}

impl Training {
    /// Before the check of its start.
    pub(crate) fn unchecked(context: &Context, start: Point) -> Result<Self> {
        let descent = Descent::new(context, &start, 0)?;
        Ok(Self { descent, best: start, best_score: UNKNOWN, last_score: UNKNOWN, settled: false })
    }

    pub(crate) fn new(context: &Context, start: Point) -> Result<Self> {
        let mut training = Self::unchecked(context, start)?;
        training.check().map(|()| training)
    }

    /// Whether the objective has settled or the steps have run out.
    pub(crate) fn is_done(&self) -> bool {
        self.descent.steps() >= self.limit()
            || self.settled && self.descent.context.settings.steps.is_none()
    }

    /// If the finish is to follow, the settings' limit is halved down to the steps that are worth taking first.
    pub(crate) fn limit(&self) -> usize {
        let Context { network, settings, .. } = &self.descent.context;
        let worthwhile = tuning::STEPS_PER_VARIABLE * (1 + network.free_variables());
        let halves = (1..usize::BITS).map(|halvings| settings.step_limit() >> halvings);
        // Where `y` decides events, the finish only polls.
        let may_end_early = settings.leaves_the_end_open() && !network.decides_events();
        let fewer = halves.take_while(|&limit| limit >= worthwhile && may_end_early);
        fewer.last().unwrap_or(settings.step_limit())
    }

    /// Whether the finish goes on from here.
    pub(crate) fn hands_over(&self) -> bool {
        self.is_done() && self.descent.context.settings.leaves_the_end_open()
    }

    /// One step on a fresh batch, and a check if one is due.
    pub(crate) fn step(&mut self) -> Result<()> {
        self.descent.step()?;
        // With only λ to choose, a start that meets the constraints is all that calibration needs.
        let is_needless = self.descent.context.network.free_variables() == 0
            && self.last_score.violation == 0.0
            && self.descent.context.settings.leaves_the_end_open();
        match is_checked(self.descent.steps(), self.limit()) {
            true if is_needless => self.descent.restart_average(),
            true => self.check()?,
            false => {}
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
        if self.descent.average.count > 0 {
            self.check()?;
            self.settled = false;
        }
        let Descent { context, surrogates, .. } = &self.descent;
        Ok(if context.settings.average { self.best.clone() } else { surrogates.point() })
    }

    /// Training from the other side of the equalities that ended with slack, if any did.
    pub(crate) fn flipped(&self) -> Result<Option<Self>> {
        let context = &self.descent.context;
        if !self.hands_over() {
            return Ok(None);
        }
        let moments = dual::score(context, &self.best)?.moments;
        let flipped = setup::flipped(context, &self.best, &moments)?;
        flipped.map(|(context, start)| Self::new(&context, start)?.run()).transpose()
    }

    fn check(&mut self) -> Result<()> {
        let context = &self.descent.context;
        // Earlier iterates did not know the latest cuts.
        let mut candidate = polyhedron::confined(context, &self.descent.mean())?;
        let is_cut_off = |x: &[f64]| context.cuts.iter().any(|cut| cut.excess(x) > 0.0);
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
        let gain = 2.0 * tuning::ENOUGH * context.objective_size(&found.moments);
        let rise = score.objective - last.objective;
        let is_level = match (last.violation > 0.0, score.violation > 0.0) {
            (false, false) => (-gain..tuning::MOST_RISE * gain).contains(&rise),
            (true, true) => score.violation > tuning::STUCK_SHARE * last.violation,
            _ => false,
        };
        let has_tried = self.descent.average.travel >= tuning::LEAST_TRAVEL
            && self.descent.steps() >= 2 * FIRST_CHECK;
        let trainable = context.network.free_variables() + candidate.multipliers.len();
        self.settled = (is_level && has_tried) || trainable == 0;
        for &i in found.unpriced.iter().filter(|_| context.settings.calibrate) {
            self.best.multipliers[i] = found.point.multipliers[i];
        }
        // A later mean is nearer its limit, so it wins a tie.
        let tied = self.best_score.objective + tuning::NEGLIGIBLE * score.objective.abs();
        if score <= (Score { objective: tied, ..self.best_score }) {
            self.best = if context.settings.calibrate { found.point } else { candidate };
            self.best_score = score;
        }
        self.last_score = score;
        self.descent.restart_average();
        Ok(())
    }
}

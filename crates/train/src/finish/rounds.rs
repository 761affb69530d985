//! The rounds of the finish: correct the small sample, solve it, and let the large sample judge the move.
//!
//! A sampler gives a fresh large sample for each verdict, so fitting noise gains nothing.

use super::extensive::Plan;
use super::judge::Judge;
use super::model::{Correction, Model, Reading};
use super::samples::Samples;
use super::sqp::{self, Budget, Effort};
use super::{Proposal, linearised};
use crate::context::Context;
use crate::error::if_defined;
use crate::sampling::moments::Moments;
use crate::sampling::sizes::affordable;
use crate::tuning::{ENOUGH, GROWTH, NEGLIGIBLE};
use crate::{Check, Result, serving, tuning};
use unroll::Point;

/// Where the rounds ended.
#[derive(Clone, Debug)]
pub(crate) struct Finished {
    /// With the cuts that they learned.
    pub(crate) context: Context,
    pub(crate) point: Point,
    /// The extensive form that has that solution, if any does.
    pub(crate) plan: Option<Plan>,
    /// Of the constraints on means, and then of the linear ones.
    pub(crate) multipliers: Option<Vec<f64>>,
    /// The share of the objective that they gained, and the check of what is left.
    pub(crate) gained: f64,
    pub(crate) left: Check,
}

/// `plan` is the extensive form whose solution `start` is, if there is one.
pub(crate) fn finish(context: &Context, start: &Point, plan: Option<&Plan>) -> Result<Finished> {
    let (context, point) = serving::serve_many(context, start)?;
    let multipliers = plan
        .filter(|plan| plan.holds_all_of(&context))
        .map(|plan| [&plan.proposal.multipliers[..], &plan.proposal.linear].concat());
    let mut end = Finished {
        context,
        point,
        plan: plan.cloned(),
        multipliers,
        gained: 0.0,
        left: Check::of_gap(0.0),
    };
    if end.context.network.free_variables() == 0 {
        return Ok(end);
    }
    let mut rounds = Rounds::new(end.clone());
    match rounds.run() {
        Err(error) if error.is_undefined() && !error.is_unserved() => {
            end.left = Check::NotRun(format!("in the search for a better x, {error}"));
            return Ok(end);
        }
        outcome => outcome?,
    }
    end = rounds.end;
    if let (Some(plan), Some(reading), false) =
        (&mut end.plan, rounds.reading, rounds.samples.is_sampler)
    {
        let definition = end.context.definition();
        let mean = |(i, value): (usize, &f64)| {
            definition.sign(i) * (value - definition.standard_form(i, 0.0))
        };
        let is_whole =
            end.context.source.split().is_some_and(|(rows, _)| rows == rounds.samples.large);
        plan.read = is_whole.then(|| {
            (reading.point.clone(), reading.values().iter().enumerate().map(mean).collect())
        });
    }
    end.context = end.context.skipping_infeasible(true);
    if let Some(plan) = &end.plan {
        (end.context, end.point) =
            serving::with_room(&end.context, &end.point, &plan.form.samples)?;
    }
    (end.context, end.point) = serving::serve_many(&end.context, &end.point)?;
    Ok(end)
}

struct Rounds {
    /// So far. Its context calls a sample with no feasible decision an error.
    end: Finished,
    samples: Samples,
    /// The point on the large sample, once that is known.
    reading: Option<Reading>,
    /// How many radii a correction's slopes alone may move a variable, and the damping of a move by one radius.
    reach: f64,
    damping: f64,
}

/// A move, with what the small sample says of it.
struct Trial {
    here: Reading,
    proposal: Proposal,
    plan: Option<Plan>,
    judge: Judge,
    predicted: f64,
    /// Whether it lessens a violation, and whether the reach kept it from going further.
    mends: bool,
    is_held_back: bool,
    /// What the gap is a share of, and what the gains that end the rounds are.
    size: f64,
    unit: f64,
}

impl Trial {
    fn gap(&self, gain: f64) -> Check {
        Check::of_gap(if self.mends { 1.0 } else { (gain / self.size).clamp(0.0, 1.0) })
    }

    fn predicts_under(&self, share: f64) -> bool {
        !self.mends && self.predicted <= share * self.unit
    }

    /// Whether some samples bear out a part of what was predicted.
    fn is_borne_out(&self, [from, to]: [&[f64]; 2], share: f64) -> bool {
        let [before, after] = [from, to].map(|own| self.judge.violation(own));
        if self.mends {
            after < before || after == 0.0
        } else {
            self.judge.gain(from, to) > share * self.predicted
        }
    }
}

impl Rounds {
    fn new(mut end: Finished) -> Self {
        end.context = end.context.skipping_infeasible(false);
        let samples = Samples::new(&end.context, end.plan.as_ref().map(|plan| &plan.form));
        // A convex problem has no far basin that the slopes could lure it to.
        let reach = GROWTH.pow(if end.plan.is_some() { 2 } else { 1 }) as f64;
        Self { end, samples, reading: None, reach, damping: 0.0 }
    }

    fn run(&mut self) -> Result<()> {
        // A constraint on a mean often rests on rare rows.
        let mut may_resample = self.end.plan.is_some() && !self.end.point.multipliers.is_empty();
        for _ in 0..tuning::MOST_ROUNDS {
            self.end.context = serving::without_needless_cuts(&self.end.context, &self.end.point)?;
            let (point, count) = (self.end.point.clone(), self.samples.small.count());
            let resampled = if may_resample { self.resample(&[&point], count) } else { Ok(()) };
            may_resample &= resampled.is_err();
            match resampled.and_then(|()| self.round()) {
                Err(error) if error.is_unserved() => {
                    (self.end.point, self.reading) = (self.serve(&point)?, None);
                    self.end.left =
                        Check::NotRun("samples with no feasible decision kept turning up".into());
                }
                // An extensive form that holds too few samples leaves a gap, which SQP may close on more.
                Ok(true) if self.end.plan.is_some() && !self.end.left.has_passed() => {
                    self.leave_extensive_form();
                }
                Ok(true) => {
                    let spread = self
                        .end
                        .context
                        .skipping_infeasible(true)
                        .moments(&self.end.point, &self.samples.small)?;
                    if !self.samples.complete(&self.end.context, &spread, self.end.plan.is_some()) {
                        break;
                    }
                    (self.reading, self.damping) = (None, 0.0);
                }
                outcome => outcome.map(drop)?,
            }
        }
        Ok(())
    }

    /// The nearest point that serves both samples and many more. An extensive form takes in those that set cuts.
    fn serve(&mut self, point: &Point) -> Result<Point> {
        let known = self.end.context.cuts.clone();
        let (mut context, mut point) =
            serving::serve(&self.end.context, point, &self.samples.small.rows)?;
        for later in (0..=u64::from(self.samples.is_sampler)).filter(|_| known.is_empty()) {
            (context, point) =
                serving::serve_pass(&context, &point, self.samples.pass(&self.end.context, later))?;
        }
        (self.end.context, point) = serving::serve_many(&context, &point)?;
        if self.end.plan.is_some() {
            self.samples.take_in(
                self.end
                    .context
                    .cuts
                    .iter()
                    .filter(|cut| !known.contains(cut))
                    .map(|cut| &cut.sample),
            );
        }
        Ok(point)
    }

    fn resample(&mut self, points: &[&Point], count: usize) -> Result<()> {
        if !self.samples.is_exact(&self.end.context) {
            self.samples.resample(&self.end.context, points, count)?;
            self.samples.take_in(self.end.context.cuts.iter().map(|cut| &cut.sample));
        }
        Ok(())
    }

    fn correction(&self, here: &Reading) -> Result<Correction> {
        let context = &self.end.context;
        if self.samples.is_whole(context) && self.damping == 0.0 {
            return Ok(Correction::default());
        }
        let mut correction = Correction::new(context, here, &self.samples.small)?;
        let (tilt, radii) = (correction.tilt(), context.radii(&here.point));
        for j in (0..radii.len()).filter(|&j| radii[j] > 0.0) {
            correction.damping[j] =
                (tilt[j].abs() / self.reach + self.damping / radii[j]) / radii[j];
        }
        Ok(correction)
    }

    /// The small sample's solution. `None` if an extensive form has none.
    fn solve(
        &self,
        here: &Point,
        correction: &Correction,
        effort: impl FnOnce(Budget) -> Effort,
    ) -> Result<Option<(Proposal, Option<Plan>)>> {
        let (context, small) = (&self.end.context, &self.samples.small);
        let Some(plan) = &self.end.plan else {
            let passes = affordable(
                context.network.cost() * small.count() + tuning::PASS_OVERHEAD,
                tuning::SEARCH_TIME,
            );
            let least = 16 + 4 * context.network.free_variables().min(8);
            let polls = (passes / 8).max(if context.network.has_steps() { 2 * least } else { 0 });
            let effort = effort(Budget { passes: passes.max(least), polls, moves_x: true });
            return Ok(Some((
                sqp::minimise(Model { context, samples: small, correction }, here, &effort)?,
                None,
            )));
        };
        let is_known = correction.damping.is_empty()
            && plan.form.correction.damping.is_empty()
            && plan.form.samples.rows == small.rows;
        let plan = if is_known {
            Some(plan.clone())
        } else {
            plan.form.with(small.clone(), correction.clone()).solve(context, here)?
        };
        Ok(plan.map(|plan| (plan.proposal.clone(), Some(plan))))
    }

    fn trial(&mut self) -> Result<Option<Trial>> {
        let context = &self.end.context.clone();
        self.samples.follow_steps(context);
        let here = self
            .reading
            .take()
            .map_or_else(|| self.samples.read(context, &self.end.point, 0), Ok)?;
        self.reading = Some(here.clone());
        let count = if context.source.probabilities().is_some() {
            f64::INFINITY
        } else {
            self.samples.large as f64
        };
        let mut spread: Moments = context.moments(&here.point, &self.samples.small)?;
        spread.means[0] = here.values()[0];
        let change = linearised::change(here.jacobian.row(0), &context.radii(&here.point));
        let size =
            context.objective_size(&spread).max(tuning::PRECISION * change).max(f64::MIN_POSITIVE);
        // A constant in the objective should not end the search, so its spread counts where that is less.
        let unit = Some(10.0 * spread.deviation(0))
            .filter(|&own| own > tuning::PRECISION * size)
            .map_or(size, |own| own.min(size));

        let correction = self.correction(&here)?;
        let effort = |budget| Effort::new(context, &spread, count, budget);
        let Some((proposal, plan)) = self.solve(&here.point, &correction, effort)? else {
            return Ok(None);
        };
        self.end.context = context.with_cuts([&context.cuts[..], &proposal.cuts].concat());
        self.end.multipliers = Some([&proposal.multipliers[..], &proposal.linear].concat());
        let noise = |i: usize| {
            f64::from(self.samples.is_sampler) * 2.0 * spread.deviation(i + 1) / count.sqrt()
        };
        let judge = Judge::new(context, &proposal.multipliers, noise);
        let predicted = judge.gain(here.values(), &proposal.values);
        let mends = judge.violation(&proposal.values) < 0.9 * judge.violation(here.values());
        let is_held_back = self.damping == 0.0
            && predicted > tuning::PRECISION * unit
            && correction.proximal_term(&proposal.point) > 0.25 * predicted;
        Ok(Some(Trial { here, proposal, plan, judge, predicted, mends, is_held_back, size, unit }))
    }

    /// Returns whether it is the last at this size of the large sample.
    fn round(&mut self) -> Result<bool> {
        let Some(trial) = self.trial()? else {
            self.end.left = Check::NotRun("the extensive form was not solved".into());
            self.leave_extensive_form();
            return Ok(false);
        };
        let (Trial { here, proposal, judge, predicted, .. }, is_exact) =
            (&trial, self.samples.is_exact(&self.end.context));
        self.end.left = trial.gap(*predicted);
        let [violation, remaining] =
            [here.values(), &proposal.values].map(|own| judge.violation(own));
        // A solve that ends far worse than it began shows nothing.
        if !trial.mends && violation == 0.0 && *predicted < -tuning::MOST_GAP * trial.size {
            self.end.left = Check::NotRun("the search for a better x went astray".into());
            return self.distrust(&trial, &proposal.point);
        }
        // Calibration solves an extensive form again anyway, and so takes a last small move.
        let is_last = trial.plan.is_some()
            && !is_exact
            && !here.point.multipliers.is_empty()
            && !trial.is_held_back;
        if is_last && *predicted <= ENOUGH * trial.unit && remaining == 0.0 {
            (self.end.plan, self.end.left) =
                (trial.plan.clone(), Check::of_gap(predicted.max(0.0) / trial.size));
            return Ok(true);
        }
        // Where no point meets the constraints, no gain in the objective counts.
        if trial.predicts_under(NEGLIGIBLE) && !trial.is_held_back
            || !trial.mends && violation > 0.0
        {
            if is_exact
                && trial.plan.is_none()
                && remaining <= violation
                && *predicted > -NEGLIGIBLE * trial.unit
            {
                self.end.point = proposal.point.clone();
            }
            return Ok(true);
        }

        let cuts = self.end.context.cuts.clone();
        let point =
            if cuts.is_empty() { proposal.point.clone() } else { self.serve(&proposal.point)? };
        let (point, there) = match self.on_large(&point) {
            Err(error) if error.is_unserved() => {
                self.serve(&point).map(|point| (point.clone(), self.on_large(&point)))?
            }
            there => (point, there),
        };
        let (context, has_new_cuts) = (&self.end.context.clone(), self.end.context.cuts != cuts);
        let is_cut_off = context.cuts.iter().any(|cut| cut.excess(&here.point.x) > 0.0);
        let holds = |(values, _): &(Vec<f64>, _)| {
            remaining <= violation && trial.is_borne_out([here.values(), values], 0.1)
        };
        let Some((values, reading)) = if_defined(there)?.filter(|there| is_cut_off || holds(there))
        else {
            return Ok(
                !has_new_cuts && (trial.predicts_under(ENOUGH) || self.distrust(&trial, &point)?)
            );
        };

        let (mut gain, mut reading) = (judge.gain(here.values(), &values), reading);
        let (mut is_taken, mut is_noise) = (true, false);
        if self.samples.is_sampler && !is_cut_off {
            let (before, after) = (
                self.samples.values(context, &here.point, 1)?,
                self.samples.read(context, &point, 1)?,
            );
            let [taken, clear] =
                [0.0, 0.25].map(|share| trial.is_borne_out([&before, after.values()], share));
            let confirmed = judge.gain(&before, after.values());
            // A sample's optimum looks better than the true one by about as much as it is really worse.
            self.end.left = trial.gap(gain.midpoint(confirmed));
            (gain, reading, is_taken, is_noise) = (confirmed, Some(after), taken, !clear);
        }
        if is_taken {
            self.samples.draw += u64::from(self.samples.is_sampler);
            self.end.gained += gain.max(0.0) / trial.size;
            (self.end.point, self.end.plan, self.reading) = (point, trial.plan.clone(), reading);
        }
        let is_small = trial.predicts_under(ENOUGH) && !is_exact && !has_new_cuts;
        if is_noise && !has_new_cuts {
            let gap = self.end.left.figure().unwrap_or(1.0);
            let grows =
                gap * trial.size > ENOUGH * trial.unit && self.samples.enlarge_large(context, gap);
            self.reading.take_if(|_| grows);
            return Ok(!grows);
        }
        (self.reach, self.damping) = (self.reach * GROWTH as f64, self.damping / GROWTH as f64);
        Ok(is_small && !trial.is_held_back)
    }

    /// The values on the large sample. The slopes come too, unless a fresh sample is to give those.
    fn on_large(&self, point: &Point) -> Result<(Vec<f64>, Option<Reading>)> {
        if self.samples.is_sampler {
            return Ok((self.samples.values(&self.end.context, point, 0)?, None));
        }
        self.samples.read(&self.end.context, point, 0).map(|own| (own.values().into(), Some(own)))
    }

    /// After a move that the small sample misjudged: it grows while that is cheap, and then the moves get
    /// shorter. Returns whether nothing is left to try.
    fn distrust(&mut self, trial: &Trial, to: &Point) -> Result<bool> {
        let (context, from, count) =
            (&self.end.context.clone(), &trial.here.point, 2 * self.samples.small.count());
        match &self.end.plan {
            Some(_)
                if self.samples.is_exact(context)
                    || trial.proposal.inaccuracy > 0.25 * trial.predicted =>
            {
                self.leave_extensive_form();
                return Ok(false);
            }
            Some(plan) if GROWTH * count <= plan.form.most_samples() => {
                return self.resample(&[from, to], count).map(|()| false);
            }
            None if self.samples.enlarge_small(context) => return Ok(false),
            _ => {}
        }
        let moves = from.iter().zip(to.iter()).zip(context.radii(from)).filter(|own| own.1 > 0.0);
        let squares: f64 = moves.map(|((a, b), radius)| ((a - b) / radius).powi(2)).sum();
        self.damping = (GROWTH * GROWTH) as f64
            * self.damping.max(trial.predicted.abs().min(trial.size) / squares);
        Ok(!self.damping.is_normal())
    }

    /// The general solver goes on from here.
    fn leave_extensive_form(&mut self) {
        *self = Self::new(Finished { plan: None, ..self.end.clone() });
    }
}

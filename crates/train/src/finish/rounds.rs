//! The rounds of the finish: correct the small sample, solve it, and let the large sample judge the move.
//!
//! A sampler gives a fresh large sample for each verdict, so fitting noise gains nothing.

use super::extensive::{Extensive, Plan};
use super::merit::{Term, merit};
use super::model::{Correction, Model, Reading};
use super::sqp::{self, Budget, Effort};
use super::{Proposal, linearised};
use crate::context::Context;
use crate::error::if_defined;
use crate::statistics::moments::Moments;
use crate::statistics::sizes::{self, FEW_SAMPLES, affordable};
use crate::tuning::{ENOUGH, GROWTH, MOST_GAP, NEGLIGIBLE};
use crate::{Check, Result, serving, tuning};
use unroll::internal::Batch;
use unroll::{Pass, Point, Purpose};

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
    let multipliers =
        plan.map(|plan| [&plan.proposal.multipliers[..], &plan.proposal.linear].concat());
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
    end.context = end.context.skipping_infeasible(true);
    if let Some(plan) = end.plan.as_ref().filter(|_| end.context.source.probabilities().is_none()) {
        end.context = serving::with_tight_cuts(&end.context, &end.point, &plan.form.samples.rows)?;
    }
    (end.context, end.point) = serving::serve_many(&end.context, &end.point)?;
    Ok(end)
}

struct Rounds {
    /// So far. Its context calls a sample with no feasible decision an error.
    end: Finished,
    small: Batch,
    /// The size of the large sample, and which of a sampler's it is.
    large: usize,
    draw: u64,
    /// The point on the large sample, once that is known.
    reading: Option<Reading>,
    /// How many radii a correction's slopes alone may move a variable, and the damping of a move by one radius.
    reach: f64,
    damping: f64,
}

/// How points are compared in one round.
struct Judge {
    terms: Vec<Term>,
    /// For each constraint: the excess that sampling error explains, its tolerance and its size.
    limits: Vec<[f64; 3]>,
}

impl Judge {
    fn beyond_noise(&self, i: usize, values: &[f64]) -> f64 {
        let excess = if self.terms[i].is_equality { values[i + 1].abs() } else { values[i + 1] };
        (excess - self.limits[i][0]).max(0.0)
    }

    fn merit(&self, values: &[f64]) -> f64 {
        let penalty = |(i, term): (usize, &Term)| {
            tuning::PENALTY_GROWTH
                * 0.5
                * term.multiplier.abs()
                * self.beyond_noise(i, values).powi(2)
                / self.limits[i][2]
        };
        merit(&self.terms, values) + self.terms.iter().enumerate().map(penalty).sum::<f64>()
    }

    fn violation(&self, values: &[f64]) -> f64 {
        let each = |(i, &[_, tolerance, size]): (usize, &[f64; 3])| {
            ((self.beyond_noise(i, values) - tolerance).max(0.0) / size).asinh()
        };
        self.limits.iter().enumerate().map(each).sum()
    }
}

impl Rounds {
    fn new(mut end: Finished) -> Self {
        end.context = end.context.skipping_infeasible(false);
        let (context, cost) = (&end.context, end.context.network.cost());
        let (first, all) =
            (sizes::for_checks(cost), context.pass(Purpose::Calibration, usize::MAX).samples());
        let (small, large) = match &end.plan {
            // Its first moves are long, and a part of a dataset judges those as well.
            Some(Plan { form, .. }) => {
                let large = (8 * form.samples.count())
                    .max(affordable(cost, 4).clamp(FEW_SAMPLES / 2, first));
                (form.samples.clone(), if all <= GROWTH * large { all } else { large })
            }
            None => {
                let large = if context.source.split().is_some() { all } else { first };
                // Steps in few samples would hide the slope between them.
                let count = if context.network.has_steps() {
                    first
                } else {
                    (first / 16).max(FEW_SAMPLES / 4)
                };
                (small_sample(context, count), large)
            }
        };
        Self { end, small, large, draw: 0, reading: None, reach: GROWTH as f64, damping: 0.0 }
    }

    fn is_sampler(&self) -> bool {
        self.end.context.source.split().is_none()
    }

    fn pass(&self, draw: u64) -> Pass<'_> {
        let Context { source, settings, .. } = &self.end.context;
        source.pass(settings.seed ^ (draw + 1).reverse_bits(), Purpose::Calibration, self.large)
    }

    /// Once there are cuts, `x` is made to serve many samples, and the rare ones beyond those are passed over.
    fn reader(&self) -> Context {
        self.end.context.skipping_infeasible(!self.end.context.cuts.is_empty())
    }

    fn values(&self, point: &Point, draw: u64) -> Result<Vec<f64>> {
        let context = &self.reader();
        if context.network.terms_are_values() {
            return Ok(context.standard(&context.moments_over(point, self.pass(draw))?.means));
        }
        Ok(Reading::over(context, point, self.pass(draw))?.jacobian.values)
    }

    fn run(&mut self) -> Result<()> {
        let all = self.end.context.pass(Purpose::Calibration, usize::MAX).samples();
        for _ in 0..tuning::MOST_ROUNDS {
            self.end.context = serving::without_needless_cuts(&self.end.context, &self.end.point)?;
            match self.round() {
                Err(error) if error.is_unserved() => {
                    let (point, small) = (self.end.point.clone(), self.small.rows.clone());
                    let point = self.serve(&point, &small)?;
                    (self.end.point, self.reading) = (point, None);
                    self.end.left =
                        Check::NotRun("samples with no feasible decision kept turning up".into());
                }
                Ok(true) if !self.is_sampler() && self.large < all => {
                    (self.large, self.reading) = (all, None)
                }
                Ok(false) => {}
                outcome => return outcome.map(drop),
            }
        }
        Ok(())
    }

    /// The nearest point that serves these rows, the large samples and many more. An extensive form takes in
    /// the samples that set new cuts.
    fn serve(&mut self, point: &Point, rows: &[f64]) -> Result<Point> {
        let known = self.end.context.cuts.clone();
        let (mut context, mut point) = serving::serve(&self.end.context, point, rows)?;
        for draw in
            (self.draw..=self.draw + u64::from(self.is_sampler())).filter(|_| known.is_empty())
        {
            (context, point) = serving::serve_pass(&context, &point, self.pass(draw))?;
        }
        (self.end.context, point) = serving::serve_many(&context, &point)?;
        let new = self
            .end
            .context
            .cuts
            .iter()
            .filter(|cut| known.iter().all(|own| own.sample != cut.sample));
        let rows: Vec<f64> = new.flat_map(|cut| cut.sample.clone()).collect();
        self.take_in(&rows, tuning::PRECISION);
        Ok(point)
    }

    /// Adds those of these rows to an extensive form that it lacks, each with this weight.
    fn take_in(&mut self, rows: &[f64], weight: f64) -> bool {
        let (width, mut has_grown) = (self.end.context.source.width(), false);
        for row in rows.chunks(width).filter(|_| self.end.plan.is_some()) {
            if self.small.rows.chunks(width).all(|own| own != row) {
                let weights = self.small.weights().map(|own| own * (1.0 - weight));
                self.small.probabilities = Some(weights.chain([weight]).collect());
                self.small.rows.extend(row);
                has_grown = true;
            }
        }
        has_grown
    }

    fn is_exact(&self) -> bool {
        let pass = self.pass(0);
        !self.is_sampler()
            && self.small.count() == pass.samples()
            && self.small.probabilities.as_deref() == pass.probabilities()
    }

    fn correction(&self, here: &Reading) -> Result<Correction> {
        let context = &self.end.context;
        if self.is_exact() && self.damping == 0.0 {
            return Ok(Correction::default());
        }
        let mut correction = Correction::new(context, here, &self.small)?;
        let (tilt, radii) = (correction.tilt(), context.radii(&here.point));
        for j in (0..radii.len()).filter(|&j| radii[j] > 0.0) {
            correction.damping[j] =
                (tilt[j].abs() / self.reach + self.damping / radii[j]) / radii[j];
        }
        Ok(correction)
    }

    /// `None` if an extensive form has no solution.
    fn propose(
        &self,
        here: &Reading,
        spread: &Moments,
        count: f64,
    ) -> Result<Option<(Proposal, Option<Plan>)>> {
        let (context, correction) = (&self.end.context, self.correction(here)?);
        let Some(plan) = &self.end.plan else {
            let model = Model { context, samples: &self.small, correction: &correction };
            let each = context.network.cost() * self.small.count() + tuning::PASS_OVERHEAD;
            let least = 16 + 4 * context.network.free_variables().min(8);
            let passes = affordable(each, tuning::SEARCH_TIME);
            let effort = Effort::new(
                context,
                spread,
                count,
                Budget { passes: passes.max(least), polls: passes / 8, moves_x: true },
            );
            return Ok(Some((sqp::minimise(model, &here.point, &effort)?, None)));
        };
        let is_known = correction.damping.is_empty()
            && plan.form.correction.damping.is_empty()
            && plan.form.samples.count() == self.small.count();
        let form = plan.form.with(self.small.clone(), correction);
        let plan = if is_known { Some(plan.clone()) } else { form.solve(context, &here.point)? };
        Ok(plan.map(|plan| (plan.proposal.clone(), Some(plan))))
    }

    /// Returns whether it is the last.
    fn round(&mut self) -> Result<bool> {
        let here = match self.reading.take() {
            Some(reading) => reading,
            None => Reading::over(&self.reader(), &self.end.point, self.pass(self.draw))?,
        };
        let context = &self.end.context.clone();
        let count = if context.source.probabilities().is_some() {
            f64::INFINITY
        } else {
            self.pass(0).samples() as f64
        };
        let mut spread = context.moments(&here.point, &self.small)?;
        spread.means[0] = here.values()[0];
        let change = linearised::change(here.jacobian.row(0), &context.radii(&here.point));
        let size =
            context.objective_size(&spread).max(tuning::PRECISION * change).max(f64::MIN_POSITIVE);
        // A constant in the objective should not end the search, so its spread counts where that is less.
        let unit = Some(10.0 * spread.deviation(0))
            .filter(|&own| own > tuning::PRECISION * size)
            .map_or(size, |own| own.min(size));

        self.reading = Some(here.clone());
        let Some((proposal, plan)) = self.propose(&here, &spread, count)? else {
            self.end.left = Check::NotRun("the extensive form was not solved".into());
            self.leave_extensive_form();
            return Ok(false);
        };
        self.end.context = context.with_cuts([&context.cuts[..], &proposal.cuts].concat());
        self.end.multipliers = Some([&proposal.multipliers[..], &proposal.linear].concat());
        let noise = |i: usize| {
            if self.is_sampler() { 2.0 * spread.deviation(i + 1) / count.sqrt() } else { 0.0 }
        };
        let term = |(i, &multiplier): (usize, &f64)| Term {
            multiplier,
            penalty: 0.0,
            is_equality: context.is_two_sided(i),
        };
        let judge = Judge {
            terms: proposal.multipliers.iter().enumerate().map(term).collect(),
            limits: context
                .scales
                .constraints
                .iter()
                .enumerate()
                .map(|(i, own)| [noise(i), own.tolerance, own.size])
                .collect(),
        };
        let predicted = judge.merit(here.values()) - judge.merit(&proposal.values);
        let (violation, left) = (judge.violation(here.values()), judge.violation(&proposal.values));
        let mends = left < 0.9 * violation;
        crate::trace!(
            "round {}/{}: f {:e} size {size:.2e} predicted {:.2e} violation {violation:.2e} -> {left:.2e} short {} x {:?} mu {:?}",
            self.small.count(),
            self.large,
            here.values()[0],
            predicted / size,
            proposal.is_cut_short,
            &proposal.point.x[..proposal.point.x.len().min(6)],
            &proposal.multipliers[..proposal.multipliers.len().min(6)]
        );
        let gap = |gain: f64| Check::of_gap((gain / size).clamp(0.0, 1.0));
        self.end.left = if mends { Check::of_gap(1.0) } else { gap(predicted) };
        if !mends && (predicted <= NEGLIGIBLE * unit || left > violation && violation > 0.0) {
            if self.is_exact() && plan.is_none() && left <= violation {
                self.end.point = proposal.point;
            }
            return Ok(true);
        }

        let (next, cuts) =
            (self.draw + u64::from(self.is_sampler()), self.end.context.cuts.clone());
        let mut point =
            if cuts.is_empty() { proposal.point } else { self.serve(&proposal.point, &[])? };
        let there = match Reading::over(&self.reader(), &point, self.pass(next)) {
            Err(error) if error.is_unserved() => {
                point = self.serve(&point, &[])?;
                Reading::over(&self.reader(), &point, self.pass(next))
            }
            there => there,
        };
        let (there, has_new_cuts) = (if_defined(there)?, self.end.context.cuts != cuts);
        let is_cut_off = self.end.context.cuts.iter().any(|cut| cut.excess(&here.point.x) > 0.0);
        let before =
            if self.is_sampler() { self.values(&here.point, next)? } else { here.values().into() };
        let (confirmed, is_taken) = there.as_ref().map_or((f64::NEG_INFINITY, false), |there| {
            let (gain, [old, new]) = (
                judge.merit(&before) - judge.merit(there.values()),
                [&before, there.values()].map(|own| judge.violation(own)),
            );
            // Constraints that the model met may be off by a little more, which the next round mends.
            (gain, is_cut_off || mends && new < old || gain > 0.0 && left <= violation)
        });
        crate::trace!("   confirmed {:.2e} taken {is_taken}", confirmed / size);
        // A sample's optimum looks better than the true one by about as much as it is really worse.
        let estimate = if self.is_sampler() {
            predicted.midpoint(confirmed.max(-predicted))
        } else {
            predicted
        };
        let is_foreseen = |gain: f64| gain > 0.25 * predicted;
        let is_small = predicted <= ENOUGH * unit && !(self.is_exact() && is_taken);
        let goes_on = has_new_cuts || is_taken && (mends || is_foreseen(confirmed) && !is_small);
        let is_noise = !goes_on
            && !is_small
            && !mends
            && self.is_sampler()
            && there.is_some()
            && is_foreseen(
                judge.merit(here.values()) - judge.merit(&self.values(&point, self.draw)?),
            );
        if !mends {
            self.end.left = gap(estimate);
        }
        if is_taken {
            self.end.gained += confirmed.max(0.0) / size;
            (self.end.point, self.end.plan, self.reading, self.draw) =
                (point.clone(), plan, there, next);
        }
        if goes_on {
            (self.reach, self.damping) = (self.reach * GROWTH as f64, self.damping / GROWTH as f64);
            return Ok(false);
        }
        if is_small && !mends {
            return Ok(true);
        }
        if is_noise {
            return Ok(!self.enlarge_large(estimate / size));
        }
        self.distrust(&here.point, &point, predicted.abs())
    }

    /// Unless that is too dear for the gap in question.
    fn enlarge_large(&mut self, gap: f64) -> bool {
        let cost = self.end.context.network.cost();
        let usual = affordable(cost, tuning::SEARCH_TIME).clamp(2 * FEW_SAMPLES, sizes::most(cost));
        let may_grow =
            GROWTH * self.large <= if gap > 0.5 * MOST_GAP { sizes::most(cost) } else { usual };
        if may_grow {
            (self.large, self.reading) = (GROWTH * self.large, None);
        }
        may_grow
    }

    /// After a move that the small sample misjudged: it takes in the rows that decided that, or grows, or else
    /// the moves get shorter. Returns whether nothing is left to try.
    fn distrust(&mut self, from: &Point, to: &Point, predicted: f64) -> Result<bool> {
        let (context, count) = (&self.end.context.clone(), GROWTH * self.small.count());
        if self.is_exact() && self.end.plan.is_some() {
            self.leave_extensive_form();
            return Ok(false);
        }
        if self.take_in(&self.decisive_rows(from, to)?, 1.0 / self.pass(0).samples() as f64) {
            return Ok(false);
        }
        let (most, larger) = match &self.end.plan {
            Some(Plan { form, .. }) => (form.most_samples() / GROWTH, Some(form)),
            None => (affordable(context.network.cost(), 4), None),
        };
        if count <= most && self.small.count() < self.pass(0).samples() {
            self.small = larger.map_or_else(
                || small_sample(context, count),
                |form: &Extensive| form.sample(context, count),
            );
            self.large = self.large.max(self.small.count());
            self.reading = self.reading.take().filter(|_| self.large > self.small.count());
            return Ok(false);
        }
        let moves = from.iter().zip(to.iter()).zip(context.radii(from)).filter(|own| own.1 > 0.0);
        let squares: f64 = moves.map(|((a, b), radius)| ((a - b) / radius).powi(2)).sum();
        self.damping = GROWTH as f64 * (self.damping + predicted / squares);
        Ok(!self.damping.is_normal())
    }

    /// The rows of a dataset that each change the Lagrangian over a move by more than all others do in a small
    /// sample, for an extensive form to take in.
    fn decisive_rows(&self, from: &Point, to: &Point) -> Result<Vec<f64>> {
        let (context, pass) = (&self.reader(), self.pass(0));
        if self.end.plan.is_none() || self.is_sampler() || pass.probabilities().is_some() {
            return Ok(Vec::new());
        }
        let (width, functions) = (context.source.width(), context.definition().functions());
        let priced = |row: &[f64]| context.network.lagrangian(to, row);
        let changes = |rows: &[f64]| {
            Ok(context.changes(from, to, rows)?.chunks(functions).map(priced).collect::<Vec<f64>>())
        };
        let changes = pass.map(changes)?.concat();
        let mut sorted = changes.clone();
        sorted.sort_by(f64::total_cmp);
        let (rare, count) = (sorted.len() / self.small.count() / 2, sorted.len());
        let (low, high) = (sorted[rare], sorted[count - 1 - rare]);
        let is_decisive =
            |&change: &f64| (change - high).max(low - change) > GROWTH as f64 * (high - low);
        let rows = pass.to_vec();
        let decisive = rows.chunks(width).zip(&changes).filter(|own| is_decisive(own.1));
        Ok(decisive.take(self.small.count()).flat_map(|own| own.0).copied().collect())
    }

    /// The general solver goes on from here.
    fn leave_extensive_form(&mut self) {
        *self = Self::new(Finished { plan: None, ..self.end.clone() });
    }
}

/// The first `count` samples, or all of a list that is not much longer.
fn small_sample(context: &Context, count: usize) -> Batch {
    let all = context.pass(Purpose::Calibration, usize::MAX).samples();
    let is_whole = all <= GROWTH * count || context.source.probabilities().is_some();
    Batch::of(context.pass(Purpose::Calibration, if is_whole { all } else { count }))
}

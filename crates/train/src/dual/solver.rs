//! Solves "each constraint holds with equality, or its multiplier is at an end of its range".
//!
//! The residuals are the gradient of the dual, so this is BFGS on the dual. Its line search reads
//! only slopes, since an inexact short-term solver gives no true dual value.
//!
//! The dual need not be smooth: users who share time swap all their slots within a percent of λ. The
//! line search finds such a crest, and BFGS learns to walk along it. Where it finds a jump that no
//! step can split, that much slack is accepted, and the multipliers rise until nothing is violated.

use super::model::{Model, Vector};
use super::{Accuracy, Fit, Goal, Score};
use crate::Result;
use crate::context::Context;
use crate::error::if_defined;
use crate::sampling::moments::Moments;

use unroll::Point;

/// The passes allowed in all, and for each constraint.
const PASSES: (usize, usize) = (80, 20);
/// A line search ends once the slope has fallen to this share, in size.
const FLATTER: f64 = 0.7;
/// A change of sign within this distance is a jump, in a sample and among scenarios.
const JUMP_WIDTH: (f64, f64) = (1e-5, 1e-13);
/// What is within sampling error is not worth many passes, and a multiplier on a plateau cannot mend it. So each
/// pass for each constraint concedes this share of the tolerance, up to that one.
const CONCESSION: (f64, f64) = (0.08, 0.3);
/// A settled multiplier stays put if it weighs this many times the others, which it would drown.
const DROWNING: f64 = 100.0;
/// Needless slack is harmless beside a violation, so its square counts this much.
const SLACK_WEIGHT: f64 = 0.01;

#[derive(Clone)]
struct Reading {
    positions: Vector,
    point: Point,
    moments: Moments,
}

pub(super) struct Solver<'a> {
    context: &'a Context,
    base: &'a Point,
    priced: &'a [bool],
    goal: &'a Goal<'a>,
    /// The largest jump that each constraint has been seen to make.
    jumps: Vec<f64>,
    passes: usize,
    best: Reading,
}

impl<'a> Solver<'a> {
    pub(super) fn solve(
        context: &'a Context,
        base: &'a Point,
        priced: &'a [bool],
        goal: &'a Goal<'a>,
    ) -> Result<Fit> {
        let size = priced.len();
        let positions = Vector::from_fn(size, |i, _| {
            context.scales.constraints[i].within_range(base.multipliers[i]).ln()
        });
        let mut now = Reading { positions, point: base.clone(), moments: (goal.measure)(base)? };
        let (jumps, best) = (vec![0.0; size], now.clone());
        let mut solver = Self { context, base, priced, goal, jumps, passes: 0, best };
        let mut model = Model::new(size);
        while solver.passes < PASSES.0 + PASSES.1 * size {
            let Some(weights) = solver.weights(&now) else {
                return Ok(solver.fit(now));
            };
            let residuals = solver.residuals(&now);
            let step = model.step(&residuals, &weights);
            let Some((next, is_full)) = solver.line_search(&now, &step, &weights)? else {
                model = Model::new(size);
                continue;
            };
            let moved = &next.positions - &now.positions;
            model.learn(&moved, [&residuals, &solver.residuals(&next)], &weights, is_full);
            now = next;
        }
        Ok(solver.fit(solver.best.clone()))
    }

    /// A point along `step` where the dual's slope is flatter, and whether it is the full step. If a jump
    /// leaves no such point, it is the last before the jump, or `None` if that is the start.
    fn line_search(
        &mut self,
        from: &Reading,
        step: &Vector,
        weights: &Vector,
    ) -> Result<Option<(Reading, bool)>> {
        let slope = |solver: &Self, at: &Reading| {
            let residuals = solver.residuals(at);
            let free = (0..step.len()).filter(|&i| solver.is_free(at, i, residuals[i]));
            // A multiplier that has risen too far must count, however little it weighed before.
            free.map(|i| weights[i].max(solver.weight(at, i)) * residuals[i] * step[i]).sum::<f64>()
        };
        let first = slope(self, from);
        let width =
            if self.context.source.probabilities().is_some() { JUMP_WIDTH.1 } else { JUMP_WIDTH.0 };
        let (mut low, mut high, mut length) = ((0.0, first, from.clone()), None, 1.0);
        loop {
            let found = self.read(&from.positions + step * length)?;
            let along = found.as_ref().map_or(-first, |found| slope(self, found));
            let suffices = along.abs() <= FLATTER * first || (along > 0.0 && high.is_none());
            match found {
                Some(found) if suffices => return Ok(Some((found, high.is_none()))),
                Some(found) if along > 0.0 => low = (length, along, found),
                found => high = Some((length, along, found)),
            }
            let Some((far, beyond, found)) = &high else { return Ok(None) };
            if (far - low.0) * step.amax() < width || first <= 0.0 {
                for (i, jump) in self.jumps.iter_mut().enumerate() {
                    let after = found.as_ref().unwrap_or(&low.2).moments.means[i + 1];
                    *jump = jump.max((after - low.2.moments.means[i + 1]).abs());
                }
                return Ok((low.0 > 0.0).then_some((low.2, false)));
            }
            length = low.0 + (low.1 / (low.1 - beyond)).clamp(0.15, 0.85) * (far - low.0);
        }
    }

    /// `None` where the short-term solver fails.
    fn read(&mut self, mut positions: Vector) -> Result<Option<Reading>> {
        let mut point = self.base.clone();
        for i in (0..positions.len()).filter(|&i| self.priced[i]) {
            let [lowest, highest] = self.range(i);
            positions[i] = positions[i].clamp(lowest, highest);
            point.multipliers[i] = positions[i].exp();
        }
        self.passes += 1;
        let Some(moments) = if_defined((self.goal.measure)(&point))? else { return Ok(None) };
        let reading = Reading { positions, point, moments };
        // Ties go to the later point, whose slack multipliers are lower.
        if self.distance(&reading) <= self.distance(&self.best) {
            self.best = reading.clone();
        }
        Ok(Some(reading))
    }

    /// The goal's, but slack within a jump counts as none.
    fn excess(&self, at: &Reading, i: usize) -> f64 {
        let excess = self.goal.excess(self.context, &at.point, &at.moments, i);
        if excess < 0.0 { (excess + self.jumps[i]).min(0.0) } else { excess }
    }

    /// `asinh` of each excess over its constraint's size: linear near 0, and logarithmic far away.
    fn residuals(&self, at: &Reading) -> Vector {
        let scales = &self.context.scales.constraints;
        Vector::from_fn(scales.len(), |i, _| (self.excess(at, i) / scales[i].size).asinh())
    }

    /// Whether a multiplier is not pressed against an end of its range.
    fn is_free(&self, at: &Reading, i: usize, residual: f64) -> bool {
        let [lowest, highest] = self.range(i);
        self.priced[i]
            && if residual > 0.0 { at.positions[i] < highest } else { at.positions[i] > lowest }
    }

    fn range(&self, i: usize) -> [f64; 2] {
        let scale = self.context.scales.constraints[i];
        [scale.floor.ln(), scale.cap.ln()]
    }

    /// How near to 0 an excess must come. Only a multiplier prices what is left, so only it may be rough.
    fn precision(&self, at: &Reading, i: usize) -> f64 {
        let accuracy = if self.priced[i] { self.goal.accuracy } else { Accuracy::Fine };
        let tolerance = self.context.scales.constraints[i].tolerance;
        let rounds = self.passes as f64 / (1 + self.priced.len()) as f64;
        let conceded = (CONCESSION.0 * rounds).min(CONCESSION.1) * tolerance;
        let precision = accuracy.precision(&at.moments, i + 1, tolerance);
        precision
            .max(self.jumps[i].min(0.5 * tolerance))
            .max(conceded.min(at.moments.standard_error(i + 1)))
    }

    /// The dual's slope in a position is this times its residual.
    fn weight(&self, at: &Reading, i: usize) -> f64 {
        at.positions[i].exp() * self.context.scales.constraints[i].size
    }

    /// With 0 for a multiplier that is to stay. `None` if all are settled.
    fn weights(&self, at: &Reading) -> Option<Vector> {
        let weights = Vector::from_fn(self.priced.len(), |i, _| {
            if self.is_free(at, i, self.excess(at, i)) { self.weight(at, i) } else { 0.0 }
        });
        let open = (0..weights.len()).filter(|&i| self.excess(at, i).abs() > self.precision(at, i));
        let heaviest = open.map(|i| weights[i]).fold(0.0, f64::max);
        (heaviest > 0.0)
            .then(|| weights.map(|own| if own <= DROWNING * heaviest { own } else { 0.0 }))
    }

    fn violated(&self, at: &Reading) -> Vec<usize> {
        let is_violated = |&i: &usize| {
            // An equality that λ moves is trained from its other side instead.
            let (excess, has_two_sides) = (
                self.context.excess(&at.moments, i),
                !self.priced[i] && self.context.is_two_sided(i),
            );
            let allowed = self.precision(at, i).max(self.context.scales.constraints[i].tolerance);
            excess > allowed || has_two_sides && excess < -allowed
        };
        (0..self.priced.len()).filter(is_violated).collect()
    }

    /// How far a reading is from the goal: first its violations, and then all its residuals.
    fn distance(&self, at: &Reading) -> (f64, f64) {
        let term = |(i, &residual): (usize, &f64)| match residual {
            0.0.. => residual * residual,
            _ => f64::from(self.is_free(at, i, residual)) * SLACK_WEIGHT * residual * residual,
        };
        let squares = self.residuals(at).iter().enumerate().map(term).sum();
        (self.context.violation(&at.moments, &self.violated(at)), squares)
    }

    fn fit(&self, at: Reading) -> Fit {
        let (context, violated) = (self.context, self.violated(&at));
        let (priced, unpriced): (Vec<_>, _) = (0..self.priced.len()).partition(|&i| self.priced[i]);
        // To first order, what is left of an excess costs its multiplier.
        let left = |i: usize| {
            let most = self.precision(&at, i) + self.jumps[i];
            at.point.multipliers[i] * context.excess(&at.moments, i).clamp(-most, most)
        };
        let left: f64 = priced.into_iter().filter(|i| !violated.contains(i)).map(left).sum();
        let score = Score {
            violation: context.violation(&at.moments, &violated),
            objective: context.definition().standard_form(0, at.moments.means[0]) + left,
        };
        Fit { point: at.point, moments: at.moments, score, violated, unpriced }
    }
}

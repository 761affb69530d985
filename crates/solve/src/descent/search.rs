//! The searches in the eight lanes, one evaluation at a time.

use super::memory::Memory;
use super::merit::Tapes;
use super::region::{Face, Region};
use crate::TINY;
use crate::analysis::normal::Sense;
use crate::board::{Ending, MOST_VIOLATION, Outcome};
use crate::lanes::{Choose, Lanes, Mask, all, dot, vectorized, zeros};
use crate::starts::Block;
use fearless_simd::prelude::*;
use graph::scalar::LaneRunner;
use std::sync::Arc;

const MOST_EVALUATIONS: f64 = 3000.0;
/// The length of the first step, and of any, in sizes. The latter grows with the way so far.
const FIRST_STEP: f64 = 0.3;
const LONGEST_STEP: f64 = 3.0;
/// The share of its slope that a step must gain, the factor on one that does not, and the least of those.
const ARMIJO: f64 = 1e-4;
const BACKTRACK: f64 = 0.4;
const SHORTEST: f64 = 1e-7;
/// This many steps in a row must promise less than the tolerance.
const CALM_STEPS: f64 = 3.0;
/// Terms that all vanish are measured against this share of the objective's first variation.
const LEAST_SIZE: f64 = 1e-3;
/// A variable this many times its size has run away.
const RUNAWAY: f64 = 1e30;
/// ρ, in sizes of the objective for a row's squared size: the first, its growth and the greatest.
const STIFFNESS: [f64; 3] = [30.0, 3.0, 1e10];
/// ρ stays as it is while each round leaves this share of the error.
const GOOD_ROUND: f64 = 0.3;
/// A round takes from this many evaluations to that many.
const ROUND: (f64, f64) = (6.0, 100.0);
/// It ends once a step promises under this share of the penalty, and that share of the objective.
const SETTLED: (f64, f64) = (0.02, 1e-3);
/// Where no step lessens a violation, the next round begins this share of the way back to the start. A long step may
/// end where every gradient vanishes, as at y = 0.
const RETREAT: f64 = 1e-2;
/// The multipliers aim this far inside an inequality, relative to its size.
const MARGIN: f64 = 1e-4;

/// A point with what the tapes give there.
pub(super) struct Reading<S: Simd> {
    pub(super) y: Vec<Lanes<S>>,
    /// Of the merit, on the face.
    pub(super) gradient: Vec<Lanes<S>>,
    pub(super) face: Face<S>,
    /// The merit, the objective and its size.
    pub(super) values: [Lanes<S>; 3],
    /// The penalised rows, and then their sizes.
    pub(super) rows: Vec<Lanes<S>>,
    pub(super) kinks: Vec<Lanes<S>>,
}

impl<S: Simd> Reading<S> {
    fn new(simd: S, tapes: &Tapes) -> Self {
        Self {
            y: zeros(simd, tapes.variables),
            gradient: zeros(simd, tapes.variables),
            face: Face::new(simd, tapes),
            values: [all(simd, 0.0); 3],
            rows: zeros(simd, 2 * tapes.penalised.len()),
            kinks: vec![all(simd, TINY); 2 * tapes.kinks],
        }
    }

    #[inline(always)]
    fn take(&mut self, is_taken: Mask<S>, other: &Self) {
        is_taken.copy(&other.y, &mut self.y);
        is_taken.copy(&other.gradient, &mut self.gradient);
        is_taken.copy(&other.values, &mut self.values);
        is_taken.copy(&other.rows, &mut self.rows);
        is_taken.copy(&other.kinks, &mut self.kinks);
        self.face.take(is_taken, &other.face);
    }
}

/// What each lane counts.
#[derive(Clone, Copy)]
struct Course<S: Simd> {
    evaluations: Lanes<S>,
    /// Since the merit last changed. At 0, the trial is taken whatever it gives.
    in_round: Lanes<S>,
    calm_steps: Lanes<S>,
    /// The share of the next step that is tried.
    share: Lanes<S>,
    least_size: Lanes<S>,
    stiffness: Lanes<S>,
    /// How far the penalised rows were from their aims when the round began.
    last_error: Lanes<S>,
    is_solved: Mask<S>,
    is_unbounded: Mask<S>,
}

pub(super) struct Search<S: Simd> {
    pub(super) tapes: Arc<Tapes>,
    pub(super) merit: LaneRunner<S>,
    pub(super) region: Region<S>,
    memory: Memory<S>,
    pub(super) coefficients: Vec<Lanes<S>>,
    /// Each variable's inverse squared size, and where it began.
    pub(super) inverse_metric: Vec<Lanes<S>>,
    origin: Vec<Lanes<S>>,
    pub(super) here: Reading<S>,
    pub(super) trial: Reading<S>,
    /// z and ρ. The first includes what aims inside.
    pub(super) multipliers: Vec<Lanes<S>>,
    pub(super) penalties: Vec<Lanes<S>>,
    margins: Vec<Lanes<S>>,
    course: Course<S>,
}

impl<S: Simd> Search<S> {
    pub(super) fn new(simd: S, tapes: &Arc<Tapes>, block: &Block<S>) -> Self {
        let (zero, no, rows) =
            (all(simd, 0.0), Mask::splat(simd, false), zeros(simd, tapes.penalised.len()));
        Self {
            tapes: Arc::clone(tapes),
            merit: tapes.merit.runner(simd),
            region: Region::new(simd, tapes),
            memory: Memory::new(simd, tapes.variables),
            coefficients: block.coefficients.clone(),
            inverse_metric: zeros(simd, tapes.variables),
            origin: zeros(simd, tapes.variables),
            here: Reading::new(simd, tapes),
            trial: Reading::new(simd, tapes),
            multipliers: rows.clone(),
            penalties: rows.clone(),
            margins: rows,
            course: Course {
                evaluations: zero,
                in_round: zero,
                calm_steps: zero,
                share: zero,
                least_size: zero,
                stiffness: zero,
                last_error: zero,
                is_solved: no,
                is_unbounded: no,
            },
        }
    }

    /// Takes a job out of a block's lane. [`fix`](Self::fix) must follow.
    pub(super) fn begin(&mut self, block: &Block<S>, from: usize, lane: usize) {
        self.coefficients
            .iter_mut()
            .zip(&block.coefficients)
            .for_each(|(own, given)| own[lane] = given[from]);
        for &j in &self.tapes.bounded {
            (self.region.lower[j][lane], self.region.upper[j][lane]) =
                (block.lower[j][from], block.upper[j][from]);
        }
        for j in 0..self.tapes.variables {
            let (y, square) = (block.point[j][from], block.sizes[j][from].powi(2));
            (self.trial.y[j][lane], self.origin[j][lane]) = (y, y);
            (self.region.metric[j][lane], self.inverse_metric[j][lane]) = (square, square.recip());
        }
        for k in 0..self.margins.len() {
            (self.multipliers[k][lane], self.margins[k][lane], self.penalties[k][lane]) =
                (0.0, 0.0, TINY);
        }
        let course = &mut self.course;
        (course.evaluations[lane], course.in_round[lane], course.stiffness[lane]) =
            (0.0, 0.0, STIFFNESS[0]);
    }

    pub(super) fn fix(&mut self, simd: S) {
        self.merit.fix(&[&self.coefficients]);
        self.region.fix(simd, &self.coefficients);
    }

    /// Brings the trial point into the region, and reads it.
    pub(super) fn read_trial(&mut self, simd: S) {
        vectorized!(simd, {
            let Reading { y, gradient, face, values, rows, kinks } = &mut self.trial;
            self.region.retract((self.course.evaluations.simd_gt(0.0), &self.here.face), y, face);
            self.merit.run(&[y, &self.multipliers, &self.penalties]);
            let mut entry = 0;
            for list in [&mut values[..], gradient, rows, &mut kinks[self.tapes.kinks..]] {
                for own in list {
                    (*own, entry) = (self.merit.output(entry), entry + 1);
                }
            }
            self.region.reduce(simd, y, face, gradient);
        })
    }

    /// Takes the trial point if it gains. Says where it did, and where it has any value.
    fn judge(&mut self, simd: S) -> [Mask<S>; 2] {
        vectorized!(simd, {
            let Self { here, trial, course, memory, .. } = self;
            let [mut slope, mut norm] = [all(simd, 0.0); 2];
            for j in 0..here.y.len() {
                slope = here.gradient[j].mul_add(trial.y[j] - here.y[j], slope);
                norm = (trial.gradient[j] * trial.face.metric[j]).mul_add(trial.gradient[j], norm);
            }
            let (is_new, is_fresh) =
                (course.evaluations.simd_eq(0.0), course.in_round.simd_eq(0.0));
            let is_finite = (norm + trial.values[0]).is_finite();
            let is_taken = is_fresh
                | is_finite
                    & trial.values[0].simd_lt(slope.min(0.0).mul_add(ARMIJO, here.values[0]));
            let variation = (norm * here.y.len() as f64).sqrt();
            course.least_size = is_new.select(variation * LEAST_SIZE + TINY, course.least_size);
            course.share = is_taken.choose(1.0, course.share * BACKTRACK);
            memory.learn(
                is_finite & !is_fresh,
                [&here.y, &here.gradient, &here.face.metric],
                [&trial.y, &trial.gradient, &trial.face.metric],
            );
            // A failure that the pairs do not mend at once is left to the gradient.
            memory.forget(is_new | course.share.simd_lt(BACKTRACK.powi(3)));
            let first_length = FIRST_STEP * here.y.len() as f64 / variation.max(TINY);
            memory.length = (is_new | is_fresh & course.evaluations.simd_eq(1.0))
                .select(first_length, memory.length);
            here.take(is_taken, trial);
            (course.evaluations, course.in_round) =
                (course.evaluations + 1.0, course.in_round + 1.0);
            [is_taken, is_finite | !is_fresh]
        })
    }

    /// Sets the next trial point. Gives the gain that a full step promises.
    fn propose(&mut self, simd: S) -> Lanes<S> {
        vectorized!(simd, {
            let Self { here, trial: Reading { y: step, .. }, course, .. } = self;
            step.copy_from_slice(&here.gradient);
            self.memory.apply(simd, &here.face.metric, step);
            here.face.confine(simd, &self.tapes, step);
            let (promise, [mut square, mut way]) =
                (dot(simd, step, &here.gradient), [all(simd, 0.0), all(simd, step.len() as f64)]);
            for (j, &step) in step.iter().enumerate() {
                let moved = here.y[j] - self.origin[j];
                square = (step * self.inverse_metric[j]).mul_add(step, square);
                way = (moved * self.inverse_metric[j]).mul_add(moved, way);
            }
            course.is_unbounded = way.simd_gt(RUNAWAY * RUNAWAY);
            let length = -course.share * ((way / square.max(TINY)).sqrt() * LONGEST_STEP).min(1.0);
            for (step, &y) in step.iter_mut().zip(&here.y) {
                *step = step.mul_add(length, y);
            }
            promise
        })
    }

    /// A penalised row's next multiplier.
    #[inline(always)]
    fn next_multiplier(&self, k: usize) -> Lanes<S> {
        let next = self.penalties[k].mul_add(self.here.rows[k], self.multipliers[k]);
        if self.tapes.penalised[k].1 == Sense::Equal { next } else { next.max(0.0) }
    }

    /// The penalised rows' worst violation and worst distance from their aims, both relative.
    #[inline(always)]
    fn errors(&self, simd: S) -> [Lanes<S>; 2] {
        let ((rows, sizes), [mut violation, mut error]) =
            (self.here.rows.split_at(self.margins.len()), [all(simd, 0.0); 2]);
        for (k, &(_, sense)) in self.tapes.penalised.iter().enumerate() {
            let (inverse, old) = (
                (sizes[k] + TINY).recip(),
                self.multipliers[k] - self.penalties[k] * self.margins[k],
            );
            let excess = if sense == Sense::Equal { rows[k].abs() } else { rows[k] };
            violation = violation.max(excess * inverse);
            error =
                error.max(((self.next_multiplier(k) - old) / self.penalties[k]).abs() * inverse);
        }
        [violation, error]
    }

    /// Updates z and ρ. The merit is then another, so `y` is read again.
    fn next_round(&mut self, is_over: Mask<S>, error: Lanes<S>, size: Lanes<S>) {
        vectorized!(is_over.token(), {
            let is_first = self.course.evaluations.simd_eq(1.0);
            let is_slow = is_over & !is_first & error.simd_gt(self.course.last_error * GOOD_ROUND);
            self.course.stiffness *= is_slow.choose(
                STIFFNESS[1],
                (is_over & error.simd_eq(0.0) & self.course.stiffness.simd_gt(STIFFNESS[0]))
                    .choose(STIFFNESS[1].recip(), 1.0),
            );
            for (k, &(_, sense)) in self.tapes.penalised.iter().enumerate() {
                let row_size = self.here.rows[self.margins.len() + k];
                let row_size = row_size.simd_gt(TINY).choose(row_size, 1.0);
                let penalty = self.course.stiffness * size / (row_size * row_size);
                let margin = row_size * if sense == Sense::Equal { 0.0 } else { MARGIN };
                let multiplier =
                    penalty.mul_add(margin, is_first.choose(0.0, self.next_multiplier(k)));
                self.multipliers[k] = is_over.select(multiplier, self.multipliers[k]);
                self.penalties[k] = is_over.select(penalty, self.penalties[k]);
                self.margins[k] = is_over.select(margin, self.margins[k]);
            }
            self.course.last_error =
                is_over.select(is_first.choose(f64::INFINITY, error), self.course.last_error);
            self.course.in_round = is_over.choose(0.0, self.course.in_round);
            is_over.copy(&self.here.y, &mut self.trial.y);
        })
    }

    #[inline(always)]
    fn retreat(&mut self, lanes: Mask<S>) {
        for (y, &origin) in self.trial.y.iter_mut().zip(&self.origin) {
            *y = lanes.select((origin - *y).mul_add(RETREAT, *y), *y);
        }
    }

    /// One evaluation in each lane. Says which are done.
    pub(super) fn advance(&mut self, simd: S, tolerance: f64) -> Mask<S> {
        vectorized!(simd, {
            self.read_trial(simd);
            let [is_taken, has_value] = self.judge(simd);
            let (promise, course) = (self.propose(simd), &mut self.course);
            let (size, is_new) =
                (self.here.values[2].max(course.least_size), course.evaluations.simd_eq(1.0));
            let is_calm = promise.simd_le(size * tolerance) & !is_new;
            course.calm_steps = is_calm.choose(course.calm_steps + is_taken.choose(1.0, 0.5), 0.0);
            let is_stuck = course.share.simd_lt(SHORTEST);
            let (mut is_solved, mut gives_up) = (course.calm_steps.simd_ge(CALM_STEPS), is_stuck);
            if !self.margins.is_empty() {
                let ([violation, error], course) = (self.errors(simd), self.course);
                is_solved &= violation.simd_le(0.1 * MOST_VIOLATION) & error.simd_le(3.0 * MARGIN);
                gives_up = course.stiffness.simd_gt(STIFFNESS[2]);
                let enough = (course.stiffness * error * error * SETTLED.0).min(SETTLED.1);
                let is_settled =
                    is_taken & promise.simd_le(size * enough) & course.in_round.simd_ge(ROUND.0);
                let is_over = (is_new | is_stuck | is_settled | course.in_round.simd_ge(ROUND.1))
                    & !is_solved;
                if is_over.any_true() {
                    self.next_round(is_over, error, size);
                    self.retreat(is_over & is_stuck & violation.simd_gt(RETREAT));
                }
            }
            self.course.is_solved = is_solved;
            is_solved
                | gives_up
                | !has_value
                | self.course.is_unbounded
                | self.course.evaluations.simd_ge(MOST_EVALUATIONS)
        })
    }

    /// How a lane ended. Writes its rows' multipliers.
    pub(super) fn outcome(&self, lane: usize, multipliers: &mut [Lanes<S>]) -> Outcome {
        let (Reading { face, rows, values, .. }, mut violation) = (&self.here, 0.0_f64);
        let mut note = |excess: f64, sense| match sense {
            Sense::AtMost => violation = violation.max(excess),
            Sense::Equal => violation = violation.max(excess.abs()),
            Sense::Below => {}
        };
        for (k, group) in self.tapes.groups.iter().enumerate() {
            multipliers[group.row][lane] = face.multipliers[k][lane];
            note(
                face.excesses[k][lane],
                if group.is_equality { Sense::Equal } else { Sense::AtMost },
            );
        }
        for (k, &(row, sense)) in self.tapes.penalised.iter().enumerate() {
            multipliers[row][lane] = self.next_multiplier(k)[lane];
            note(rows[k][lane] / (rows[self.margins.len() + k][lane] + TINY), sense);
        }
        let ending =
            Ending::of(self.course.is_solved.test(lane), self.course.is_unbounded.test(lane));
        let objective = if values[0][lane].is_finite() { values[1][lane] } else { f64::NAN };
        Outcome::new(violation, objective, ending)
    }
}

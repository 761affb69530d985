//! Finds the lever positions by Newton's method, damped into dual ascent where slopes vanish.
//!
//! Slopes come from wide finite differences, which see the jumps of a policy that
//! backpropagation misses.

use super::levers::Levers;
use super::ridge::{Ridge, Slope};
use crate::Error;
use crate::moments::Moments;
use crate::task::Task;
use nalgebra::{DMatrix, DVector};
use unroll::{Pass, Point};

/// The last stage has this many times the samples of the one before.
pub(super) const STAGE_RATIO: usize = 16;

/// A point with its functions on the sample that it was fitted to.
#[derive(Clone, Debug)]
pub(crate) struct Calibrated {
    pub(crate) point: Point,
    pub(crate) moments: Moments,
}

pub(super) struct Search<'a> {
    task: &'a Task,
    levers: Levers,
    positions: Vec<f64>,
    /// The residuals' slopes in the positions, kept for as long as they predict well.
    slopes: Option<DMatrix<f64>>,
    /// The constraints whose levers stay put, and whose violations do not count.
    given_up: Vec<usize>,
    /// Whether the residuals have proved too steep for finite differences, and what is known of
    /// their curvature since.
    steep: bool,
    ridge: Option<Ridge>,
}

/// How near to its bound each constraint is brought.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aim {
    /// As near as the samples at hand can tell.
    SamplingError,
    /// Well inside the tolerance.
    Tolerance,
}

#[derive(Clone)]
struct Reading {
    positions: Vec<f64>,
    found: Calibrated,
    /// `asinh` of each constraint over its size: linear near 0, and logarithmic far away.
    residuals: Vec<f64>,
}

const MOST_ITERATIONS: usize = 60;
/// In positions: wide enough to cross many samples' jumps, yet nearly linear.
const DIFFERENCE: f64 = 0.03;
/// In positions. A factor of 55 in λ crosses the blind range in a few dozen steps.
const LONGEST_STEP: f64 = 4.0;
/// Newton's method on a smooth residual overshoots once or twice at most.
const MOST_OVERSHOOTS: usize = 3;
/// A residual beyond this grows exponentially in ln λ, which suits no quadratic model.
const NEAR: f64 = 4.0;
/// These leave the lift within 0.05% of λ.
const LIFT_HALVINGS: usize = 14;
/// A margin lets this many standard errors end at this many tolerances.
const MARGIN: (f64, f64) = (5.0, 1.5);
/// A rough fit ends within this share of the sampling error, or within this many tolerances.
const ROUGH_FIT: (f64, f64) = (0.3, 10.0);
/// A fine fit ends within one jump, but between these shares of the tolerance. The last is for a ridge.
const FINE_FIT: [f64; 3] = [0.02, 0.2, 0.5];
/// Needless room is harmless beside a violation, so its square counts this much.
const ROOM_WEIGHT: f64 = 0.01;
/// A lever whose radius has shrunk to this sits on a jump.
const LEAST_RADIUS: f64 = 1e-9;
/// The share of the objective that margins against sampling error may cost.
const MARGIN_COST: f64 = 1e-3;
/// The automatic solver affords fewer samples. Its margins may cost this. For it, and for other dear
/// networks, a fit to within this share of the sampling error is close enough.
const DEAR_MARGIN_COST: f64 = 3e-3;
const DEAR_FIT: f64 = 0.25;

impl<'a> Search<'a> {
    pub(super) fn new(task: &'a Task, levers: Levers) -> Self {
        Self {
            task,
            positions: levers.levers.iter().map(|lever| lever.start).collect(),
            levers,
            slopes: None,
            given_up: Vec::new(),
            steep: false,
            ridge: None,
        }
    }

    pub(super) fn giving_up(self, given_up: Vec<usize>) -> Self {
        Self { given_up, slopes: None, steep: false, ridge: None, ..self }
    }

    /// Whether the constraint's lever is its multiplier, which is then its true price.
    pub(super) fn has_fitted_multiplier(&self, constraint: usize) -> bool {
        self.levers.levers[constraint].is_multiplier()
    }

    /// Continues from the last run, and returns the best point that it comes across.
    pub(super) fn run(&mut self, pass: Pass, aim: Aim) -> Result<Calibrated, Error> {
        let mut radii = vec![1.0; self.positions.len()];
        let mut now = self.read(vec![self.positions.clone()], pass)?.remove(0);
        let (mut best, mut highest, mut overshoots) = (now.clone(), now.clone(), 0);
        for iteration in 0..MOST_ITERATIONS {
            let mut open = self.free(&now);
            open.retain(|&i| !self.settled(&now, i, aim) && radii[i] >= LEAST_RADIUS);
            if open.is_empty() {
                break;
            }
            let stuck = overshoots >= MOST_OVERSHOOTS || iteration >= MOST_ITERATIONS / 2;
            let near = highest.residuals.iter().all(|&residual| residual < NEAR);
            self.steep |= stuck && near && self.levers.are_multipliers();
            if self.steep {
                best = self.climb(highest, best, pass, aim)?;
                break;
            }
            match self.advance(&now, &radii, pass) {
                // The short-term solver diverged there, so stay closer.
                Err(Error::Problem(unroll::Error::NotFinite(_))) => {
                    radii.iter_mut().for_each(|radius| *radius *= 0.1)
                }
                next => {
                    let next = next?;
                    overshoots += usize::from(self.adapt_radii(&mut radii, &now, &next, aim));
                    now = next;
                }
            }
            if self.dual(&now) > self.dual(&highest) {
                highest = now.clone();
            }
            // Ties go to the later point, whose slack multipliers are lower.
            if self.distance(&now) <= self.distance(&best) {
                best = now.clone();
            }
        }
        self.positions = best.positions;
        Ok(best.found)
    }

    /// Continues along a [`Ridge`], and returns the best reading.
    fn climb(
        &mut self,
        start: Reading,
        mut best: Reading,
        pass: Pass,
        aim: Aim,
    ) -> Result<Reading, Error> {
        let mut ridge = self.ridge.take().unwrap_or_else(|| Ridge::new(start.positions.len()));
        let ranges: Vec<_> =
            self.levers.levers.iter().map(|lever| (lever.lowest, lever.highest)).collect();
        let mut visit = |positions: Vec<f64>| {
            let now = match self.read(vec![positions], pass) {
                Err(Error::Problem(unroll::Error::NotFinite(_))) => return Ok(None),
                reading => reading?.remove(0),
            };
            if self.distance(&now) <= self.distance(&best) {
                best = now.clone();
            }
            Ok(Some(self.slope(&now, aim)))
        };
        ridge.climb(self.slope(&start, aim), &ranges, &mut visit)?;
        self.ridge = Some(ridge);
        self.lift(best, pass)
    }

    /// Turns are taken in whole samples, so a few samples may allow no exact fit. Raising all free
    /// multipliers together keeps the turns and ends the violations.
    fn lift(&self, base: Reading, pass: Pass) -> Result<Reading, Error> {
        let violates = |reading: &Reading| self.distance(reading).0 > 0.0;
        if !violates(&base) {
            return Ok(base);
        }
        let free = self.free(&base);
        let (mut low, mut high, mut lifted) = (0.0, 2.0 * LONGEST_STEP, None);
        for _ in 0..LIFT_HALVINGS {
            let (middle, mut positions) = (0.5 * (low + high), base.positions.clone());
            for &i in &free {
                positions[i] = (positions[i] + middle).min(self.levers.levers[i].highest);
            }
            match self.read(vec![positions], pass).map(|mut readings| readings.remove(0)) {
                Ok(reading) if !violates(&reading) => (high, lifted) = (middle, Some(reading)),
                Ok(_) if lifted.is_some() => low = middle,
                Ok(_) | Err(Error::Problem(unroll::Error::NotFinite(_))) => break,
                Err(other) => return Err(other),
            }
        }
        Ok(lifted.unwrap_or(base))
    }

    /// The Lagrangian, which is the dual function if the short-term problems are solved.
    fn dual(&self, Reading { found, residuals, .. }: &Reading) -> f64 {
        let terms =
            found.point.multipliers.iter().zip(residuals).zip(&self.task.scales.constraints);
        self.task.network.definition().standard_form(0, found.moments.means[0])
            + terms
                .map(|((price, residual), scale)| price * residual.sinh() * scale.size)
                .sum::<f64>()
    }

    fn slope(&self, reading: &Reading, aim: Aim) -> Slope {
        let (free, scales) = (self.free(reading), &self.task.scales.constraints);
        let residual = |i: usize| if free.contains(&i) { reading.residuals[i].sinh() } else { 0.0 };
        let weight = |i: usize| reading.found.point.multipliers[i] * scales[i].size;
        Slope {
            dual: self.dual(reading),
            positions: DVector::from_column_slice(&reading.positions),
            residuals: DVector::from_fn(scales.len(), |i, _| residual(i)),
            weights: DVector::from_fn(scales.len(), |i, _| weight(i)),
            settled: (0..scales.len())
                .map(|i| !free.contains(&i) || self.settled(reading, i, aim))
                .collect(),
        }
    }

    /// One step. The slopes are kept if it at least halved the residuals.
    fn advance(&mut self, now: &Reading, radii: &[f64], pass: Pass) -> Result<Reading, Error> {
        let slopes = match self.slopes.take() {
            Some(slopes) => slopes,
            None => self.differences(now, pass)?,
        };
        let positions = self.newton_step(now, &self.free(now), &slopes, radii);
        let next = self.read(vec![positions], pass)?.remove(0);
        let remaining = |reading: &Reading| {
            self.free(reading).iter().map(|&i| reading.residuals[i].powi(2)).sum::<f64>()
        };
        self.slopes = (remaining(&next) < 0.25 * remaining(now)).then_some(slopes);
        Ok(next)
    }

    /// A lever that overshot gets a shorter radius, and one that went far yet fell short a longer.
    /// Returns whether any overshot.
    fn adapt_radii(&self, radii: &mut [f64], now: &Reading, next: &Reading, aim: Aim) -> bool {
        let mut overshot = false;
        for i in self.free(now) {
            let (old, new) = (now.residuals[i], next.residuals[i]);
            let step = (next.positions[i] - now.positions[i]).abs();
            if old * new < 0.0 && new.abs() > 0.5 * old.abs() && !self.settled(now, i, aim) {
                radii[i] = step.clamp(0.1 * radii[i], 0.5 * radii[i]);
                overshot = true;
            } else if old * new > 0.0 && step > 0.3 * radii[i] {
                radii[i] = (2.0 * radii[i]).min(LONGEST_STEP);
            }
        }
        overshot
    }

    fn read(&self, positions: Vec<Vec<f64>>, pass: Pass) -> Result<Vec<Reading>, Error> {
        let task = self.task;
        let points = positions
            .iter()
            .map(|positions| self.levers.point(task, positions))
            .collect::<Result<Vec<_>, _>>()?;
        let moments = Moments::at_each(&task.network, &points, pass)?;
        let reading = |(positions, (point, moments))| {
            let found = Calibrated { point, moments };
            let residual = |i| {
                ((task.excess(&found.moments, i) + self.margin(&found, i))
                    / task.scales.constraints[i].size)
                    .asinh()
            };
            Reading {
                positions,
                residuals: (0..self.positions.len()).map(residual).collect(),
                found,
            }
        };
        Ok(positions.into_iter().zip(points.into_iter().zip(moments)).map(reading).collect())
    }

    /// With heavy tails no affordable sample pins a mean down to its tolerance. The constraint then
    /// keeps a margin, so that five standard errors of the largest sample end at 1.5 tolerances,
    /// as far as its multiplier says that this is nearly free.
    fn margin(&self, found: &Calibrated, i: usize) -> f64 {
        let (scales, largest) = (&self.task.scales, self.task.most_samples());
        // A dataset is its own distribution, and a small sample misjudges heavy tails.
        let is_equality = self.task.network.definition().constraints[i].equality;
        if is_equality
            || self.task.source.split().is_some()
            || found.moments.count < largest / STAGE_RATIO
        {
            return 0.0;
        }
        let standard_error = found.moments.deviation(i + 1) / (largest as f64).sqrt();
        let needed = MARGIN.0 * standard_error - MARGIN.1 * scales.constraints[i].tolerance;
        let share = if self.task.network.is_automatic() {
            let prices = found.point.multipliers.iter().zip(&scales.constraints);
            DEAR_MARGIN_COST
                / prices.filter(|(price, scale)| scale.binds_at(**price)).count().max(1) as f64
        } else {
            MARGIN_COST / scales.constraints.len() as f64
        };
        let budget = share * found.moments.means[0].abs();
        needed.min(budget / found.point.multipliers[i]).max(0.0)
    }

    /// The levers that are not pressed against an end of their range.
    fn free(&self, reading: &Reading) -> Vec<usize> {
        let free = |&i: &usize| {
            let (lever, position) = (&self.levers.levers[i], reading.positions[i]);
            if reading.residuals[i] > 0.0 {
                position < lever.highest
            } else {
                position > lever.lowest
            }
        };
        (0..self.positions.len()).filter(|i| !self.given_up.contains(i)).filter(free).collect()
    }

    fn settled(&self, reading: &Reading, i: usize, aim: Aim) -> bool {
        let (scale, error) =
            (self.task.scales.constraints[i], reading.found.moments.standard_error(i + 1));
        let Task { network, source, .. } = self.task;
        let lacks_its_kernel = network.internals().has_recipe() && !network.has_kernel();
        let is_dear = network.is_automatic() || (lacks_its_kernel && source.split().is_none());
        let rough = match aim {
            Aim::SamplingError => (ROUGH_FIT.0 * error).min(ROUGH_FIT.1 * scale.tolerance),
            Aim::Tolerance if is_dear => (DEAR_FIT * error).min(FINE_FIT[2] * scale.tolerance),
            Aim::Tolerance => 0.0,
        };
        // Where the policy jumps, the mean moves in steps of one sample's change.
        let jump = 2.0 * error / (reading.found.moments.count as f64).sqrt();
        let (jumps, most) =
            if self.steep { (4.0 * jump, FINE_FIT[2]) } else { (jump, FINE_FIT[1]) };
        let fine = jumps.clamp(FINE_FIT[0] * scale.tolerance, most * scale.tolerance);
        reading.residuals[i].abs() * scale.size <= fine.max(rough)
    }

    /// How far a reading is from the goal: first its violations beyond the tolerances, and then
    /// its residuals, among which needless room counts far less than a violation.
    fn distance(&self, reading: &Reading) -> (f64, f64) {
        let free = self.free(reading);
        let term = |(i, &residual): (usize, &f64)| match residual {
            _ if self.given_up.contains(&i) => 0.0,
            0.0.. => residual * residual,
            _ if free.contains(&i) => ROOM_WEIGHT * residual * residual,
            _ => 0.0,
        };
        (
            self.task.violation_except(&reading.found.moments, &self.given_up),
            reading.residuals.iter().enumerate().map(term).sum(),
        )
    }

    fn differences(&self, at: &Reading, pass: Pass) -> Result<DMatrix<f64>, Error> {
        let count = at.positions.len();
        let shifted = |j: usize| {
            (0..count).map(|k| at.positions[k] + if k == j { DIFFERENCE } else { 0.0 }).collect()
        };
        // With many constraints, a part of the samples keeps this to the cost of a few passes.
        let part = pass.first((4 * pass.samples() / count).max(256));
        let with_base = usize::from(part.samples() < pass.samples());
        let readings = self.read((0..count + with_base).map(shifted).collect(), part)?;
        let base = readings.get(count).unwrap_or(at);
        Ok(DMatrix::from_fn(count, count, |i, j| {
            (readings[j].residuals[i] - base.residuals[i]) / DIFFERENCE
        }))
    }

    /// Solves `(diag(|r| / radius) − slopes)·δ = r`: a full radius where a constraint is flat,
    /// and Newton's step near the root.
    fn newton_step(
        &self,
        at: &Reading,
        free: &[usize],
        slopes: &DMatrix<f64>,
        radii: &[f64],
    ) -> Vec<f64> {
        let residuals = DVector::from_fn(free.len(), |a, _| at.residuals[free[a]]);
        let matrix = DMatrix::from_fn(free.len(), free.len(), |a, b| {
            let fall = -slopes[(free[a], free[b])];
            if a == b { fall.max(0.0) + residuals[a].abs() / radii[free[a]] + 1e-12 } else { fall }
        });
        let alone = residuals.component_div(&matrix.diagonal());
        let step = matrix
            .lu()
            .solve(&residuals)
            .filter(|step| step.dot(&residuals) > 0.0)
            .unwrap_or(alone);
        let mut positions = at.positions.clone();
        for (&i, step) in free.iter().zip(&step) {
            let lever = &self.levers.levers[i];
            positions[i] =
                (positions[i] + step.clamp(-radii[i], radii[i])).clamp(lever.lowest, lever.highest);
        }
        positions
    }
}

//! Makes the constraints hold on a fixed sample: each is met with equality, or is slack with its
//! multiplier at the floor.
//!
//! Each constraint has one lever. That is its multiplier, or, where the multiplier cannot do it,
//! the shortest move of `x` and the parameters that changes the constraint.

mod levers;
mod ridge;
mod search;

use crate::Error;
use crate::moments::Moments;
use crate::samples::FEW_SAMPLES;
use crate::task::Task;
use levers::Levers;
pub(crate) use search::Calibrated;
use search::{Aim, STAGE_RATIO, Search};
use unroll::{Point, Purpose};

/// When points are compared, a mean may be off by this many times one sample's typical effect.
const JUMPS_ALLOWED: f64 = 20.0;

/// That widens a tolerance by at most this factor.
const MOST_WIDENING: f64 = 10.0;
/// A violation of this many standard errors will not go away on more samples.
const HOPELESS: f64 = 10.0;
/// An equality has room if that is this many standard errors beyond its tolerance.
const CLEAR: f64 = 3.0;
/// Violations of at least this share of the worst are blamed with it.
const BLAMED: f64 = 0.5;
/// The share of the objective that room left in the constraints may cost.
const MOST_ROOM_COST: f64 = 0.01;

/// Less is better, the violation first. The objective is in standard form.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Score {
    pub(crate) violation: f64,
    pub(crate) objective: f64,
}

pub(crate) struct Scored {
    pub(crate) point: Point,
    pub(crate) moments: Moments,
    pub(crate) score: Score,
    /// The constraints whose multipliers calibration could not fit.
    pub(crate) unfitted: Vec<usize>,
}

impl Task {
    /// The constraints that `moments` violate by more than their tolerance.
    pub(crate) fn violated(&self, moments: &Moments) -> Vec<usize> {
        (0..self.scales.constraints.len())
            .filter(|&i| self.excess(moments, i) > self.scales.constraints[i].tolerance)
            .collect()
    }

    /// The equalities that clearly have room, and so bind from their other side.
    pub(crate) fn slack_equalities(&self, moments: &Moments) -> Vec<usize> {
        let constraints =
            self.network.definition().constraints.iter().zip(&self.scales.constraints);
        let has_room = |i: usize, tolerance: f64| {
            -self.excess(moments, i) > tolerance + CLEAR * moments.standard_error(i + 1)
        };
        constraints
            .enumerate()
            .filter(|(i, (c, scale))| c.equality && has_room(*i, scale.tolerance))
            .map(|(i, _)| i)
            .collect()
    }

    /// The violated constraints whose relative violation is at least half of the worst.
    fn worst_violated(&self, moments: &Moments) -> Vec<usize> {
        let mut violated = self.violated(moments);
        let worst = violated.iter().map(|&i| self.relative_excess(moments, i)).fold(0.0, f64::max);
        violated.retain(|&i| self.relative_excess(moments, i) >= BLAMED * worst);
        violated
    }

    /// The sum of the squared violations, each relative to its constraint's size.
    pub(crate) fn violation(&self, moments: &Moments) -> f64 {
        self.violation_except(moments, &[])
    }

    fn violation_except(&self, moments: &Moments, left_out: &[usize]) -> f64 {
        let counted = self.violated(moments).into_iter().filter(|i| !left_out.contains(i));
        counted.map(|i| self.relative_excess(moments, i).powi(2)).sum()
    }

    fn relative_excess(&self, moments: &Moments, constraint: usize) -> f64 {
        (self.excess(moments, constraint) / self.scales.constraints[constraint].size).asinh()
    }

    fn excess(&self, moments: &Moments, constraint: usize) -> f64 {
        let mean = moments.means[constraint + 1] + self.shifts.get(constraint + 1).unwrap_or(&0.0);
        self.network.definition().standard_form(constraint + 1, mean)
    }

    /// Fits the multipliers alone to a few samples. One that fails goes back to where it was.
    pub(crate) fn warm_start(&self, start: &Point) -> Result<Point, Error> {
        let pass = self.pilot(FEW_SAMPLES);
        let mut search = Search::new(self, Levers::multipliers(self, start)?);
        let Calibrated { mut point, moments } = search.run(pass, Aim::SamplingError)?;
        for i in self.violated(&moments) {
            if self.excess(&moments, i) > moments.standard_error(i + 1) {
                point.multipliers[i] = start.multipliers[i];
            }
        }
        Ok(point)
    }

    /// Fits a point to the samples on which progress is judged, and scores it.
    ///
    /// A policy that jumps cannot be fitted to a few samples within its tolerances. They are
    /// widened to the jumps, and the objective is corrected to first order for what is left.
    pub(crate) fn compare(&self, point: &Point) -> Result<Scored, Error> {
        let before = Moments::at(&self.network, point, self.check_pass())?;
        let mut task = self.clone();
        for (i, scale) in task.scales.constraints.iter_mut().enumerate() {
            let jumps =
                JUMPS_ALLOWED * before.deviation(i + 1).max(scale.size) / before.count as f64;
            scale.tolerance = scale.tolerance.max(jumps.min(MOST_WIDENING * scale.tolerance));
        }
        let (search, Calibrated { point, moments }) = task.rough_search(point)?;
        let left = |(i, price): (usize, &f64)| {
            let excess = task.excess(&moments, i);
            let near = excess.abs() <= task.scales.constraints[i].tolerance;
            if near && search.has_fitted_multiplier(i) { price * excess } else { 0.0 }
        };
        let objective = self.network.definition().standard_form(0, moments.means[0])
            + point.multipliers.iter().enumerate().map(left).sum::<f64>();
        let unfitted = (0..point.multipliers.len()).filter(|&i| !search.has_fitted_multiplier(i));
        Ok(Scored {
            unfitted: unfitted.collect(),
            score: Score { violation: task.violation(&moments), objective },
            point,
            moments,
        })
    }

    /// Fits a point to enough samples for every tolerance, coming nearer on fewer of them first.
    pub(crate) fn calibrate(&self, point: &Point) -> Result<Calibrated, Error> {
        let (mut search, mut found) = self.rough_search(point)?;
        let worth_refining = |found: &Calibrated| {
            let hopeless = |&i: &usize| {
                self.excess(&found.moments, i) > HOPELESS * found.moments.standard_error(i + 1)
            };
            !point.multipliers.is_empty() && !self.violated(&found.moments).iter().any(hopeless)
        };
        let full_pass = |found: &Calibrated| {
            let count = self
                .settings
                .calibration_samples
                .unwrap_or_else(|| self.samples_needed(&found.moments));
            self.source.pass(self.settings.seed, Purpose::Calibration, count)
        };
        let part = full_pass(&found).first(full_pass(&found).samples() / STAGE_RATIO);
        if worth_refining(&found) && part.samples() > 2 * found.moments.count {
            found = search.run(part, Aim::SamplingError)?;
        }
        if worth_refining(&found) {
            found = search.run(full_pass(&found), Aim::Tolerance)?;
        }
        // A conflict is no reason to miss the other constraints, or to blame them.
        let worst = self.worst_violated(&found.moments);
        if !worth_refining(&found) && worst.len() < self.violated(&found.moments).len() {
            found = search.giving_up(worst).run(self.check_pass(), Aim::Tolerance)?;
        }
        Ok(found)
    }

    /// Whether the room left in the constraints, at their multipliers, costs under 1% of the objective.
    pub(crate) fn is_tight(&self, Calibrated { point, moments }: &Calibrated) -> bool {
        let room =
            |i: usize| (-self.excess(moments, i) - self.scales.constraints[i].tolerance).max(0.0);
        let cost: f64 =
            point.multipliers.iter().enumerate().map(|(i, price)| price * room(i)).sum();
        cost <= MOST_ROOM_COST * moments.size(0).unwrap_or(0.0)
    }

    fn rough_search(&self, point: &Point) -> Result<(Search<'_>, Calibrated), Error> {
        let pass = self.check_pass();
        let levers = Levers::multipliers(self, point)?.or_moves(self, &[])?;
        let mut search = Search::new(self, levers.clone());
        let found = search.run(pass, Aim::Tolerance)?;
        let violated = self.violated(&found.moments);
        if violated.is_empty() || point.size() == point.multipliers.len() {
            return Ok((search, found));
        }
        let mut retry = Search::new(self, levers.or_moves(self, &violated)?);
        let again = retry.run(pass, Aim::Tolerance)?;
        Ok(if self.violated(&again.moments).is_empty() { (retry, again) } else { (search, found) })
    }

    /// The violated constraints. If there is only one, also those that break most when it is forced.
    pub(crate) fn conflict(&self, found: &Calibrated) -> Result<Vec<usize>, Error> {
        let mut conflict = self.violated(&found.moments);
        if let [only] = conflict[..] {
            let forced = |log_factor: f64| {
                let mut point = found.point.clone();
                point.multipliers[only] = (point.multipliers[only] * log_factor.exp())
                    .min(10.0 * self.scales.constraints[only].cap);
                point
            };
            let probes = Moments::at_each(
                &self.network,
                &[0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0].map(forced),
                self.check_pass(),
            )?;
            conflict.extend(
                probes
                    .iter()
                    .find(|probe| !self.violated(probe).contains(&only))
                    .map(|probe| self.worst_violated(probe))
                    .unwrap_or_default(),
            );
            conflict.sort_unstable();
        }
        Ok(conflict)
    }
}

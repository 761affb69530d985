//! Tests that `x` is stationary, by trying to improve it.
//!
//! Full surrogate steps on one large sample have no noise, and each variable's step grows while it
//! keeps its direction. What that gains is then measured on other samples.

use crate::calibration::Scored;
use crate::long_term::LongTerm;
use crate::moments::Moments;
use crate::task::Task;
use crate::tolerance::step_scale;
use crate::{Error, Settings, Stage};
use cssca::Schedule;
use unroll::internal::Auditor;
use unroll::{Point, Purpose};

const MOST_STEPS: usize = 80;
/// It stops when the Lagrangian has stayed within this share of the objective for this many steps.
const STILL: (f64, usize) = (2e-4, 6);
/// The first steps, and the move off a start that training never left, in large steps.
const FIRST_STRETCH: f64 = 0.1;
const NUDGE: f64 = 0.05;
/// A refined point is taken if it gains this share of the objective, and refined again if it gains
/// that.
const WORTH_TAKING: f64 = 5e-4;
const WORTH_REPEATING: f64 = 5e-3;
const MOST_ROUNDS: usize = 4;
/// With fewer samples in a second, the automatic solver is too slow to check another.
const LEAST_AFFORDABLE: usize = 10_000;

struct Gain {
    point: Point,
    /// As shares of the objective: the estimate, and what is beyond twice its standard error.
    estimate: f64,
    certain: f64,
}

impl Task {
    /// The share of the objective that is left to gain in `x`.
    pub(crate) fn long_term_gap(&self, point: &Point) -> Result<f64, Error> {
        Ok(self.gain(point)?.map_or(0.0, |gain| gain.certain))
    }

    /// The same gap under the automatic solver, whose derivatives are exact. Those through a poor
    /// solver's layers can hide it.
    pub(crate) fn exact_long_term_gap(
        &self,
        point: &Point,
        auditor: &Auditor,
    ) -> Result<f64, Error> {
        let twin = (!point.x.is_empty()).then(|| auditor.automatic_twin()).flatten();
        let Some(network) =
            twin.filter(|twin| twin.internals().affordable_samples() >= LEAST_AFFORDABLE)
        else {
            return Ok(0.0);
        };
        match (Self { network, ..self.clone() }).long_term_gap(&Point::new(
            point.x.clone(),
            point.multipliers.clone(),
            Vec::new(),
        )) {
            Err(Error::Problem(
                unroll::Error::NotFinite(_) | unroll::Error::NoFeasibleDecision { .. },
            )) => Ok(0.0),
            gap => gap,
        }
    }

    /// Takes what there is to gain. Returns the share of the objective that may be left, or `None` if
    /// there was nothing to compare.
    pub(crate) fn refine(&self, point: &mut Point) -> Result<Option<f64>, Error> {
        let mut left = None;
        for _ in 0..MOST_ROUNDS {
            let Some(gain) = self.gain(point)? else { break };
            left = Some(gain.certain);
            if self.source.is_sample() {
                // Rows are few, and a gain that is not certain is overfitting.
                if gain.certain < WORTH_REPEATING {
                    break;
                }
                *point = self.compare(&self.descend(point)?)?.point;
            } else if gain.estimate >= WORTH_TAKING {
                *point = gain.point;
            }
            if gain.estimate < WORTH_REPEATING {
                break;
            }
        }
        Ok(left)
    }

    /// `None` if nothing can move, or if no feasible point was found to compare.
    fn gain(&self, point: &Point) -> Result<Option<Gain>, Error> {
        let fixed = self.network.definition().variables.iter().all(|v| v.lower == v.upper);
        let halved = self.source.is_sample();
        if (fixed && point.parameters.is_empty())
            || (halved && self.source.groups().is_some_and(|(groups, _)| groups < 2))
        {
            return Ok(None);
        }
        self.watcher.tell(Stage::Refining, 0, 1, None);
        let [fitting, judge] = [0, 1]
            .map(|half| if halved { self.on(self.source.fold(half, 2)) } else { self.clone() });
        let after = match fitting.descend(point).and_then(|moved| judge.compare(&moved)) {
            Err(Error::Problem(
                unroll::Error::NotFinite(_) | unroll::Error::NoFeasibleDecision { .. },
            )) => return Ok(None),
            after => after?,
        };
        let before = judge.compare(point)?;
        if after.score.violation > 0.0 {
            return Ok(None);
        }
        if before.score.violation > 0.0 {
            return Ok(Some(Gain { point: after.point, estimate: 1.0, certain: 0.0 }));
        }
        let (gain, size) =
            (before.score.objective - after.score.objective, self.objective_size(&before.moments));
        let error = if gain > 0.0 { judge.error_between(&before, &after)? } else { 0.0 };
        Ok(Some(Gain {
            point: after.point,
            estimate: gain / size,
            certain: ((gain - 2.0 * error) / size).clamp(0.0, 1.0),
        }))
    }

    /// The standard error of the difference between two points' Lagrangians.
    fn error_between(&self, before: &Scored, after: &Scored) -> Result<f64, Error> {
        let functions = self.network.definition().functions();
        let priced = |row: &[f64]| self.network.internals().priced(&before.point, row);
        let differences = |samples: &[f64]| {
            let (old, new) = (
                self.network.values(&before.point, samples)?,
                self.network.values(&after.point, samples)?,
            );
            let rows = old.chunks(functions).zip(new.chunks(functions));
            Ok(rows.map(|(old, new)| priced(old) - priced(new)).collect())
        };
        Ok(crate::figures::Figures::over(self.check_pass(), 1, differences)?.errors[0])
    }

    fn descend(&self, from: &Point) -> Result<Point, Error> {
        let count = (self.network.internals().affordable_samples() / 128).clamp(512, 1 << 15);
        let pass = self.source.pass(self.settings.seed, Purpose::Calibration, count);
        let (samples, variables) = (pass.to_vec(), &self.network.definition().variables);
        let size = self.objective_size(&Moments::at(&self.network, from, pass)?);
        let mut start = from.clone();
        for (j, (x, v)) in
            start.x.iter_mut().zip(variables).enumerate().filter(|(_, (x, v))| **x == v.start)
        {
            *x += NUDGE * step_scale(v, *x) * (1.0 + (j as f64).sin() / 2.0);
        }
        start.x = self.project(&start.x)?;

        let full = Schedule::constant(1.0);
        let settings =
            Settings { solver: self.settings.solver, ..Settings::default() }.rho(full).gamma(full);
        let mut long_term = LongTerm::new(&self.network, &settings, &self.scales, &start)?;
        let steps = variables
            .iter()
            .zip(&start.x)
            .map(|(v, &x)| step_scale(v, x).max(0.1 * step_scale(v, v.start)));
        long_term.curvature.follow_directions(steps, FIRST_STRETCH);
        let mut seen = Vec::new();
        for _ in 0..MOST_STEPS {
            self.source.require_running()?;
            long_term.step(&samples, pass.probabilities())?;
            let state = long_term.optimiser.state();
            let priced: f64 = state
                .multipliers
                .iter()
                .zip(&state.values[1..])
                .map(|(price, value)| price * value)
                .sum();
            seen.push((state.values[0] + priced) * self.scales.objective);
            let (last, is_met) = (
                &seen[seen.len().saturating_sub(STILL.1)..],
                state.values[1..].iter().all(|&value| value < 0.01),
            );
            if is_met
                && last.len() == STILL.1
                && last.iter().all(|value| (value - last[0]).abs() < STILL.0 * size)
            {
                break;
            }
        }
        Ok(long_term.point())
    }
}

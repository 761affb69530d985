//! Stabilised sequential quadratic programming (Gill and Robinson), with BFGS and a weak Wolfe line search,
//! which also follow kinks (Lewis and Overton).
//!
//! Linear constraints hold at every step. The others enter an augmented Lagrangian, and each step minimises a
//! quadratic model of that. The method of multipliers then drives their residuals to 0.

use super::merit::{Term, merit, weights};
use super::model::{Model, Reading};
use super::poll::{self, Line};
use super::{Proposal, linearised};
use crate::cut::Cut;
use crate::error::if_defined;
use crate::polyhedron::bfgs::{Bfgs, add_scaled};
use crate::polyhedron::space::{Row, Space, product, sparse, stated_multipliers};
use crate::polyhedron::step::{self, Linearised, Step};
use crate::serving;
use crate::{Result, tuning};
use unroll::Point;
use unroll::internal::dot;

/// The passes over its samples that a solve may take, for steps and for polls.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    pub(crate) passes: usize,
    pub(crate) polls: usize,
    /// Otherwise only arrays of parameters are polled.
    pub(crate) moves_x: bool,
}

/// How much work a solve may do, and what is not worth any.
#[derive(Clone, Debug)]
pub(super) struct Effort {
    pub(super) budget: Budget,
    /// What a step must gain, and what a poll must.
    pub(super) least_gain: f64,
    pub(super) least_leap: f64,
    /// The residual that each constraint may keep.
    pub(super) precisions: Vec<f64>,
}

struct Iterate {
    z: Vec<f64>,
    reading: Reading,
}

struct Sqp<'a> {
    model: Model<'a>,
    effort: &'a Effort,
    space: Space,
    here: Iterate,
    matrix: Bfgs,
    terms: Vec<Term>,
    /// For each constraint: the highest penalty, and its residual at the last update of the multipliers.
    most_penalties: Vec<f64>,
    residuals: Vec<f64>,
    /// No step may take a constraint further than this, since the merit need have no minimum out there.
    most_excesses: Vec<f64>,
    /// Of the last step: those of the constraints on means, and then of the rows.
    multipliers: Vec<f64>,
    cuts: Vec<Cut>,
    passes: usize,
}

/// A local minimum of the model, or the best point that the effort allows.
pub(super) fn minimise(model: Model, start: &Point, effort: &Effort) -> Result<Proposal> {
    let space = Space::around(model.context, start);
    let z = space.encode(start);
    let here = Iterate { reading: model.read(&space.decode(&z))?, z };
    let (terms, most_penalties, residuals, most_excesses, multipliers, cuts) = Default::default();
    let matrix = Bfgs::new(Vec::new());
    let mut sqp = Sqp {
        model,
        effort,
        space,
        here,
        matrix,
        terms,
        most_penalties,
        residuals,
        most_excesses,
        multipliers,
        cuts,
        passes: 0,
    };
    let mut polled = 0;
    loop {
        sqp.restart();
        sqp.descend()?;
        if polled >= effort.budget.polls || !sqp.poll(&mut polled)? {
            return Ok(sqp.proposal());
        }
    }
}

impl Sqp<'_> {
    fn merit(&self, at: &Iterate) -> f64 {
        merit(&self.terms, at.reading.values())
    }

    /// No step is worth less than this, or than the constraints' precisions are.
    fn least_gain(&self) -> f64 {
        let priced = self
            .terms
            .iter()
            .zip(&self.effort.precisions)
            .map(|(own, precision)| own.multiplier.abs() * precision);
        (self.effort.least_gain + 0.01 * priced.sum::<f64>())
            .max(64.0 * f64::EPSILON * self.merit(&self.here).abs())
    }

    /// Takes the first matrix, the multipliers and the penalties from the slopes here.
    fn restart(&mut self) {
        let (context, reading) = (self.model.context, &self.here.reading);
        self.matrix = linearised::first_matrix(context, &self.space, reading);
        let (estimates, _) = linearised::multipliers(context, &self.space, reading);
        let term = |(i, multiplier): (usize, f64)| {
            let (row, scale) = (reading.jacobian.row(i + 1), context.scales.constraints[i]);
            let reach = dot(row, &self.matrix.times(row.into()));
            let natural = Some(reach.recip()).filter(|own| own.is_normal());
            let penalty = natural.unwrap_or(context.scales.objective / scale.size.powi(2));
            let sharp = Some(0.1 * multiplier.abs() / self.effort.precisions[i])
                .filter(|_| multiplier.abs() > tuning::ENOUGH * scale.guess);
            let penalty = (tuning::PENALTY_GROWTH * penalty).min(sharp.unwrap_or(f64::INFINITY));
            Term { multiplier, penalty, is_equality: context.is_two_sided(i) }
        };
        self.terms = estimates.into_iter().enumerate().map(term).collect();
        self.most_penalties = self.terms.iter().map(|own| own.penalty / tuning::ACCURACY).collect();
        self.residuals = vec![f64::INFINITY; self.terms.len()];
        self.limit_excesses();
    }

    fn limit_excesses(&mut self) {
        let Reading { jacobian, .. } = &self.here.reading;
        let limit = |i: usize| {
            let change = linearised::change(jacobian.row(i), &self.space.radii);
            let size = self.model.context.scales.constraints[i - 1].size;
            2.0 * jacobian.values[i].abs() + change.max(size)
        };
        self.most_excesses = (1..jacobian.values.len()).map(limit).collect();
    }

    /// Steps until they gain nothing more and the constraints hold, or until no penalty makes them hold.
    fn descend(&mut self) -> Result<()> {
        let movable = self.space.radii.iter().filter(|&&radius| radius > 0.0).count();
        // BFGS may need a step for each variable to find the way on.
        let (patience, mut idle) = (2 + movable.min(self.effort.budget.passes / 16), 0);
        while self.passes < self.effort.budget.passes {
            let before = self.merit(&self.here);
            let predicted = self.step()?;
            self.follow_means()?;
            let gain = before - self.merit(&self.here);
            idle = if gain > self.least_gain() { 0 } else { idle + 1 };
            let excesses = self.terms.iter().zip(&self.here.reading.values()[1..]);
            let residuals: Vec<f64> =
                excesses.map(|(term, &own)| term.residual(own).abs()).collect();
            let open =
                || (0..residuals.len()).filter(|&i| residuals[i] > self.effort.precisions[i]);
            let at_stake: f64 = open().map(|i| self.terms[i].penalty * residuals[i].powi(2)).sum();
            if open().next().is_none() && idle >= patience {
                if !self.follow_multipliers()? {
                    break;
                }
                idle = 0;
            } else if idle >= patience || predicted.min(gain) < 0.1 * at_stake {
                if open().all(|i| self.terms[i].penalty >= self.most_penalties[i]) {
                    break;
                }
                self.update_multipliers(residuals);
                self.follow_multipliers()?;
                idle = 0;
            }
        }
        Ok(())
    }

    /// The method of multipliers. A residual that has not fallen to a quarter gets a higher penalty, but none under
    /// which its precision would blur the multiplier.
    fn update_multipliers(&mut self, residuals: Vec<f64>) {
        for (i, term) in self.terms.iter_mut().enumerate() {
            term.multiplier = term.weight(self.here.reading.values()[i + 1]);
            if residuals[i] > self.effort.precisions[i].max(0.25 * self.residuals[i]) {
                let sharp = 0.1 * term.multiplier.abs() / self.effort.precisions[i];
                term.penalty = term
                    .penalty
                    .max(sharp.min(tuning::PENALTY_GROWTH * term.penalty))
                    .min(self.most_penalties[i]);
            }
        }
        self.residuals = residuals;
        self.limit_excesses();
    }

    /// Moves to `z` unless that is worse. Returns what it gained.
    fn offer(&mut self, z: Vec<f64>) -> Result<Option<f64>> {
        let Some(there) = (z != self.here.z).then(|| self.visit(z)).transpose()?.flatten() else {
            return Ok(None);
        };
        let (before, after) = (self.merit(&self.here), self.merit(&there));
        let is_taken =
            after <= before + self.effort.least_gain.max(tuning::ACCURACY * before.abs());
        if is_taken {
            self.here = there;
        }
        Ok(is_taken.then_some(before - after))
    }

    /// At a KKT point of an exact short-term solver, λ is the multiplier. That moves a λ which has no slope, and
    /// bisection finds the end of its plateau. Returns whether it gained much.
    fn follow_multipliers(&mut self) -> Result<bool> {
        let (point, targets) =
            (&self.here.reading.point, weights(&self.terms, self.here.reading.values()));
        let mut far = self.space.encode(&point.priced(targets.into_iter().map(|own| own.max(0.0))));
        let mut z = far.clone();
        loop {
            match self.offer(z.clone())? {
                Some(gain) if gain > self.effort.least_leap => return Ok(true),
                Some(_) => {}
                None => far = z,
            }
            if far.iter().zip(&self.here.z).all(|(a, b)| (a - b).abs() < 2.0) {
                return Ok(false);
            }
            z = far.iter().zip(&self.here.z).map(|(a, b)| a.midpoint(*b)).collect();
        }
    }

    /// Brings the anchors of functions of means to those means, or part of the way.
    fn follow_means(&mut self) -> Result<()> {
        let anchors = self.model.context.network.anchors();
        for share in [1.0, 0.25].into_iter().filter(|_| !anchors.is_empty()) {
            let mut z = self.here.z.clone();
            let pairs = z[anchors.clone()].iter_mut().zip(&self.here.reading.jacobian.means);
            pairs.for_each(|(anchor, mean)| *anchor = (1.0 - share) * *anchor + share * mean);
            if self.offer(z)?.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// `None` where the functions have no value. A sample with no decision there gives a cut, unless that cuts
    /// off the current point too, which only a problem that is not convex allows.
    fn visit(&mut self, z: Vec<f64>) -> Result<Option<Iterate>> {
        let (Model { context, samples, .. }, point) = (self.model, self.space.decode(&z));
        self.passes += 1;
        if !z.iter().all(|own| own.abs() < tuning::FARTHEST) {
            return Ok(None);
        }
        let found = self.model.read(&point);
        if found.as_ref().is_err_and(crate::Error::is_unserved) {
            let cuts = if_defined(serving::cuts_at(context, &point, &samples.rows))?;
            for cut in cuts.into_iter().flatten() {
                let margin = cut.margin.min(-cut.excess(&self.here.z));
                if margin >= 0.0 {
                    let cut = Cut { margin, ..cut };
                    self.space.rows.push(Row::at_most(sparse(&cut.normal), cut.limit()));
                    self.cuts.push(cut);
                }
            }
        }
        Ok(if_defined(found)?.map(|reading| Iterate { z, reading }))
    }

    fn is_near(&self, values: &[f64]) -> bool {
        let excess =
            |i: usize| if self.terms[i].is_equality { values[i + 1].abs() } else { values[i + 1] };
        (0..self.terms.len()).all(|i| excess(i) <= self.most_excesses[i])
    }

    /// One quadratic programme and its line search. Returns the fall of the merit that the first foresaw.
    fn step(&mut self) -> Result<f64> {
        let Iterate { z, reading: Reading { jacobian, .. } } = &self.here;
        let gradients: Vec<_> =
            (1..jacobian.values.len()).map(|i| sparse(jacobian.row(i))).collect();
        let soft = gradients.iter().zip(&self.terms).zip(&jacobian.values[1..]).map(
            |((terms, term), excess)| {
                let Term { multiplier, penalty, is_equality } = *term;
                Linearised {
                    terms,
                    value: excess + multiplier / penalty,
                    is_equality,
                    softness: penalty.recip(),
                }
            },
        );
        let all: Vec<_> =
            soft.chain(self.space.rows.iter().map(|row| Linearised::of(row, z))).collect();
        let Step { way, multipliers } =
            step::solve(&self.matrix, jacobian.row(0), &all, &self.multipliers);
        // The matrix's own Hessian times the way.
        let mut pull: Vec<f64> = jacobian.row(0).iter().map(|slope| -slope).collect();
        for (own, multiplier) in all.iter().zip(&multipliers) {
            own.terms.iter().for_each(|&(j, a)| pull[j] -= multiplier * a);
        }
        let linear = |i: usize| jacobian.values[i] + dot(jacobian.row(i), &way);
        let values: Vec<f64> = (0..jacobian.values.len()).map(linear).collect();
        let predicted =
            self.merit(&self.here) - merit(&self.terms, &values) - 0.5 * dot(&way, &pull);
        self.multipliers = multipliers;

        let Some((there, length, gains)) = self.line_search(&way)? else { return Ok(predicted) };
        let prices = &self.multipliers[..self.terms.len()];
        let (mut change, mut step) = (there.reading.gradient(prices), there.z.clone());
        add_scaled(&mut change, -1.0, &self.here.reading.gradient(prices));
        add_scaled(&mut step, -1.0, &self.here.z);
        let mut expected: Vec<f64> = pull.iter().map(|own| length * own).collect();
        // With too few passes to learn each direction, the first step sets the length of all.
        if self.matrix.is_fresh() && self.effort.budget.passes < 4 * step.len() && gains {
            self.matrix.diagonal.iter_mut().for_each(|entry| *entry *= length);
            expected = pull;
        }
        self.matrix.update(step, change, &expected);
        if gains {
            self.here = there;
        }
        Ok(predicted)
    }

    /// A point along `way`, its length, and whether it gains. One that does not still shows the curvature.
    fn line_search(&mut self, way: &[f64]) -> Result<Option<(Iterate, f64, bool)>> {
        let slope_at = |own: &Self, at: &Iterate| {
            dot(&at.reading.gradient(&weights(&own.terms, at.reading.values())), way)
        };
        let (first, slope, rows) =
            (self.merit(&self.here), slope_at(self, &self.here), self.space.rows.len());
        let room = |row: &Row| match product(&row.terms, way) {
            rate if rate > 0.0 && !row.is_equality => -row.excess(&self.here.z) / rate,
            _ => f64::INFINITY,
        };
        // Beyond the step, rounding must not add up across the rows that it follows.
        let longest = self.space.rows.iter().map(room).fold(1e6, f64::min).max(1.0);
        let least = 0.1 * self.least_gain();
        let (mut low, mut high, mut length, mut found) = (0.0, f64::INFINITY, 1.0, None);
        while -slope * (high.min(longest) - low) > least && self.passes < self.effort.budget.passes
        {
            let there = self.visit(self.space.moved(&self.here.z, way, length))?;
            if self.space.rows.len() > rows {
                break;
            }
            let there = there.filter(|there| self.is_near(there.reading.values()));
            let rise = there.as_ref().map_or(f64::INFINITY, |there| self.merit(there) - first);
            match there {
                Some(there) if rise <= 1e-4 * length * slope => {
                    let is_flatter = slope_at(self, &there) >= 0.5 * slope;
                    (low, found) = (length, Some((there, length, true)));
                    if is_flatter || length >= longest || high - low < 0.01 * low {
                        break;
                    }
                }
                Some(there) if low == 0.0 => (high, found) = (length, Some((there, length, false))),
                _ => high = length,
            }
            length = match (low > 0.0, high.is_finite()) {
                (_, false) => (4.0 * length).min(longest),
                (true, true) if high - low < 0.01 * low => break,
                (true, true) => low.midpoint(high),
                // The least of the parabola through what is known.
                _ => length * (-0.5 * slope * length / (rise - slope * length)).clamp(0.1, 0.5),
            };
        }
        // A step that tries no point still counts against the effort.
        self.passes += usize::from(low == 0.0 && high.is_infinite());
        Ok(found)
    }

    /// Polls each array of parameters that has no known size, and then each variable. Returns whether it moved.
    fn poll(&mut self, polled: &mut usize) -> Result<bool> {
        let (context, first) = (self.model.context, self.space.multipliers().end);
        let mut arrays = context.network.profile().unsized_parameters;
        arrays.iter_mut().for_each(|own| *own = first + own.start..first + own.end);
        let variables = (0..context.definition().stated_variables())
            .filter(|&j| self.effort.budget.moves_x && self.space.radii[j] > 0.0);
        let variables: Vec<usize> = variables.collect();
        let each =
            ((self.effort.budget.polls - *polled) / (arrays.len() + variables.len()).max(1)).max(2);
        let (mut z, mut least, mut last) =
            (self.here.z.clone(), self.merit(&self.here), (Vec::new(), 0.0));
        let has_rows =
            self.space.rows.iter().any(|row| row.terms.len() > 1 || row.stated.is_some());
        for k in
            0..(arrays.len() + variables.len()).min((self.effort.budget.polls - *polled) / each)
        {
            let line = match k.checked_sub(arrays.len()).map(|k| variables[k]) {
                None => Line::of_array(&z, arrays[k].clone()),
                Some(j) => Line::of_variable(&z, j, self.space.radii[j]),
            };
            let mut visit = |z: Vec<f64>| {
                let z = self.space.clamped(z);
                // Beyond a bound, all moves end alike.
                if z != last.0 {
                    *polled += 1;
                    let z = if has_rows { step::projection(&self.space, &z) } else { z.clone() };
                    let values = (self.space.holds(&z)
                        && z.iter().all(|own| own.abs() < tuning::FARTHEST))
                    .then(|| if_defined(self.model.values(&self.space.decode(&z))));
                    let values = values.transpose()?.flatten().filter(|own| self.is_near(own));
                    last.1 = values.map_or(f64::INFINITY, |own| merit(&self.terms, &own));
                    if has_rows {
                        return Ok((z, last.1));
                    }
                    last.0 = z;
                }
                Ok((last.0.clone(), last.1))
            };
            if let Some(better) =
                poll::along(&line, (&z, least), (each, self.effort.least_leap), &mut visit)?
            {
                // A variable that has shrunk by orders of magnitude needs steps of its new size.
                for j in line.entries.filter(|&j| {
                    better.0[j] != 0.0 && better.0[j].abs() < 0.1 * z[j].abs() || z[j] == 0.0
                }) {
                    self.space.radii[j] = Some(better.0[j].abs())
                        .filter(|&own| own > 0.0)
                        .unwrap_or(self.space.radii[j]);
                }
                (z, least) = better;
            }
        }
        Ok(self.offer(z)?.is_some())
    }

    /// A staircase blurs the multipliers of the steps, and those of the smoothed slopes are better.
    fn proposal(self) -> Proposal {
        let (context, reading, count) = (self.model.context, &self.here.reading, self.terms.len());
        let (multipliers, linear) = if context.network.has_steps() {
            linearised::multipliers(context, &self.space, reading)
        } else {
            let (of_rows, stated) = (
                self.multipliers.get(count..).unwrap_or(&[]),
                context.definition().linear_constraints.len(),
            );
            (
                weights(&self.terms, reading.values()),
                stated_multipliers(&self.space.rows, of_rows, stated),
            )
        };
        let (point, mut values) = (reading.point.clone(), reading.values().to_vec());
        values[0] -= self.model.correction.proximal_term(&point);
        Proposal { point, values, multipliers, linear, cuts: self.cuts, inaccuracy: 0.0 }
    }
}

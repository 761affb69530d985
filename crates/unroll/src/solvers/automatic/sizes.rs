//! Finds the natural size of each variable, by stepping along it over 36 orders of magnitude.
//!
//! A size is where some formula has changed by its own level, or where its growth bends.

use super::statement::{Statement, function, joined};
use crate::solvers::irregular;
use crate::{Error, Expr, Point};
use graph::{Array, Tape};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::Range;

/// The steps are `4^k` for `|k|` up to this.
const RUNGS: i32 = 30;
const SAMPLES: usize = 16;
/// Neighbouring variables are stepped together, in as many groups as these operations allow, within this range.
const BUDGET: usize = 1 << 26;
const GROUPS: (usize, usize) = (16, 64);
/// A smaller change, relative to the value, may be rounding.
const LEAST_CHANGE: f64 = 1e-7;
/// What is below this share of a value is nearly lost in its rounding.
const PRECISION: f64 = 1e-11;
/// The change in the logarithm of the growth that counts as a bend.
const BEND: f64 = 0.2;
/// `ln(1 + y)` first moves in jumps of rounding, which look like a bend and last for some rungs. Its
/// true bend then lies far above them, where those jumps are lost beside the change.
const ROUNDED_RUNGS: usize = 8;
/// A bound or a slack constraint this many rungs beyond the other sizes says nothing.
const IDLE_RUNGS: f64 = 5.0;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sizes {
    /// Empty if they are unknown.
    pub(crate) decisions: Vec<f64>,
    /// Of the long-term variables, unless all have a scale.
    pub(crate) variables: Vec<Option<f64>>,
    /// The change of the objective over the decisions' sizes, and that over each constraint's change.
    pub(crate) objective: f64,
    pub(crate) prices: Vec<Option<f64>>,
}

/// Every formula, for rows `[shift of x and λ | shift of y | sample]`.
struct Prober<'a> {
    tape: Tape,
    point: Vec<f64>,
    samples: Vec<&'a [f64]>,
    /// What each formula is to be compared with.
    bounds: Vec<f64>,
    /// 1 where it should be below that, −1 above, and 0 equal.
    signs: Vec<f64>,
}

impl<'a> Prober<'a> {
    fn new(statement: &Statement, point: &Point, samples: &'a [f64]) -> Result<Self, Error> {
        let (definition, shared) = (&statement.definition, statement.shared_width());
        let (end, width) = (shared + definition.entries(), definition.sample_width);
        let [entries, row] = [shared, end + width].map(|size| Expr::from(Array::input([size])));
        let instance =
            statement.at(&(&entries + row.columns(0..shared)), &row.columns(end..end + width));
        let terms =
            instance.terms(&instance.project(&(&instance.anchor + row.columns(shared..end))));
        let mut signs: Vec<f64> = (0..definition.functions()).map(|i| definition.sign(i)).collect();
        signs.extend(
            [vec![1.0; terms.inequalities.width()], vec![0.0; terms.equalities.width()]].concat(),
        );
        let all = joined(&[instance.values(&terms), terms.inequalities, terms.equalities], 0.0);
        let mut bounds: Vec<f64> = [0.0]
            .into_iter()
            .chain(definition.constraints.iter().map(|c| if c.chance { 0.0 } else { c.bound }))
            .collect();
        bounds.resize(all.width(), 0.0);
        Ok(Self {
            tape: Tape::new(&function(&[&entries, &row], &[all])?)?,
            point: point
                .x
                .iter()
                .chain(&point.multipliers)
                .chain(&[0.0])
                .copied()
                .take(shared)
                .collect(),
            samples: samples.chunks(width).take(SAMPLES).collect(),
            bounds,
            signs,
        })
    }

    /// `[samples, formulas]`.
    fn values(&self, shift: &[f64]) -> Result<Vec<f64>, Error> {
        let rows =
            self.samples.iter().flat_map(|sample| [shift, sample]).collect::<Vec<_>>().concat();
        let mut values = vec![0.0; self.samples.len() * self.bounds.len()];
        self.tape.run(&self.point, &rows, &mut values)?;
        Ok(values)
    }

    /// The mean over the samples of `|a − b|`, for each formula.
    fn distances(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let (count, share) = (self.bounds.len(), (self.samples.len() as f64).recip());
        let mut means = vec![0.0; count];
        for (a, b) in a.chunks(count).zip(b.chunks(count).cycle()) {
            means
                .iter_mut()
                .zip(a)
                .zip(b)
                .for_each(|((mean, a), b)| *mean += share * (a - b).abs());
        }
        means
    }

    /// The geometric mean of the sizes that the formulas show along some entries of the shift.
    fn size_along(&self, base: &[f64], entries: Range<usize>) -> Result<Option<f64>, Error> {
        let unmoved = self.values(base)?;
        // Each size with whether it is only that of a limit.
        let (levels, mut logs) =
            (self.distances(&unmoved, &self.bounds), Vec::<(f64, bool)>::new());
        let weights: Vec<f64> =
            irregular(entries.len()).iter().map(|jitter| 1.0 + 0.3 * jitter).collect();
        for sign in [1.0, -1.0] {
            let at = |rung: i32| {
                let mut shift = base.to_vec();
                shift[entries.clone()]
                    .iter_mut()
                    .zip(&weights)
                    .for_each(|(own, w)| *own += sign * w * 4_f64.powi(rung));
                self.values(&shift)
            };
            let ladder = (-RUNGS..=RUNGS).map(at).collect::<Result<Vec<_>, _>>()?;
            let changes: Vec<_> =
                ladder.windows(2).map(|pair| self.distances(&pair[0], &pair[1])).collect();
            let zeros = vec![0.0; self.bounds.len()];
            let values: Vec<_> = ladder.iter().map(|own| self.distances(own, &zeros)).collect();
            let responds = |(i, _): &(usize, &f64)| changes.iter().any(|change| change[*i] != 0.0);
            for (i, bound) in self.bounds.iter().enumerate().filter(responds) {
                let level =
                    if levels[i].is_finite() { levels[i].max(bound.abs()) } else { bound.abs() };
                let reached = changes
                    .iter()
                    .position(|change| change[i] > level)
                    .filter(|&rung| level > 0.0 && rung > 0);
                let growth = |rung: usize| (changes[rung + 1][i] / changes[rung][i]).ln();
                let last = changes.len() - 1;
                let clear =
                    (0..last).find(|&rung| changes[rung][i] > LEAST_CHANGE * values[rung][i]);
                let bend_after = |first: usize| {
                    (first..last).find(|&rung| (growth(rung) - growth(first)).abs() > BEND)
                };
                let bent = clear.and_then(|first| {
                    let beyond_rounding = bend_after(first + ROUNDED_RUNGS);
                    let is_far =
                        |&rung: &usize| PRECISION * changes[rung + 1][i] > changes[first][i];
                    beyond_rounding.filter(is_far).or(bend_after(first))
                });
                // So far beyond a constraint's level, its constants are lost in rounding.
                let is_rounding =
                    |rung: usize| i > 0 && level > 0.0 && PRECISION * values[rung + 1][i] > level;
                let bent = bent.filter(|&rung| !is_rounding(rung));
                let place = |rung: usize| rung as f64 + 0.5 - f64::from(RUNGS);
                // Beyond a bound nothing changes any more.
                let is_bound = |rung: usize| {
                    changes[(rung + 3).min(last)..]
                        .iter()
                        .all(|change| change.iter().all(|&own| own == 0.0))
                };
                let is_slack = i > 0 && self.is_slack(i, &unmoved);
                logs.extend(reached.map(|rung| (place(rung), is_slack)));
                logs.extend(bent.map(|rung| (place(rung + 1), is_slack || is_bound(rung))));
            }
        }
        // A limit that lies far beyond all else is idle.
        let mean =
            |logs: &[f64]| (!logs.is_empty()).then(|| logs.iter().sum::<f64>() / logs.len() as f64);
        let firm: Vec<f64> = logs.iter().filter(|own| !own.1).map(|own| own.0).collect();
        let near = mean(&firm)
            .unwrap_or_else(|| logs.iter().fold(f64::INFINITY, |least, own| own.0.min(least)));
        let kept: Vec<f64> = logs
            .iter()
            .filter(|&&(log, is_limit)| !is_limit || log < near + IDLE_RUNGS)
            .map(|own| own.0)
            .collect();
        Ok(mean(&kept).map(|log| 4_f64.powf(log)))
    }

    /// Whether a constraint holds with room to spare in these values.
    fn is_slack(&self, formula: usize, values: &[f64]) -> bool {
        let excess = |value: &f64| self.signs[formula] * (value - self.bounds[formula]);
        values[formula..].iter().step_by(self.bounds.len()).map(excess).sum::<f64>() < 0.0
    }

    /// The size of each of these entries, `apart` from the others or else of all of them together.
    fn each_size(
        &self,
        base: &[f64],
        entries: Range<usize>,
        apart: bool,
    ) -> Result<Vec<Option<f64>>, Error> {
        let each = 4 * RUNGS as usize * SAMPLES * (self.tape.work() + 2 * self.bounds.len());
        let groups = if apart { (BUDGET / each).clamp(GROUPS.0, GROUPS.1) } else { 1 };
        let (group, joint) =
            (entries.len().div_ceil(groups).max(1), self.size_along(base, entries.clone())?);
        let sizes = |start: usize| {
            let own = start..(start + group).min(entries.end);
            let size =
                if own == entries { joint } else { self.size_along(base, own.clone())?.or(joint) };
            Ok(vec![size; own.len()])
        };
        let sizes: Result<Vec<_>, Error> =
            entries.clone().into_par_iter().step_by(group).map(sizes).collect();
        Ok(sizes?.concat())
    }
}

/// Sizes are known only to a rung, and L-BFGS pays for the square of any false difference between them. So each
/// moves up to a rung towards their median.
fn evened(sizes: Vec<f64>) -> Vec<f64> {
    let middle = median(sizes.clone()).unwrap_or(1.0);
    sizes.iter().map(|size| middle.clamp(size / 4.0, size * 4.0)).collect()
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

impl Sizes {
    /// With the spread of these solved `decisions` for the sizes that lie over a rung below it, if any do.
    /// Around the start, a formula may bend long before anything matters, as `y / (share + 1e-9)` does.
    pub(crate) fn widened(&self, decisions: &[f64]) -> Option<Self> {
        let rows: Vec<&[f64]> = decisions.chunks(self.decisions.len().max(1)).collect();
        // Entries of one size are pooled, since each may be 0 in most samples.
        let mut pools = BTreeMap::<u64, Vec<usize>>::new();
        for (j, size) in self.decisions.iter().enumerate() {
            pools.entry(size.to_bits()).or_default().push(j);
        }
        let mut sizes = self.clone();
        for pool in pools.values() {
            let distance = |pair: &[&[f64]]| {
                pool.iter().map(|&j| (pair[0][j] - pair[1][j]).abs()).sum::<f64>()
                    / pool.len() as f64
            };
            let spread = median(rows.windows(2).map(distance).collect())?;
            if spread.is_finite() && spread > 4.0 * self.decisions[pool[0]] {
                pool.iter().for_each(|&j| sizes.decisions[j] = spread);
            }
        }
        (sizes != *self).then_some(sizes)
    }

    /// Those of `x`, around a point.
    pub(crate) fn of_variables(
        statement: &Statement,
        point: &Point,
        samples: &[f64],
    ) -> Result<Vec<Option<f64>>, Error> {
        let (definition, shared) = (&statement.definition, statement.shared_width());
        let mut base = vec![0.0; shared];
        base.extend(definition.decision_sizes.iter().map(|size| 0.5 * size));
        base.resize(shared + definition.entries(), 0.0);
        Prober::new(statement, point, samples)?.each_size(&base, 0..point.x.len(), true)
    }

    /// The solver of a problem that `is_convex` finds its own sizes, so one for all decisions will do.
    pub(crate) fn measure(
        statement: &Statement,
        point: &Point,
        samples: &[f64],
        is_convex: bool,
    ) -> Result<Self, Error> {
        let (definition, shared) = (&statement.definition, statement.shared_width());
        let (prober, end) =
            (Prober::new(statement, point, samples)?, shared + definition.entries());
        let mut base = vec![0.0; end];
        let measured = prober.each_size(&base, shared..end, !is_convex)?;
        let decisions = evened(measured.into_iter().map(|size| size.unwrap_or(1.0)).collect());
        let mut at_share = |share: f64| {
            base[shared..]
                .iter_mut()
                .zip(&decisions)
                .for_each(|(shift, size)| *shift = share * size);
            prober.values(&base)
        };
        let changes = prober.distances(&at_share(0.1)?, &at_share(0.5)?);
        let usable = |value: f64| Some(value).filter(|value| value.is_normal());
        let price = |(i, c): (usize, &crate::Constraint)| {
            usable(changes[0] / if c.chance { c.bound } else { changes[i + 1] })
        };
        Ok(Self {
            variables: Vec::new(),
            objective: usable(changes[0]).unwrap_or(0.0),
            prices: definition.constraints.iter().enumerate().map(price).collect(),
            decisions,
        })
    }
}

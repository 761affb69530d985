//! By how much the training rows flatter a policy, as cross-fitting measures it.

use crate::Result;
use crate::context::Context;
use crate::error::require;
use crate::sampling::moments::Moments;
use serde::{Deserialize, Serialize};
use unroll::{Point, Purpose};

/// The most rows of each side of a fold that are compared.
const MOST_ROWS: usize = 1 << 15;
/// Optimism falls with the number of rows n between `1/√n`, where the data has no structure, and `1/n`.
const DECAY: f64 = 0.75;
/// A difference between two policies that is within their optimism is put down to chance. It may be
/// real, so this share of it counts as a standard error.
const DOUBT: f64 = 0.5;
/// Of the interval whose upper end is the most that sampling error may cost.
const COVERAGE: f64 = 0.9;

/// What to add to each function's mean over a dataset, to estimate it on new data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Optimism {
    pub(crate) shifts: Vec<f64>,
    /// The standard errors of the shifts.
    errors: Vec<f64>,
    /// The spread of one group's mean under a policy that has not seen it.
    deviations: Vec<f64>,
    /// The most that the Lagrangian's shift may be.
    #[serde(default)]
    pub(crate) most: f64,
}

impl Optimism {
    /// `folds[f]` was trained without fold f, and `point` on all. All take the multipliers of `point`.
    ///
    /// On the rows that it has not seen, a fold's policy does as `point` would on new data, apart
    /// from any real difference between the two. That shows on the rows that both have seen.
    pub(crate) fn measure(context: &Context, point: &Point, folds: &[Point]) -> Result<Self> {
        let (source, functions) = (&context.source, context.definition().functions());
        let (mut shifts, mut errors) = (vec![0.0; functions], vec![0.0; functions]);
        if folds.is_empty() {
            return Ok(Self { deviations: errors.clone(), shifts, errors, most: 0.0 });
        }
        let (mut unseen, mut gaps, mut groups) = (Vec::new(), Vec::new(), Vec::new());
        let mut differences = vec![0.0; functions];
        for (index, policy) in folds.iter().enumerate() {
            let (policy, fold) =
                (&policy.priced(point.multipliers.clone()), source.fold(index, folds.len()));
            let [seen, left_out] =
                [Purpose::Setup, Purpose::Test].map(|p| fold.pass(0, p, MOST_ROWS));
            let real =
                Moments::over(seen, functions, &|rows| context.changes(point, policy, rows))?.means;
            let values = left_out.map(|rows| context.values(policy, rows))?.concat();
            let finals = left_out.map(|rows| context.values(point, rows))?.concat();
            for (row, last) in values.chunks(functions).zip(finals.chunks(functions)) {
                gaps.extend((0..functions).map(|i| row[i] - last[i] - real[i]));
                gaps.push(context.network.lagrangian(point, &gaps[gaps.len() - functions..]));
            }
            (0..functions).for_each(|i| differences[i] -= real[i] / folds.len() as f64);
            unseen.extend(values);
            groups.extend(left_out.groups().unwrap_or_default());
        }
        let gaps = Moments::grouped(&gaps, functions + 1, &groups);

        // Rates jump from one policy to the next, but the Lagrangian does not. Its gap is therefore
        // precise, and bounds what any one function can have gained.
        let total = gaps.means[functions].abs() + gaps.standard_error(functions);
        let (training, held_out) =
            source.split().filter(|_| !source.has_separate_tests()).unwrap_or((1, 0));
        let flattered = training as f64 / (training + held_out) as f64;
        let decay = (1.0 - 1.0 / folds.len() as f64).powf(DECAY);
        for (i, price) in point.prices().enumerate() {
            let error = gaps.standard_error(i);
            let trust = if error * price > 0.0 {
                1.0 / (1.0 + (error * price / total).powi(2))
            } else {
                1.0
            };
            let gap = trust * gaps.means[i];
            let difference = differences[i] - (1.0 - decay) * gap;
            let by_chance = difference * (gap / difference).powi(2).min(1.0);
            shifts[i] = flattered * (decay * gap - by_chance);
            errors[i] = flattered * decay * (trust.sqrt() * error).hypot(DOUBT * by_chance);
        }
        let doubt = gaps.interval_factor(COVERAGE) * gaps.standard_error(functions);
        let unseen = Moments::grouped(&unseen, functions, &groups);
        Ok(Self {
            shifts,
            errors,
            most: decay * (gaps.means[functions].max(0.0) + doubt),
            deviations: (0..functions).map(|i| unseen.deviation(i)).collect(),
        })
    }

    /// Turns figures on all the rows into figures for new data.
    pub(crate) fn corrected(&self, seen: Moments) -> Result<Moments> {
        require(self.shifts.len() == seen.means.len(), || {
            "the optimism belongs to another problem; use the one that training gave".into()
        })?;
        let mut new = seen.widened(self.deviations.iter().map(|d| d * d)).shifted(&self.shifts);
        new.variances.iter_mut().zip(&self.errors).for_each(|(v, e)| *v += new.groups * e * e);
        Ok(new)
    }
}

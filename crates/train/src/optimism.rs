//! By how much the training rows flatter a policy, as cross-fitting measures it.

use crate::Error;
use crate::figures::Figures;
use crate::moments::Moments;
use serde::{Deserialize, Serialize};
use unroll::{Network, Point, Purpose, Source};

/// The most rows of each side of a fold that are compared.
const MOST_ROWS: usize = 1 << 15;
/// Optimism falls with the number of rows n between `1/√n`, where the data has no structure, and `1/n`.
const DECAY: f64 = 0.75;
/// A difference between two policies that is within their optimism is put down to chance. It may be
/// real, so this share of it counts as a standard error.
const DOUBT: f64 = 0.5;

/// What to add to each function's mean over a dataset, to estimate it on new data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Optimism {
    pub(crate) shifts: Vec<f64>,
    /// The standard errors of the shifts.
    errors: Vec<f64>,
    /// The spread of one group's mean under a policy that has not seen it.
    deviations: Vec<f64>,
}

impl Optimism {
    /// `folds[f]` was trained without fold f of `source`, and `point` on all. All take the
    /// multipliers of `point`.
    ///
    /// On the rows that it has not seen, a fold's policy does as `point` would on new data, apart
    /// from any real difference between the two. That shows on the rows that both have seen.
    pub(crate) fn measure(
        network: &Network,
        source: &Source,
        point: &Point,
        folds: &[Point],
    ) -> Result<Self, Error> {
        let (definition, functions) = (network.definition(), network.definition().functions());
        if folds.is_empty() {
            return Ok(Self::none(functions));
        }
        let prices: Vec<f64> = [1.0].iter().chain(&point.multipliers).copied().collect();
        let (mut unseen, mut gaps, mut groups) = (Vec::new(), Vec::new(), Vec::new());
        let mut differences = vec![0.0; functions];
        for (index, own) in folds.iter().enumerate() {
            let own = &Point::new(own.x.clone(), point.multipliers.clone(), own.parameters.clone());
            let fold = source.fold(index, folds.len());
            let [seen, left_out] =
                [Purpose::Setup, Purpose::Test].map(|p| fold.pass(0, p, MOST_ROWS));
            let seen = Moments::at_each(network, &[own.clone(), point.clone()], seen)?;
            let values = left_out.map(|samples| network.values(own, samples))?.concat();
            let finals = left_out.map(|samples| network.values(point, samples))?.concat();
            for (row, last) in values.chunks(functions).zip(finals.chunks(functions)) {
                let gap = |i: usize| row[i] - last[i] - (seen[0].means[i] - seen[1].means[i]);
                gaps.extend((0..functions).map(gap));
                gaps.push((0..functions).map(|i| definition.sign(i) * prices[i] * gap(i)).sum());
            }
            for (i, difference) in differences.iter_mut().enumerate() {
                *difference += (seen[1].means[i] - seen[0].means[i]) / folds.len() as f64;
            }
            unseen.extend(values);
            groups.extend(left_out.groups().unwrap_or_default());
        }
        let gaps = Figures::of(&gaps, functions + 1, &groups);

        // Rates jump from one policy to the next, but the Lagrangian does not. Its gap is therefore
        // precise, and bounds what any one function can have gained.
        let total = gaps.means[functions].abs() + gaps.errors[functions];
        let (training, held_out) = source.split().unwrap_or((1, 0));
        let flattered = match source.has_separate_tests() {
            true => 1.0,
            false => training as f64 / (training + held_out) as f64,
        };
        let decay = (1.0 - 1.0 / folds.len() as f64).powf(DECAY);
        let (mut shifts, mut errors) = (Vec::new(), Vec::new());
        for (i, price) in prices.into_iter().enumerate() {
            let noise = gaps.errors[i] * price;
            let trust = if noise > 0.0 { 1.0 / (1.0 + (noise / total).powi(2)) } else { 1.0 };
            let gap = trust * gaps.means[i];
            let (difference, scatter) = (differences[i] - (1.0 - decay) * gap, gap.abs());
            let by_chance = match difference.abs() <= scatter {
                true => difference,
                false => scatter * scatter / difference,
            };
            shifts.push(flattered * (decay * gap - by_chance));
            errors
                .push(flattered * decay * (trust.sqrt() * gaps.errors[i]).hypot(DOUBT * by_chance));
        }
        Ok(Self {
            shifts,
            errors,
            deviations: Figures::of(&unseen, functions, &groups).deviations(),
        })
    }

    /// Of a policy that has fitted nothing but its multipliers.
    fn none(functions: usize) -> Self {
        let zeros = vec![0.0; functions];
        Self { shifts: zeros.clone(), errors: zeros.clone(), deviations: zeros }
    }

    /// Turns figures on all the rows into figures for new data.
    pub(crate) fn correct(&self, figures: &mut Figures) {
        figures.widen(&self.deviations);
        figures.means.iter_mut().zip(&self.shifts).for_each(|(mean, shift)| *mean += shift);
        figures
            .errors
            .iter_mut()
            .zip(&self.errors)
            .for_each(|(own, error)| *own = own.hypot(*error));
    }
}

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
/// The share of the optimism by which the final policy's may differ from the folds' mean.
const TRANSFER_ERROR: f64 = 0.1;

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
    /// `folds[f]` is the policy trained without fold f of `source`, and `point` the one trained on all.
    ///
    /// Each fold's policy is compared with `point` on the rows that it has not seen, less the same
    /// comparison on those that it has. That cancels the luck of the rows, and any real difference
    /// between the two policies.
    pub(crate) fn measure(
        network: &Network,
        source: &Source,
        point: &Point,
        folds: &[Point],
    ) -> Result<Self, Error> {
        let (definition, functions) = (network.definition(), network.definition().functions());
        let prices: Vec<f64> = [1.0].iter().chain(&point.multipliers).copied().collect();
        let (mut unseen, mut gaps, mut groups) = (Vec::new(), Vec::new(), Vec::new());
        for (index, own) in folds.iter().enumerate() {
            let fold = source.fold(index, folds.len());
            let [seen, left_out] = [Purpose::Setup, Purpose::Test].map(|p| fold.pass(0, p, MOST_ROWS));
            let seen = Moments::at_each(network, &[own.clone(), point.clone()], seen)?;
            let values = left_out.map(|samples| network.values(own, samples))?.concat();
            let finals = left_out.map(|samples| network.values(point, samples))?.concat();
            for (row, last) in values.chunks(functions).zip(finals.chunks(functions)) {
                let gap = |i: usize| row[i] - last[i] - (seen[0].means[i] - seen[1].means[i]);
                gaps.extend((0..functions).map(gap));
                gaps.push((0..functions).map(|i| definition.sign(i) * prices[i] * gap(i)).sum());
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
        let factor = flattered * (1.0 - 1.0 / folds.len() as f64).powf(DECAY);
        let (mut shifts, mut errors) = (Vec::new(), Vec::new());
        for ((gap, error), price) in gaps.means.iter().zip(&gaps.errors).zip(prices) {
            let noise = if error * price > 0.0 { (error * price / total).powi(2) } else { 0.0 };
            let trust = 1.0 / (1.0 + noise);
            shifts.push(factor * trust * gap);
            errors.push(factor * (trust.sqrt() * error).hypot(TRANSFER_ERROR * trust * gap));
        }
        Ok(Self { shifts, errors, deviations: Figures::of(&unseen, functions, &groups).deviations() })
    }

    /// Turns figures on all the rows into figures for new data.
    pub(crate) fn correct(&self, figures: &mut Figures) {
        figures.widen(&self.deviations);
        figures.means.iter_mut().zip(&self.shifts).for_each(|(mean, shift)| *mean += shift);
        figures.errors.iter_mut().zip(&self.errors).for_each(|(own, error)| *own = own.hypot(*error));
    }
}

//! Means with their standard errors, where only whole groups of samples are independent.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};
use std::collections::{BTreeMap, BTreeSet};
use unroll::{Error, Pass};

/// Beyond these degrees of freedom, Student's t and the normal distribution agree to four digits.
const MANY_DEGREES: f64 = 1e4;

/// Gives `[samples, functions]` for some row-major samples.
pub(crate) type Values<'a> = dyn Fn(&[f64]) -> Result<Vec<f64>, Error> + Sync + 'a;

/// The mean and the spread of each function over some samples.
#[derive(Clone, Debug)]
pub(crate) struct Moments {
    pub(crate) samples: usize,
    /// The independent groups among them. Scenarios count as infinitely many, and so have no error.
    pub(crate) groups: f64,
    pub(crate) means: Vec<f64>,
    /// Of one group's mean.
    pub(crate) variances: Vec<f64>,
}

impl Moments {
    /// Of row-major values `[samples, functions]`: independent draws, or scenarios.
    pub(crate) fn of(values: &[f64], functions: usize, probabilities: Option<&[f64]>) -> Self {
        let samples = values.len() / functions;
        let (groups, total, degrees) = match probabilities {
            Some(_) => (f64::INFINITY, 1.0, 1.0),
            None => (samples as f64, samples.max(1) as f64, samples.max(2) as f64 - 1.0),
        };
        let weight = |k: usize| probabilities.map_or(1.0, |all| all[k]);
        let column = |i: usize| (0..samples).map(move |k| (weight(k), values[k * functions + i]));
        let mean = |i: usize| column(i).map(|(weight, value)| weight * value).sum::<f64>() / total;
        let means: Vec<f64> = (0..functions).map(mean).collect();
        let squares = |i: usize| column(i).map(|(w, v)| w * (v - means[i]).powi(2)).sum::<f64>();
        let variances = (0..functions).map(|i| squares(i) / degrees).collect();
        Self { samples, groups, means, variances }
    }

    /// The same for samples that belong to these groups.
    pub(crate) fn grouped(values: &[f64], functions: usize, groups: &[usize]) -> Self {
        let (Self { samples, means, .. }, mut sums) =
            (Self::of(values, functions, None), BTreeMap::new());
        for (row, group) in values.chunks(functions).zip(groups) {
            let sum = sums.entry(group).or_insert_with(|| vec![0.0; functions]);
            (0..functions).for_each(|i| sum[i] += row[i] - means[i]);
        }
        let mean_size = samples as f64 / sums.len() as f64;
        let errors: Vec<f64> = sums.into_values().flatten().map(|sum| sum / mean_size).collect();
        Self { samples, means, ..Self::of(&errors, functions, None) }
    }

    /// Of a pass that need not fit in memory, as if its samples were independent.
    pub(crate) fn over(pass: Pass, functions: usize, values: &Values) -> Result<Self, Error> {
        let parts =
            pass.map(|rows| Ok(Self::of(&values(rows)?, functions, pass.probabilities())))?;
        Ok(parts.into_iter().reduce(Self::join).unwrap_or_else(|| Self::of(&[], functions, None)))
    }

    /// Of all the values of a pass, with regard to its groups.
    pub(crate) fn of_pass(values: &[f64], functions: usize, pass: Pass) -> Self {
        match pass.groups().filter(|_| Self::has_groups(pass)) {
            Some(groups) => Self::grouped(values, functions, &groups),
            None => Self::of(values, functions, pass.probabilities()),
        }
    }

    pub(crate) fn has_groups(pass: Pass) -> bool {
        pass.groups().is_some_and(|groups| BTreeSet::from_iter(&groups).len() < groups.len())
    }

    fn join(mut self, other: Self) -> Self {
        let (old, new) = (self.groups, other.groups);
        for (i, (mean, variance)) in self.means.iter_mut().zip(&mut self.variances).enumerate() {
            let gap = other.means[i] - *mean;
            let within = (old - 1.0) * *variance + (new - 1.0) * other.variances[i];
            *variance = (within + gap * gap * old * new / (old + new)) / (old + new - 1.0);
            *mean += gap * new / (old + new);
        }
        Self { samples: self.samples + other.samples, groups: old + new, ..self }
    }

    /// With these added to the means. An empty list adds nothing.
    pub(crate) fn shifted(mut self, shifts: &[f64]) -> Self {
        self.means.iter_mut().zip(shifts).for_each(|(mean, shift)| *mean += shift);
        self
    }

    /// With at least these variances.
    pub(crate) fn widened(mut self, least: impl IntoIterator<Item = f64>) -> Self {
        self.variances.iter_mut().zip(least).for_each(|(own, least)| *own = own.max(least));
        self
    }

    pub(crate) fn deviation(&self, function: usize) -> f64 {
        self.variances[function].sqrt()
    }

    pub(crate) fn standard_error(&self, function: usize) -> f64 {
        (self.variances[function] / self.groups).sqrt()
    }

    /// The standard errors in half of a two-sided interval of this coverage.
    pub(crate) fn interval_factor(&self, coverage: f64) -> f64 {
        let (level, degrees) = (0.5 + 0.5 * coverage, self.groups - 1.0);
        match StudentsT::new(0.0, 1.0, degrees) {
            _ if degrees > MANY_DEGREES => Normal::standard().inverse_cdf(level),
            student => student.map_or(f64::INFINITY, |student| student.inverse_cdf(level)),
        }
    }

    /// The larger of the mean's size and the spread, unless both are zero.
    pub(crate) fn size(&self, function: usize) -> Option<f64> {
        Some(self.means[function].abs().max(self.deviation(function))).filter(|&size| size > 1e-100)
    }
}

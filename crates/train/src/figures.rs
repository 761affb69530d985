//! Means with their standard errors, where only whole groups of samples are independent.

use crate::moments::Moments;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};
use std::collections::BTreeMap;
use unroll::{Error, Pass};

#[derive(Clone, Debug)]
pub(crate) struct Figures {
    pub(crate) samples: usize,
    pub(crate) groups: usize,
    pub(crate) means: Vec<f64>,
    pub(crate) errors: Vec<f64>,
    /// Whether they are over scenarios, and so have no error.
    pub(crate) exact: bool,
}

/// The factor on a standard error for a two-sided interval of this coverage, by Student's t.
pub(crate) fn interval_factor(coverage: f64, degrees: usize) -> f64 {
    /// Beyond this, t and the normal distribution agree to four digits.
    const MANY_DEGREES: usize = 10_000;
    let level = 0.5 + 0.5 * coverage;
    match StudentsT::new(0.0, 1.0, degrees as f64) {
        Ok(_) if degrees > MANY_DEGREES => Normal::standard().inverse_cdf(level),
        Ok(student) => student.inverse_cdf(level),
        Err(_) => f64::INFINITY,
    }
}

impl Figures {
    /// Of row-major values `[samples, functions]`, and each sample's group.
    pub(crate) fn of(values: &[f64], functions: usize, groups: &[usize]) -> Self {
        let means = Moments::of(values, functions).means;
        let mut sums = BTreeMap::new();
        for (row, group) in values.chunks(functions).zip(groups) {
            let sum = sums.entry(group).or_insert_with(|| vec![0.0; functions]);
            (0..functions).for_each(|i| sum[i] += row[i] - means[i]);
        }
        let correction = sums.len() as f64 / sums.len().saturating_sub(1).max(1) as f64;
        let error = |i: usize| {
            let squares: f64 = sums.values().map(|sum| sum[i] * sum[i]).sum();
            (correction * squares).sqrt() / groups.len() as f64
        };
        let errors = (0..functions).map(error).collect();
        Self { samples: groups.len(), groups: sums.len(), means, errors, exact: false }
    }

    /// Of whatever `values` gives for each chunk of a pass.
    pub(crate) fn over(
        pass: Pass,
        functions: usize,
        values: impl Fn(&[f64]) -> Result<Vec<f64>, Error> + Sync,
    ) -> Result<Self, Error> {
        if let Some(groups) = pass.groups().filter(|groups| has_repeats(groups)) {
            return Ok(Self::of(&pass.map(values)?.concat(), functions, &groups));
        }
        let moments = Moments::over(pass, functions, values)?;
        if pass.probabilities().is_some() {
            let (samples, errors) = (pass.samples(), vec![0.0; functions]);
            return Ok(Self {
                samples,
                groups: samples,
                means: moments.means,
                errors,
                exact: true,
            });
        }
        let errors = (0..functions).map(|i| moments.standard_error(i)).collect();
        Ok(Self {
            samples: moments.count,
            groups: moments.count,
            means: moments.means,
            errors,
            exact: false,
        })
    }

    /// The spread of one group's mean.
    pub(crate) fn deviations(&self) -> Vec<f64> {
        self.errors.iter().map(|error| error * (self.groups as f64).sqrt()).collect()
    }

    /// Raises the errors to those that these spreads imply.
    pub(crate) fn widen(&mut self, deviations: &[f64]) {
        for (error, deviation) in self.errors.iter_mut().zip(deviations) {
            *error = error.max(deviation / (self.groups as f64).sqrt());
        }
    }
}

fn has_repeats(groups: &[usize]) -> bool {
    let mut sorted = groups.to_vec();
    sorted.sort_unstable();
    sorted.array_windows().any(|[a, b]| a == b)
}

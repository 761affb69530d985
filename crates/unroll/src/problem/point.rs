use crate::Error;
use std::cell::Cell;

/// The long-term variables: all that training changes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The problem's own variables.
    pub x: Vec<f64>,
    /// One multiplier λ for each constraint, in units of the objective per unit of it.
    pub multipliers: Vec<f64>,
    /// The solver's trainable parameters, flattened.
    pub parameters: Vec<f64>,
}

impl Point {
    /// A point from its three parts.
    pub fn new(x: Vec<f64>, multipliers: Vec<f64>, parameters: Vec<f64>) -> Self {
        Self { x, multipliers, parameters }
    }

    /// The total number of variables.
    pub fn size(&self) -> usize {
        self.x.len() + self.multipliers.len() + self.parameters.len()
    }

    /// `x`, then the multipliers, then the parameters: the order of a Jacobian's columns.
    pub fn iter(&self) -> impl Iterator<Item = &f64> {
        self.x.iter().chain(&self.multipliers).chain(&self.parameters)
    }
}

/// A batch's mean functions and their derivatives. Reusing one avoids allocation.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Jacobian {
    /// The mean of each function.
    pub values: Vec<f64>,
    /// Row-major, with a row for each function and a column for each variable of the [`Point`].
    pub gradients: Vec<f64>,
}

/// The mean of what `mean` gives for each run of rows that are equally likely.
pub(crate) fn weighted_mean(
    rows: &[f64],
    probabilities: Option<&[f64]>,
    out: &mut Jacobian,
    mean: impl Fn(&[f64], &mut Jacobian) -> Result<(), Error>,
) -> Result<(), Error> {
    let Some(probabilities) = probabilities else { return mean(rows, out) };
    let (width, zero, mut rest) = (rows.len() / probabilities.len(), out.clone(), rows);
    for run in probabilities.chunk_by(|a, b| a == b) {
        let (own, mut part, weight) =
            (&rest[..run.len() * width], zero.clone(), run.iter().sum::<f64>());
        rest = &rest[own.len()..];
        mean(own, &mut part)?;
        let sums = out.values.iter_mut().chain(&mut out.gradients);
        sums.zip(part.values.iter().chain(&part.gradients))
            .for_each(|(sum, term)| *sum += weight * term);
    }
    Ok(())
}

/// Calls `work` with a point's entries in one slice, which has at least one.
pub(crate) fn with_entries<T>(point: &Point, work: impl FnOnce(&[f64]) -> T) -> T {
    thread_local!(static SPARE: Cell<Vec<f64>> = const { Cell::new(Vec::new()) });
    let mut entries = SPARE.take();
    entries.clear();
    entries.extend(point.iter());
    entries.resize(entries.len().max(1), 0.0);
    let result = work(&entries);
    SPARE.set(entries);
    result
}

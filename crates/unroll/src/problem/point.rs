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
    /// The means that the functions are functions of, if they are.
    #[doc(hidden)]
    pub means: Vec<f64>,
}

#[doc(hidden)]
impl Point {
    /// A point of this shape, from its entries in the order of [`iter`](Self::iter).
    pub fn refilled(&self, entries: impl IntoIterator<Item = f64>) -> Self {
        let mut entries = entries.into_iter();
        let mut take = |like: &[f64]| entries.by_ref().take(like.len()).collect();
        Self::new(take(&self.x), take(&self.multipliers), take(&self.parameters))
    }

    /// The same with another `x`.
    pub fn at(&self, x: Vec<f64>) -> Self {
        Self { x, ..self.clone() }
    }

    /// The same with other multipliers.
    pub fn priced(&self, multipliers: impl IntoIterator<Item = f64>) -> Self {
        Self { multipliers: multipliers.into_iter().collect(), ..self.clone() }
    }

    /// Each function's weight in the Lagrangian: 1, and then the multipliers.
    pub fn prices(&self) -> impl Iterator<Item = f64> {
        [1.0].into_iter().chain(self.multipliers.iter().copied())
    }
}

#[doc(hidden)]
impl Jacobian {
    /// One function's gradient.
    pub fn row(&self, function: usize) -> &[f64] {
        let size = self.gradients.len() / self.values.len();
        &self.gradients[function * size..][..size]
    }
}

impl Jacobian {
    /// Writes the rows' sum under `weights`, if there are any, into the first row.
    pub(crate) fn combine_rows(&mut self, weights: Option<&[f64]>) {
        let Some(weights) = weights else { return };
        let size = self.gradients.len() / weights.len();
        for j in 0..size {
            self.gradients[j] =
                weights.iter().enumerate().map(|(i, w)| w * self.gradients[i * size + j]).sum();
        }
    }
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

/// `Σ a·b`, as far as the shorter goes.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

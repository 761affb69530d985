use super::dataset::Dataset;
use crate::{Error, Random};
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};

pub(super) type Sampler = dyn Fn(&mut Random, &mut [f64]) + Send + Sync;

/// What samples are drawn for. A model gives each purpose its own samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// Choosing the starting point and the scales, and watching progress.
    Setup = 1,
    /// The closing calibration.
    Calibration = 2,
    /// Reported figures.
    Test = 3,
}

/// A fixed sequence of samples, made a chunk at a time so that memory stays small.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub(super) supply: Supply<'a>,
    pub(crate) width: usize,
    pub(super) samples: usize,
    pub(super) stop: Option<&'a AtomicBool>,
}

pub(super) fn require_running(stop: Option<&AtomicBool>) -> Result<(), Error> {
    if stop.is_some_and(|flag| flag.load(Ordering::Relaxed)) { Err(Error::Stopped) } else { Ok(()) }
}

#[derive(Clone, Copy)]
pub(super) enum Supply<'a> {
    Drawn { sampler: &'a Sampler, seed: u64, purpose: Purpose },
    Stored { dataset: &'a Dataset, rows: &'a [usize] },
}

impl std::fmt::Debug for Pass<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Pass").field("samples", &self.samples).finish_non_exhaustive()
    }
}

impl Pass<'_> {
    /// The number of samples.
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// The probability of each sample, if they are scenarios. These come in one chunk.
    pub fn probabilities(&self) -> Option<&[f64]> {
        let Supply::Stored { dataset, .. } = self.supply else { return None };
        dataset.probabilities.as_deref()
    }

    /// Its first `count` samples. Scenarios stay whole.
    #[must_use]
    pub fn first(self, count: usize) -> Self {
        if self.probabilities().is_some() {
            self
        } else {
            Self { samples: self.samples.min(count), ..self }
        }
    }

    /// Applies `work` to each chunk of row-major samples in parallel, and returns the results in
    /// order. The chunks do not depend on the number of threads.
    pub fn map<T: Send>(
        &self,
        work: impl Fn(&[f64]) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let checked = |chunk| require_running(self.stop).and_then(|()| work(&self.chunk(chunk)));
        (0..self.chunks()).into_par_iter().map(checked).collect()
    }

    /// All the samples at once, row-major.
    pub fn to_vec(&self) -> Vec<f64> {
        (0..self.chunks()).map(|chunk| self.chunk(chunk)).collect::<Vec<_>>().concat()
    }

    /// The group of each sample of a dataset. Only samples of different groups are independent.
    pub fn groups(&self) -> Option<Vec<usize>> {
        let Supply::Stored { dataset, rows } = self.supply else { return None };
        Some(rows[..self.samples].iter().map(|&row| dataset.groups[row]).collect())
    }

    fn chunk_rows(&self) -> usize {
        self.probabilities().map_or(((1 << 17) / self.width.max(1)).clamp(64, 4096), <[f64]>::len)
    }

    pub(super) fn chunks(&self) -> usize {
        self.samples.div_ceil(self.chunk_rows())
    }

    pub(super) fn chunk(&self, chunk: usize) -> Vec<f64> {
        let start = chunk * self.chunk_rows();
        let mut values = vec![0.0; self.chunk_rows().min(self.samples - start) * self.width];
        match self.supply {
            Supply::Drawn { sampler, seed, purpose } => {
                let mut random = Random::new(seed, (purpose as u64) << 56 | chunk as u64);
                sampler(&mut random, &mut values);
            }
            Supply::Stored { dataset, rows } => {
                values
                    .chunks_exact_mut(self.width)
                    .zip(&rows[start..])
                    .for_each(|(out, &row)| dataset.table.fill(row, out));
            }
        }
        values
    }
}

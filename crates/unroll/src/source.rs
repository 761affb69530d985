use crate::table::{Joined, Rows};
use crate::{Error, Random, Table};
use rayon::prelude::*;
use std::fmt;
use std::sync::Arc;

type Sampler = dyn Fn(&mut Random, &mut [f64]) + Send + Sync;

/// Where samples come from: a model that draws them, or a dataset.
///
/// A dataset is split. Its held-out rows, spread evenly through it, serve [`Purpose::Test`]
/// and nothing else. Cloning is cheap.
#[derive(Clone)]
pub struct Source {
    width: usize,
    origin: Origin,
}

#[derive(Clone)]
enum Origin {
    Model(Arc<Sampler>),
    /// The first `held_out` entries of `order` are the test rows.
    Dataset {
        table: Arc<dyn Table>,
        order: Arc<[usize]>,
        held_out: usize,
    },
}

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

const HELD_OUT_FRACTION: f64 = 0.1;

impl Source {
    /// A model: `sample` fills in one sample of `width` values.
    pub fn from_fn(
        width: usize,
        sample: impl Fn(&mut Random, &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { width, origin: Origin::Model(Arc::new(sample)) }
    }

    /// A dataset of row-major `values`, a tenth of it held out.
    pub fn from_rows(width: usize, values: Vec<f64>) -> Result<Self, Error> {
        Error::unless(width > 0 && values.len().is_multiple_of(width), || {
            format!("{} values are not whole samples of width {width}", values.len())
        })?;
        Self::from_table(Rows { width, values })
    }

    /// A dataset in storage of your own, a tenth of it held out.
    pub fn from_table(table: impl Table) -> Result<Self, Error> {
        let (rows, width) = (table.rows(), table.width());
        Error::unless(rows > 0 && width > 0, || {
            "the dataset is empty; give at least one sample".into()
        })?;
        let mut sample = vec![0.0; width];
        for row in 0..rows {
            table.fill(row, &mut sample);
            require_finite(&sample, row)?;
        }
        // Ordered by frac(row · golden ratio), any run of rows is spread evenly over the
        // dataset, whatever period it has.
        let mut order: Vec<usize> = (0..rows).collect();
        order.sort_unstable_by_key(|&row| (row as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15));
        let origin = Origin::Dataset { table: Arc::new(table), order: order.into(), held_out: 0 };
        Self { width, origin }.hold_out(HELD_OUT_FRACTION)
    }

    /// Holds out this fraction of a dataset: no row if that gives fewer than two, in which case
    /// tests use the training rows. A model is unaffected.
    pub fn hold_out(mut self, fraction: f64) -> Result<Self, Error> {
        Error::unless((0.0..=0.9).contains(&fraction), || {
            format!("the held-out fraction is {fraction}; give a number from 0 to 0.9")
        })?;
        if let Origin::Dataset { order, held_out, .. } = &mut self.origin {
            let rows = (fraction * order.len() as f64) as usize;
            *held_out = if rows < 2 { 0 } else { rows };
        }
        Ok(self)
    }

    /// Trains on the whole of this dataset, and tests on the whole of another.
    pub fn tested_on(self, test: Self) -> Result<Self, Error> {
        match (self.origin, test.origin) {
            (
                Origin::Dataset { table, order, .. },
                Origin::Dataset { table: tests, order: first, .. },
            ) if self.width == test.width => {
                let order = first
                    .iter()
                    .copied()
                    .chain(order.iter().map(|row| row + first.len()))
                    .collect();
                let origin = Origin::Dataset {
                    table: Arc::new(Joined(tests, table)),
                    order,
                    held_out: first.len(),
                };
                Ok(Self { width: self.width, origin })
            }
            _ => Err(Error::Invalid(
                "the training and test samples must be two datasets of one shape".into(),
            )),
        }
    }

    /// The number of values in one sample.
    pub fn width(&self) -> usize {
        self.width
    }

    /// A dataset's numbers of training and held-out rows; `None` for a model.
    pub fn split(&self) -> Option<(usize, usize)> {
        match &self.origin {
            Origin::Model(_) => None,
            Origin::Dataset { order, held_out, .. } => Some((order.len() - held_out, *held_out)),
        }
    }

    /// Replaces `out` with the training batch of a step. It depends on `seed` and `step` alone.
    ///
    /// A dataset is drawn from with replacement, or used whole if it has at most `size` rows.
    pub fn batch(&self, seed: u64, step: usize, size: usize, out: &mut Vec<f64>) {
        let mut random = Random::new(seed, step as u64);
        let size = self.split().map_or(size, |(training, _)| size.min(training));
        out.resize(size * self.width, 0.0);
        for (position, sample) in out.chunks_exact_mut(self.width.max(1)).enumerate() {
            match &self.origin {
                Origin::Model(draw) => draw(&mut random, sample),
                Origin::Dataset { table, order, held_out } => {
                    let rows = &order[*held_out..];
                    table.fill(
                        rows[if size == rows.len() { position } else { random.below(rows.len()) }],
                        sample,
                    );
                }
            }
        }
    }

    /// A repeatable pass over `count` samples, or over all that a dataset has for the purpose.
    pub fn pass(&self, seed: u64, purpose: Purpose, count: usize) -> Pass<'_> {
        let (first, available) = match (self.split(), purpose) {
            (None, _) => (0, count),
            (Some((_, held_out)), Purpose::Test) if held_out > 0 => (0, held_out),
            (Some((training, held_out)), _) => (held_out, training),
        };
        Pass { source: self, seed, purpose, first, samples: count.min(available) }
    }

    /// A checksum of a dataset and its split, or of a model's first samples.
    #[doc(hidden)]
    pub fn fingerprint(&self) -> u32 {
        let count = if self.split().is_some() { usize::MAX } else { 16 };
        let mut checksum = crc32fast::Hasher::new();
        for purpose in [Purpose::Setup, Purpose::Test] {
            let pass = self.pass(0, purpose, count);
            for chunk in 0..pass.chunks() {
                let bytes: Vec<u8> =
                    pass.chunk(chunk).iter().flat_map(|value| value.to_le_bytes()).collect();
                checksum.update(&bytes);
            }
        }
        checksum.finalize()
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Source").field("width", &self.width).field("split", &self.split()).finish()
    }
}

pub(crate) fn require_finite(sample: &[f64], row: usize) -> Result<(), Error> {
    match sample.iter().position(|value| !value.is_finite()) {
        None => Ok(()),
        Some(entry) => Err(Error::NotFinite(format!(
            "sample {row} (counted from 0) holds {} at entry {entry}; remove or repair that sample",
            sample[entry]
        ))),
    }
}

/// A fixed sequence of samples, made a chunk at a time so that memory stays small.
#[derive(Clone, Copy, Debug)]
pub struct Pass<'a> {
    source: &'a Source,
    seed: u64,
    purpose: Purpose,
    first: usize,
    samples: usize,
}

impl Pass<'_> {
    /// The number of samples.
    pub fn samples(&self) -> usize {
        self.samples
    }

    /// Its first `count` samples.
    #[must_use]
    pub fn first(self, count: usize) -> Self {
        Self { samples: self.samples.min(count), ..self }
    }

    /// Applies `work` to each chunk of row-major samples in parallel, and returns the results in
    /// order. The chunks do not depend on the number of threads.
    pub fn map<T: Send>(
        &self,
        work: impl Fn(&[f64]) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        (0..self.chunks()).into_par_iter().map(|chunk| work(&self.chunk(chunk))).collect()
    }

    /// All the samples at once, row-major.
    pub fn to_vec(&self) -> Vec<f64> {
        (0..self.chunks()).flat_map(|chunk| self.chunk(chunk)).collect()
    }

    fn chunk_rows(&self) -> usize {
        ((1 << 17) / self.source.width.max(1)).clamp(64, 4096)
    }

    fn chunks(&self) -> usize {
        self.samples.div_ceil(self.chunk_rows())
    }

    fn chunk(&self, chunk: usize) -> Vec<f64> {
        let (start, width) = (chunk * self.chunk_rows(), self.source.width);
        let mut values = vec![0.0; self.chunk_rows().min(self.samples - start) * width];
        let mut random = Random::new(self.seed, (self.purpose as u64) << 56 | chunk as u64);
        for (position, sample) in values.chunks_exact_mut(width.max(1)).enumerate() {
            match &self.source.origin {
                Origin::Model(draw) => draw(&mut random, sample),
                Origin::Dataset { table, order, .. } => {
                    table.fill(order[self.first + start + position], sample)
                }
            }
        }
        values
    }
}

mod dataset;
mod likeness;
mod pass;
mod table;

pub use pass::{Pass, Purpose};
pub use table::Table;
pub(crate) use table::require_finite;

use crate::{Archive, Error, Random};
use dataset::{Dataset, Tests};
use likeness::Pattern;
use pass::{Sampler, Supply};
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use table::Rows;

/// Where samples come from: a model that draws them, or a dataset.
///
/// A dataset is split. Its held-out rows are whole [groups](Table::group), spread evenly through
/// it, and only [`Purpose::Test`] gives them. Cloning is cheap.
#[derive(Clone)]
pub struct Source {
    width: usize,
    origin: Origin,
    stop: Option<Arc<AtomicBool>>,
}

#[derive(Clone)]
enum Origin {
    Model(Arc<Sampler>),
    Dataset(Dataset),
}

impl Source {
    /// A model: `sample` fills in one sample of `width` values.
    pub fn from_fn(
        width: usize,
        sample: impl Fn(&mut Random, &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self::from_batches(width, move |random, samples| {
            samples.chunks_exact_mut(width.max(1)).for_each(|own| sample(random, own));
        })
    }

    /// A model that fills in many row-major samples at a time.
    pub fn from_batches(
        width: usize,
        fill: impl Fn(&mut Random, &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { width, origin: Origin::Model(Arc::new(fill)), stop: None }
    }

    /// Once `flag` is set, from any thread, whatever uses these samples soon ends with [`Error::Stopped`].
    #[must_use]
    pub fn stopped_by(self, flag: Arc<AtomicBool>) -> Self {
        Self { stop: Some(flag), ..self }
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
        Ok(Self { width: table.width(), origin: Origin::Dataset(Dataset::new(table)?), stop: None })
    }

    /// Row-major scenarios with their probabilities, which are the distribution itself. Every mean
    /// is exact, and nothing is held out.
    pub fn from_scenarios(
        width: usize,
        values: Vec<f64>,
        probabilities: &[f64],
    ) -> Result<Self, Error> {
        let (mut values, mut probabilities) = (values, probabilities.to_vec());
        // A scenario that cannot occur counts in no mean, and needs no decision.
        if values.len() == width * probabilities.len() && probabilities.iter().any(|&own| own > 0.0)
        {
            let mut occurs =
                probabilities.iter().flat_map(|&own| std::iter::repeat_n(own != 0.0, width));
            values.retain(|_| occurs.next() == Some(true));
            probabilities.retain(|&own| own != 0.0);
        }
        let mut source = Self::from_rows(width, values)?;
        if let Origin::Dataset(dataset) = &mut source.origin {
            *dataset = dataset.as_scenarios(&probabilities)?;
        }
        Ok(source)
    }

    /// The probability of each scenario. A batch and a pass then hold them all, in order.
    pub fn probabilities(&self) -> Option<&[f64]> {
        self.dataset()?.probabilities.as_deref()
    }

    /// Holds out this fraction of a dataset's groups, or none if that gives fewer than two.
    ///
    /// With 0 the policy is fitted to the rows as they are, and nothing is claimed for new data.
    /// A model is unaffected.
    pub fn hold_out(self, fraction: f64) -> Result<Self, Error> {
        Error::unless((0.0..=0.9).contains(&fraction), || {
            format!("the held-out fraction is {fraction}; give a number from 0 to 0.9")
        })?;
        Ok(self.changed(|dataset| dataset.holding_out(fraction)))
    }

    /// Makes each run of `size` rows of a dataset one group. With 1, all rows are independent.
    pub fn group_size(self, size: usize) -> Result<Self, Error> {
        Error::unless(size > 0, || "the group size is 0; give at least 1".into())?;
        Ok(self.changed(|dataset| {
            let apart = if dataset.tests == Tests::Separate { dataset.held_out } else { 0 };
            dataset.grouped(|row| row.checked_sub(apart).unwrap_or(row) / size)
        }))
    }

    /// Merges neighbouring or periodic groups of a dataset if they are clearly alike, as the
    /// subcarriers of a drop or the snapshots of a slow walk are. Call it before
    /// [`tested_on`](Self::tested_on).
    #[must_use]
    pub fn find_groups(self) -> Self {
        self.changed(|dataset| {
            let (mut places, mut first_rows) = (vec![None; dataset.groups.len()], Vec::new());
            for (row, &group) in dataset.groups.iter().enumerate() {
                places[group].get_or_insert_with(|| {
                    first_rows.push(row);
                    first_rows.len() - 1
                });
            }
            let pattern = Pattern::of(&*dataset.table, &first_rows);
            let label = |pattern: Pattern, row: usize| {
                pattern.group(places[dataset.groups[row]].unwrap_or(row))
            };
            let lengthened = pattern.lengthened(&*dataset.table, &first_rows);
            let earlier_labels =
                Some((0..dataset.groups.len()).map(|row| label(pattern, row)).collect());
            Dataset { earlier_labels, ..dataset.grouped(|row| label(lengthened, row)) }
        })
    }

    /// Trains on the whole of this dataset, and tests on the whole of another. Test samples that
    /// repeat the training samples are refused.
    pub fn tested_on(self, test: Self) -> Result<Self, Error> {
        match (self.dataset(), test.dataset()) {
            (Some(training), Some(tests))
                if self.width == test.width
                    && self.probabilities().or(test.probabilities()).is_none() =>
            {
                Ok(Self { origin: Origin::Dataset(training.tested_on(tests)?), ..self })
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
        self.dataset().map(|dataset| (dataset.training().len(), dataset.held_out))
    }

    /// A dataset's numbers of training and held-out groups; `None` for a model.
    pub fn groups(&self) -> Option<(usize, usize)> {
        let dataset = self.dataset()?;
        let (held_out, training) = dataset.order.split_at(dataset.held_out);
        Some((dataset.count_groups(training), dataset.count_groups(held_out)))
    }

    /// Replaces `out` with the training batch of a step. It depends on `seed` and `step` alone.
    ///
    /// A dataset is drawn from with replacement, or used whole if it has at most `size` rows.
    pub fn batch(&self, seed: u64, step: usize, size: usize, out: &mut Vec<f64>) {
        let mut random = Random::new(seed, step as u64);
        let size = self.probabilities().map_or(size, <[f64]>::len);
        let size = self.split().map_or(size, |(training, _)| size.min(training));
        out.resize(size * self.width, 0.0);
        match &self.origin {
            Origin::Model(draw) => draw(&mut random, out),
            Origin::Dataset(dataset) => {
                let rows = dataset.training();
                for (position, sample) in out.chunks_exact_mut(self.width).enumerate() {
                    let index =
                        if size == rows.len() { position } else { random.below(rows.len()) };
                    dataset.table.fill(rows[index], sample);
                }
            }
        }
    }

    /// A repeatable pass over `count` samples, or over all that a dataset has for the purpose.
    pub fn pass(&self, seed: u64, purpose: Purpose, count: usize) -> Pass<'_> {
        let (supply, samples) = match &self.origin {
            Origin::Model(sampler) => (Supply::Drawn { sampler: &**sampler, seed, purpose }, count),
            Origin::Dataset(dataset) => {
                let rows = match purpose {
                    Purpose::Test if dataset.held_out > 0 => &dataset.order[..dataset.held_out],
                    _ => dataset.training(),
                };
                (Supply::Stored { dataset, rows }, rows.len())
            }
        };
        Pass { supply, width: self.width, samples, stop: self.stop.as_deref() }.first(count)
    }

    /// Calls `visit` with each row of a dataset in its stored order, test rows included.
    pub fn for_each_row(&self, mut visit: impl FnMut(&[f64])) {
        let Some(Dataset { table, .. }) = self.dataset() else { return };
        let mut sample = vec![0.0; self.width];
        for row in 0..table.rows() {
            table.fill(row, &mut sample);
            visit(&sample);
        }
    }

    /// What a message calls the row at this place in [`for_each_row`](Self::for_each_row).
    pub fn name_of_row(&self, row: usize) -> String {
        let separate = self.dataset().filter(|dataset| dataset.tests == Tests::Separate);
        match row.checked_sub(separate.map_or(0, |dataset| dataset.held_out)) {
            Some(row) => format!("sample {row} (counted from 0)"),
            None => format!("test sample {row} (counted from 0)"),
        }
    }

    fn dataset(&self) -> Option<&Dataset> {
        match &self.origin {
            Origin::Model(_) => None,
            Origin::Dataset(dataset) => Some(dataset),
        }
    }

    fn changed(&self, change: impl FnOnce(&Dataset) -> Dataset) -> Self {
        let origin = self
            .dataset()
            .filter(|dataset| dataset.probabilities.is_none())
            .map(change)
            .map(Origin::Dataset);
        Self { origin: origin.unwrap_or_else(|| self.origin.clone()), ..self.clone() }
    }
}

/// What the trainer needs for cross-fitting and checkpoints.
#[doc(hidden)]
impl Source {
    /// Whether it is a dataset that stands for new data, and not just for itself.
    pub fn is_sample(&self) -> bool {
        self.dataset().is_some_and(|dataset| dataset.tests != Tests::Share(0.0))
    }

    /// An error if the run has been stopped.
    pub fn require_running(&self) -> Result<(), Error> {
        pass::require_running(self.stop.as_deref())
    }

    /// Fills in whole samples of a model.
    pub fn draw(&self, random: &mut Random, out: &mut [f64]) {
        if let Origin::Model(draw) = &self.origin {
            draw(random, out);
        }
    }

    /// Split as it was when the archive was written. Format 1 knew no groups.
    pub fn as_split_in(self, archive: &Archive) -> Result<Self, Error> {
        match (archive.format_version(), self.dataset().and_then(|own| own.earlier_labels.clone()))
        {
            (1, _) => self.group_size(1),
            (2 | 3, Some(labels)) => Ok(self.changed(|dataset| dataset.grouped(|row| labels[row]))),
            _ => Ok(self),
        }
    }

    /// Whether its test rows are a dataset of their own.
    pub fn has_separate_tests(&self) -> bool {
        self.dataset().is_some_and(|dataset| dataset.tests == Tests::Separate)
    }

    /// The training rows, with one of `folds` parts of their groups held out.
    pub fn fold(&self, fold: usize, folds: usize) -> Self {
        let (training, held_out) = self.groups().unwrap_or((1, 0));
        let part = |group: usize| (group - held_out) * folds / training;
        self.changed(|dataset| dataset.split(dataset.training(), |group| part(group) == fold))
    }

    /// With the held-out rows as training rows too, unless they are a dataset of their own.
    pub fn pooled(&self) -> Self {
        if self.has_separate_tests() {
            return self.clone();
        }
        self.changed(|dataset| dataset.split(&dataset.order, |_| false))
    }

    /// The error, with an infeasible sample of a dataset numbered by its row.
    pub fn numbered(&self, mut error: Error) -> Error {
        if let Error::NoFeasibleDecision { sample, values, .. } = &mut error {
            let (mut row, mut found) = (0_usize, None);
            self.for_each_row(|own| {
                found = found.or((own == values).then_some(row));
                row += 1;
            });
            let apart = self
                .dataset()
                .filter(|own| own.tests == Tests::Separate)
                .map_or(0, |own| own.held_out);
            *sample = found.map_or(*sample, |row| row.checked_sub(apart).unwrap_or(row));
        }
        error
    }

    /// A checksum of a dataset and its split, or of a model's first samples.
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
        self.probabilities()
            .unwrap_or(&[])
            .iter()
            .for_each(|own| checksum.update(&own.to_le_bytes()));
        checksum.finalize()
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Source").field("width", &self.width).field("split", &self.split()).finish()
    }
}

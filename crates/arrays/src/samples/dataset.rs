//! Samples, served straight from the stored array.

use std::fmt;

use num_complex::Complex64;

use super::reading::{Reading, Role};
use crate::array::{Array, Axis, offset};

/// A dataset in memory, in its file's own precision and order. Every value is finite.
pub struct Samples {
    array: Array,
    sample_axes: Vec<Axis>,
    /// The same axes, with strides that count drops.
    drop_axes: Vec<Axis>,
    /// Where each entry of a sample is stored, relative to the first.
    entries: Vec<usize>,
    /// Whether those are 0, 1, 2 and so on.
    is_consecutive: bool,
    /// The stride of an axis of real and imaginary parts.
    parts_stride: Option<usize>,
    dims: Vec<usize>,
    user_antennas: usize,
    complex: bool,
    conjugate: bool,
    description: String,
}

impl Samples {
    /// The number of samples.
    pub fn len(&self) -> usize {
        self.sample_axes.iter().map(|axis| axis.length).product()
    }

    /// Whether there are no samples. [`read_samples`](crate::read_samples) refuses such a file.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The lengths of the layout's axes.
    pub fn dims(&self) -> &[usize] {
        &self.dims
    }

    /// How many entries of the `user` axis belong to each user.
    pub fn user_antennas(&self) -> usize {
        self.user_antennas
    }

    /// The reals in one sample, two for each complex value.
    pub fn width(&self) -> usize {
        self.entries.len() * (1 + usize::from(self.complex))
    }

    /// One line that says how the file was read.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// The drop that a sample belongs to. The subcarriers and symbols of a drop share its number,
    /// where `axes` names them. Otherwise each sample has its own.
    pub fn drop_of(&self, index: usize) -> usize {
        offset(&self.drop_axes, index)
    }

    /// Copies a sample to `out`, row-major over the layout's axes, a complex value as `re, im`.
    ///
    /// Where several stored axes fold into samples, the last of them counts fastest.
    ///
    /// # Panics
    /// If `index` is out of range, or `out` is not exactly the size of a sample.
    pub fn fill(&self, index: usize, out: &mut [f64]) {
        assert!(index < self.len(), "there is no sample {index}");
        assert_eq!(out.len(), self.width(), "`out` must be the size of a sample");
        let start = offset(&self.sample_axes, index);
        let is_plain = self.complex && !self.conjugate && self.is_consecutive;
        if is_plain && self.array.copy_pairs(start, out) {
            return;
        }
        if self.complex {
            let sign = if self.conjugate { -1.0 } else { 1.0 };
            for (pair, entry) in out.as_chunks_mut().0.iter_mut().zip(&self.entries) {
                let value = self.value(start + entry);
                *pair = [value.re, sign * value.im];
            }
        } else {
            for (value, entry) in out.iter_mut().zip(&self.entries) {
                *value = self.array.at(start + entry).re;
            }
        }
    }

    pub(super) fn new(
        array: Array,
        reading: &Reading<'_>,
        conjugate: bool,
        description: String,
    ) -> Self {
        let (stored, layout) = (array.axes(), reading.task.layout);
        // A user's antennas come together, whichever axis is stored first.
        let axes_of = |role| {
            let mut axes: Vec<usize> = reading.axes_of(role).collect();
            axes.sort_by_key(|&axis| reading.user_antennas == Some(axis));
            axes.into_iter().map(|axis| stored[axis])
        };
        let entry_axes: Vec<_> = (0..layout.rank()).map(Role::Axis).flat_map(axes_of).collect();
        let dims = reading.dims();
        let entries: Vec<usize> =
            (0..dims.iter().product()).map(|entry| offset(&entry_axes, entry)).collect();
        let sample_axes: Vec<usize> = reading.axes_of(Role::Sample).collect();
        let counts_drops = |axis: &usize| !reading.within_drop.contains(axis);
        let drop_axis = |(place, axis): (usize, &usize)| {
            let faster = sample_axes[place + 1..].iter().filter(|axis| counts_drops(axis));
            let stride: usize = faster.map(|&axis| stored[axis].length).product();
            Axis { stride: if counts_drops(axis) { stride } else { 0 }, ..stored[*axis] }
        };
        Self {
            sample_axes: axes_of(Role::Sample).collect(),
            drop_axes: sample_axes.iter().enumerate().map(drop_axis).collect(),
            is_consecutive: entries.iter().copied().eq(0..entries.len()),
            entries,
            parts_stride: axes_of(Role::Complex).next().map(|axis| axis.stride),
            user_antennas: reading.antennas_of_user(),
            complex: layout.complex,
            array,
            dims,
            conjugate,
            description,
        }
    }

    /// With only these entries of one of the layout's axes.
    pub(super) fn keeping(mut self, axis: usize, kept: &[usize]) -> Self {
        let inner = self.user_antennas * self.dims[axis + 1..].iter().product::<usize>();
        let blocks = self.entries.chunks(self.dims[axis..].iter().product());
        self.entries = blocks
            .flat_map(|block| kept.iter().flat_map(move |&k| &block[k * inner..][..inner]))
            .copied()
            .collect();
        self.is_consecutive = false;
        self.dims[axis] = kept.len() * self.user_antennas;
        self.description += &format!(", of which {kept:?} are kept");
        self
    }

    #[inline]
    fn value(&self, offset: usize) -> Complex64 {
        let value = self.array.at(offset);
        self.parts_stride
            .map_or(value, |stride| Complex64::new(value.re, self.array.at(offset + stride).re))
    }

    /// The first sample with a NaN or an infinity, that value, and its index in the stored array.
    pub(super) fn first_not_finite(&self) -> Option<(usize, f64, Vec<usize>)> {
        // A scan in stored order is much faster than one by sample, and nearly always enough.
        if self.array.all_finite() {
            return None;
        }
        (0..self.len()).find_map(|sample| {
            let start = offset(&self.sample_axes, sample);
            self.entries.iter().find_map(|entry| {
                let value = self.value(start + entry);
                let value = [value.re, value.im].into_iter().find(|part| !part.is_finite())?;
                let index = self
                    .array
                    .axes()
                    .into_iter()
                    .map(|axis| (start + entry) / axis.stride % axis.length);
                Some((sample, value, index.collect()))
            })
        })
    }
}

impl fmt::Debug for Samples {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Samples").field(&self.description).finish()
    }
}

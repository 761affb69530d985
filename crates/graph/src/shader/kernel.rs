//! One generated kernel, with the CPU's share of its work: what comes before the samples, and after them.

use super::job::{Buffer, Dispatch, Gpu, Job, LANES, Source};
use super::memory::Memory;
use super::wgsl::constants;
use crate::error::Error;
use crate::tape::Tape;
use crate::tape::lower::Lowered;
use crate::tape::scalars::Signed;

/// The samples of a job, which then has far fewer than the 65,535 workgroups that every adapter allows.
const MOST_SAMPLES: usize = 1 << 16;
/// The entries of a buffer: 128 MiB, even where more would fit.
const MOST_ENTRIES: usize = 1 << 25;
/// The device sums this many rows of terms in f32, and the CPU adds those sums in f64.
const STRIPE: usize = 64;

pub(super) struct Kernel {
    source: Source,
    sum: Source,
    memory: Memory,
    /// The samples that share a row of results.
    part: usize,
    outputs: usize,
    /// What each entry of a sample is multiplied by, before it is rounded to f32.
    factors: Vec<f64>,
    /// From the shared input to the shared values that the kernel reads.
    prologue: Tape,
    /// From one direction's terms, as a sample, to the adjoints of the shared input.
    epilogue: Tape,
}

impl Kernel {
    pub(super) fn new(
        lowered: &Lowered,
        (text, memory): (String, Memory),
        part: usize,
        units: &[f64],
    ) -> Self {
        let Lowered { scalars, shared, weight, outputs, .. } = lowered;
        // A tape needs an input and an output, so each gets one that means nothing.
        let values: Vec<Signed> =
            memory.shared.iter().chain(&[0]).map(|&n| Signed::of(n)).collect();
        let prologue = Tape::of(scalars.lowered(shared, &[*weight], &values));
        let summed: Vec<Signed> = memory.terms.iter().flatten().map(|&n| Signed::of(n)).collect();
        let sizes = constants(&[("LANES", LANES), ("PART", part), ("STRIPE", STRIPE)]);
        Self {
            source: Source::new(text),
            sum: Source::new(sizes + include_str!("sum.wgsl")),
            memory,
            part,
            outputs: outputs.len(),
            factors: units.iter().map(|unit| unit.recip()).collect(),
            prologue,
            epilogue: Tape::epilogue(scalars.clone(), shared, &summed),
        }
    }

    /// Each sample's outputs, from a forward kernel.
    pub(super) fn outputs(
        &self,
        gpu: &dyn Gpu,
        shared: &[f64],
        samples: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let results = self.run(gpu, shared, samples, &[])?;
        let rows = results.iter().flat_map(|own| own.chunks(self.row(0)));
        Ok(rows.flat_map(|row| &row[..self.outputs]).map(|&value| f64::from(value)).collect())
    }

    /// From a reverse kernel: the mean of each output, and then the gradient of the means under each row of `seeds`.
    pub(super) fn derivatives(
        &self,
        gpu: &dyn Gpu,
        shared: &[f64],
        samples: &[f64],
        seeds: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let directions = seeds.len() / self.outputs;
        let (share, mut means) =
            (self.factors.len() as f64 / samples.len() as f64, vec![0.0; self.row(directions)]);
        for stripe in self
            .run(gpu, shared, samples, seeds)?
            .iter()
            .flat_map(|own| own.chunks(self.row(directions)))
        {
            means.iter_mut().zip(stripe).for_each(|(mean, &sum)| *mean += share * f64::from(sum));
        }
        let terms = |direction: usize| {
            [&means[self.row(direction)..self.row(direction + 1)], &[0.0]].concat()
        };
        let adjoints: Vec<f64> = (0..directions).flat_map(terms).collect();
        means.resize(self.outputs + directions * shared.len(), 0.0);
        self.epilogue.run(shared, &adjoints, &mut means[self.outputs..])?;
        Ok(means)
    }

    /// The entries in a row of results.
    fn row(&self, directions: usize) -> usize {
        self.outputs.next_multiple_of(4) + 4 * directions * self.memory.terms.len()
    }

    /// Splits the samples into jobs whose buffers fit. Only a reverse kernel has seeds.
    fn run(
        &self,
        gpu: &dyn Gpu,
        shared: &[f64],
        samples: &[f64],
        seeds: &[f64],
    ) -> Result<Vec<Vec<f32>>, Error> {
        let Self { memory, part, factors, .. } = self;
        let (width, directions) = (factors.len(), seeds.len() / self.outputs);
        let (slots, row) =
            (memory.kept.len() + directions * memory.inner.len(), self.row(directions));
        let each = slots.max(row.div_ceil(*part)).max(width.next_multiple_of(4));
        let room = (gpu.largest_buffer().min(MOST_ENTRIES) / each).min(MOST_SAMPLES);
        if room < LANES {
            return Err(Error::Gpu("a sample needs more memory than the adapter can bind".into()));
        }
        let mut values = vec![0.0; memory.shared.len() + 1];
        self.prologue.run(shared, &[0.0], &mut values)?;
        values.pop();

        let job = |samples: &[f64]| {
            let (count, terms) = (samples.len() / width, row / 4);
            let (blocks, stripes) = (count.div_ceil(LANES), count.div_ceil(part * STRIPE));
            let mut batch = Vec::from([count, directions, terms].map(|size| size as f32));
            batch.extend(values.iter().map(|&value| value as f32));
            batch.extend(&memory.table);
            batch.extend(seeds.iter().map(|&seed| seed as f32));
            let mut rows = Vec::with_capacity(count * width.next_multiple_of(4));
            for sample in samples.chunks(width) {
                rows.extend(
                    sample.iter().zip(factors).map(|(value, factor)| (value * factor) as f32),
                );
                rows.resize(rows.len().next_multiple_of(4), 0.0);
            }
            let mut buffers = vec![
                Buffer::Given(batch),
                Buffer::Given(rows),
                Buffer::Empty(blocks * LANES * slots.max(1)),
                Buffer::Empty(if seeds.is_empty() { count } else { blocks * LANES / part } * row),
            ];
            let source = self.source.clone();
            let mut dispatches =
                vec![Dispatch { source, groups: [blocks, 1], bindings: &[0, 1, 2, 3] }];
            if !seeds.is_empty() {
                let (source, groups) = (self.sum.clone(), [terms.div_ceil(LANES), stripes]);
                buffers.push(Buffer::Empty(stripes * row));
                dispatches.push(Dispatch { source, groups, bindings: &[0, 3, 4] });
            }
            Job { buffers, dispatches }
        };
        gpu.run(&mut samples.chunks(room / LANES * LANES * width).map(job))
    }
}

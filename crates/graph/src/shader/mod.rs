//! The GPU engine: a function as generated kernels, with a thread for each sample, in f32.
//!
//! `segments` cuts a sample's work into straight code and loops, `memory` places their values, and `wgsl` writes them out. What does
//! not depend on the sample runs on the CPU in f64 (`kernel`), which also checks the results (`check`).

mod check;
mod job;
mod kernel;
mod memory;
mod repeats;
mod segments;
mod subgroups;
mod wgsl;

pub use job::{Buffer, Dispatch, Gpu, Job, LANES, Source};

use crate::array::Array;
use crate::error::Error;
use crate::function::Function;
use crate::op::Op;
use crate::tape::Tapes;
use crate::tape::lower::Lowered;
use kernel::Kernel;
use segments::{Segment, segments};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use wgsl::Writer;

/// The kernels of a function of two inputs: one that a batch shares, and one sample.
/// Each is generated and checked on first use.
pub struct Shaders {
    lowered: Lowered,
    segments: Vec<Segment>,
    /// Of each entry of a sample, and of each output.
    units: [Vec<f64>; 2],
    /// The same function on the CPU.
    reference: Tapes,
    forward: OnceLock<(Kernel, AtomicBool)>,
    reverse: OnceLock<(Kernel, AtomicBool)>,
}

impl Shaders {
    /// For `function.in_units(units)`. The units are applied in f64.
    pub fn new(function: &Function, units: &[Vec<f64>; 2]) -> Result<Self, Error> {
        let inputs: Vec<Array> =
            function.input_sizes().into_iter().map(|size| Array::input([size])).collect();
        let outputs = function.apply_with(&inputs, |_, op, _, value| match op {
            &Op::ForPrecision(_, single) => Array::from(single).flatten(),
            _ => value,
        });
        let single = Function::new(&inputs, &outputs)?;
        let (lowered, segments) = segments(&single)?;
        Ok(Self {
            lowered,
            segments,
            units: units.clone(),
            reference: Tapes::new(single.in_units(units)?),
            forward: OnceLock::new(),
            reverse: OnceLock::new(),
        })
    }

    /// The turns of each loop in the forward kernel.
    pub fn loops(&self) -> Vec<usize> {
        self.segments.iter().map(|segment| segment.turns).filter(|&turns| turns > 1).collect()
    }

    /// The outputs of row-major samples.
    pub fn run(&self, gpu: &dyn Gpu, shared: &[f64], samples: &[f64]) -> Result<Vec<f64>, Error> {
        let (kernel, is_checked) = self.forward.get_or_init(|| {
            let code = Writer::forward(&self.lowered, &self.segments);
            (Kernel::new(&self.lowered, code, 1, &self.units[0]), AtomicBool::new(false))
        });
        let [width, outputs] = self.units.each_ref().map(Vec::len);
        let mut found = kernel.outputs(gpu, shared, samples)?;
        found.iter_mut().zip(self.units[1].iter().cycle()).for_each(|(value, unit)| *value *= unit);
        if !is_checked.load(Ordering::Relaxed) {
            let few = &samples[..samples.len().min(check::SAMPLES * width)];
            let has_passed =
                check::compare(&found, &self.reference.run(shared, few)?, outputs, |k| k)?;
            is_checked.store(has_passed, Ordering::Relaxed);
        }
        check::require_range(&found, || self.reference.run(shared, samples))?;
        Ok(found)
    }

    /// The mean of each output, and then the `[outputs, shared]` Jacobian, or its rows' sum under `weights`.
    pub fn differentiate(
        &self,
        gpu: &dyn Gpu,
        shared: &[f64],
        samples: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        let (kernel, is_checked) = self.reverse.get_or_init(|| {
            let part = subgroups::part(gpu);
            let code = Writer::reverse(&self.lowered, &self.segments, part);
            (Kernel::new(&self.lowered, code, part, &self.units[0]), AtomicBool::new(false))
        });
        let ([width, outputs], (seeds, units)) =
            (self.units.each_ref().map(Vec::len), self.seeds(weights));
        let on_gpu = |samples: &[f64]| {
            let mut found = kernel.derivatives(gpu, shared, samples, &seeds)?;
            let each = units.iter().flat_map(|unit| std::iter::repeat_n(unit, shared.len()));
            found
                .iter_mut()
                .zip(self.units[1].iter().chain(each))
                .for_each(|(own, unit)| *own *= unit);
            Ok::<_, Error>(found)
        };
        let on_cpu = |samples: &[f64]| self.reference.differentiate(shared, samples, weights);
        if !is_checked.load(Ordering::Relaxed) {
            let (mut found, mut expected) = (Vec::new(), Vec::new());
            for sample in samples.chunks(width).take(check::SAMPLES) {
                // Copies have the same mean, and try the sums too.
                found.extend(on_gpu(&sample.repeat(LANES + 1))?);
                expected.extend(on_cpu(sample)?);
            }
            let kind = |k: usize| k.checked_sub(outputs).map_or(k, |k| outputs + k / shared.len());
            let entries = outputs + units.len() * shared.len();
            let has_passed = check::compare(&found, &expected, entries, kind)?;
            is_checked.store(has_passed, Ordering::Relaxed);
        }
        let found = on_gpu(samples)?;
        check::require_range(&found, || on_cpu(samples))?;
        Ok(found)
    }

    /// A row for each direction, whose largest entry is 1, and the unit of each row.
    fn seeds(&self, weights: Option<&[f64]>) -> (Vec<f64>, Vec<f64>) {
        let (units, outputs) = (&self.units[1], self.units[1].len());
        let Some(weights) = weights else {
            let identity = (0..outputs * outputs).map(|k| f64::from(k % (outputs + 1) == 0));
            return (identity.collect(), units.clone());
        };
        let row = weights.iter().zip(units).map(|(weight, unit)| weight * unit);
        let largest = row.clone().fold(f64::MIN_POSITIVE, |largest, own| own.abs().max(largest));
        (row.map(|own| own / largest).collect(), vec![largest])
    }
}

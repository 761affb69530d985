//! A function of a shared input and a sample, which runs compiled on the CPU or as kernels on a GPU.

use crate::Error;
use crate::problem::definition::cycled;
use graph::Function;
use graph::engine::Tapes;
use graph::shader::{Gpu, Shaders};
use std::sync::OnceLock;

pub(crate) struct Routine {
    function: Function,
    /// Of each entry of a sample, and of each output.
    units: [Vec<f64>; 2],
    pub(crate) tapes: Tapes,
    shaders: OnceLock<Result<Shaders, graph::Error>>,
}

impl Routine {
    /// Of a function that takes its sample in the first `units` and gives its output in the second. Both repeat.
    pub(crate) fn new(function: Function, units: [&[f64]; 2]) -> Result<Self, graph::Error> {
        let units = [
            cycled(units[0], function.input_sizes()[1]),
            cycled(units[1], function.output_sizes()[0]),
        ];
        let tapes = Tapes::new(function.in_units(&units)?);
        Ok(Self { function, units, tapes, shaders: OnceLock::new() })
    }

    pub(crate) fn shaders(&self) -> Result<&Shaders, graph::Error> {
        let plan = || Shaders::new(&self.function, &self.units);
        self.shaders.get_or_init(plan).as_ref().map_err(Clone::clone)
    }

    /// Writes each sample's outputs.
    pub(crate) fn run(
        &self,
        gpu: Option<&dyn Gpu>,
        shared: &[f64],
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        match gpu {
            Some(gpu) => out.copy_from_slice(&self.shaders()?.run(gpu, shared, samples)?),
            None => self.tapes.forward()?.run(shared, samples, out)?,
        }
        Ok(())
    }

    /// Writes the mean of each output, and the Jacobian in the shared input or its rows' sum under `weights`.
    pub(crate) fn differentiate(
        &self,
        gpu: Option<&dyn Gpu>,
        (shared, samples): (&[f64], &[f64]),
        weights: Option<&[f64]>,
        means: &mut [f64],
        derivatives: &mut [f64],
    ) -> Result<(), Error> {
        let Some(gpu) = gpu else {
            return Ok(self.tapes.derivative()?.run(
                shared,
                samples,
                weights,
                means,
                derivatives,
            )?);
        };
        let found = self.shaders()?.differentiate(gpu, shared, samples, weights)?;
        means.copy_from_slice(&found[..means.len()]);
        derivatives.copy_from_slice(&found[means.len()..]);
        Ok(())
    }
}

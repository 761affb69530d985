use super::{DerivativeTape, Tape};
use crate::error::Error;
use crate::function::Function;
use std::sync::{Arc, OnceLock};

/// The two tapes of a function, each compiled on first use.
pub struct Tapes {
    function: Function,
    forward: OnceLock<Result<Arc<Tape>, Error>>,
    derivative: OnceLock<Result<DerivativeTape, Error>>,
}

impl Tapes {
    /// Of a function of two inputs: one that a batch shares, and one sample.
    pub fn new(function: Function) -> Self {
        Self { function, forward: OnceLock::new(), derivative: OnceLock::new() }
    }

    /// That function.
    pub fn function(&self) -> &Function {
        &self.function
    }

    /// The tape of its outputs.
    pub fn forward(&self) -> Result<&Arc<Tape>, Error> {
        let compile = || Tape::new(&self.function).map(Arc::new);
        self.forward.get_or_init(compile).as_ref().map_err(Clone::clone)
    }

    /// The tape of their means and derivatives.
    pub fn derivative(&self) -> Result<&DerivativeTape, Error> {
        let compile = || DerivativeTape::new(&self.function);
        self.derivative.get_or_init(compile).as_ref().map_err(Clone::clone)
    }

    pub(crate) fn run(&self, shared: &[f64], samples: &[f64]) -> Result<Vec<f64>, Error> {
        let tape = self.forward()?;
        let mut out = vec![0.0; samples.len() / tape.program.width * tape.outputs()];
        tape.run(shared, samples, &mut out).map(|()| out)
    }

    /// The means, followed by the derivatives.
    pub(crate) fn differentiate(
        &self,
        shared: &[f64],
        samples: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        let tape = self.derivative()?;
        let outputs = tape.program.outputs.len();
        let mut out = vec![0.0; outputs + weights.map_or(outputs, |_| 1) * shared.len()];
        let (means, derivatives) = out.split_at_mut(outputs);
        tape.run(shared, samples, weights, means, derivatives).map(|()| out)
    }
}

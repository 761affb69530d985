use crate::context::Context;
use crate::data::{Data, Rows};
use crate::error::Result;
use arrays::Array;
use std::fmt::Debug;
use unroll::{Archive, Policy};
use wireless::Complex64;

/// A trained model of some application.
pub trait Model: Debug + Send + Sync {
    /// One line that says what it is.
    fn title(&self) -> String;

    /// The contents of its file.
    fn to_archive(&self) -> Result<Archive>;

    /// Its policy, on the context's backend and engine.
    fn policy(&self, context: &Context) -> Result<Policy>;

    /// Samples that fit it.
    fn read(&self, data: &Data) -> Result<Rows>;

    /// Its long-term variables, as users know them.
    fn long_term(&self) -> Result<Vec<(String, Array)>>;

    /// The parameters of layers that its user wrote.
    fn parameters(&self) -> Result<Vec<(String, Array)>> {
        Ok(Vec::new())
    }

    /// The policy's row-major decisions for some samples, as users know them.
    fn short_term(&self, samples: usize, decisions: Vec<f64>) -> Result<Vec<(String, Array)>>;

    /// Whether the objective is a transmit power, which reports then give in dB too.
    fn objective_is_power(&self) -> bool {
        false
    }
}

/// From real and imaginary parts in turn.
pub(crate) fn complex(shape: Vec<usize>, pairs: &[f64]) -> Result<Array> {
    Ok(Array::complex(
        shape,
        pairs.as_chunks().0.iter().map(|&[re, im]| Complex64::new(re, im)).collect(),
    )?)
}

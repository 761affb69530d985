use crate::{Error, Jacobian, Point};

/// A faster way to the results that the problem and its solver define, in the user's units.
///
/// The [`Network`](crate::Network) checks all sizes first, and zeroes the outputs.
pub trait Kernel: Send + Sync + 'static {
    /// Writes each sample's functions, `[samples, m + 1]`.
    fn values(&self, point: &Point, samples: &[f64], out: &mut [f64]) -> Result<(), Error>;

    /// Writes each sample's decisions, `[samples, decisions]`.
    fn decisions(&self, point: &Point, samples: &[f64], out: &mut [f64]) -> Result<(), Error>;

    /// Writes the Jacobian and returns true, or returns false to leave it to the other engines.
    fn jacobian(
        &self,
        _point: &Point,
        _samples: &[f64],
        _out: &mut Jacobian,
    ) -> Result<bool, Error> {
        Ok(false)
    }
}

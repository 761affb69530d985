use crate::{Archive, Error, Network, Point};
use std::path::Path;

/// A network with its long-term variables fixed: a rule from samples to decisions.
#[derive(Clone, Debug)]
pub struct Policy {
    network: Network,
    point: Point,
}

impl Policy {
    /// Checks that the point fits the network.
    pub fn new(network: Network, point: Point) -> Result<Self, Error> {
        network.check_point(&point)?;
        Ok(Self { network, point })
    }

    /// The network.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The long-term variables.
    pub fn point(&self) -> &Point {
        &self.point
    }

    /// The decisions for row-major samples, `[samples, decisions]`.
    pub fn decide(&self, samples: &[f64]) -> Result<Vec<f64>, Error> {
        self.network.decisions(&self.point, samples)
    }

    /// Stores the long-term variables as a safetensors file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let mut archive = Archive::new("model");
        archive.set("problem", &"custom")?;
        self.network.store(&self.point, &mut archive)?;
        archive.save(path)
    }

    /// Loads what [`save`](Self::save) stored, for the same problem and solver.
    pub fn load(network: Network, path: impl AsRef<Path>) -> Result<Self, Error> {
        let archive = Archive::load(path)?;
        archive.require_kind("model")?;
        Self::new(network.as_stored(&archive)?, archive.point()?)
    }
}

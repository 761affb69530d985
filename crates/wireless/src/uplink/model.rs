use super::Uplink;
use crate::Engine;
use crate::model::{self, require_values};
use std::path::Path;
use unroll::{Archive, Backend, Error, Point, Policy};

/// Trained uplink powers.
#[derive(Clone, Debug, PartialEq)]
pub struct UplinkModel {
    problem: Uplink,
    powers: Vec<f64>,
    multipliers: Vec<f64>,
}

impl UplinkModel {
    pub(super) fn new(
        problem: Uplink,
        powers: Vec<f64>,
        multipliers: Vec<f64>,
    ) -> Result<Self, Error> {
        require_values("powers", &powers, problem.users(), f64::MIN_POSITIVE)?;
        require_values("multipliers", &multipliers, problem.users(), 0.0)?;
        Ok(Self { problem, powers, multipliers })
    }

    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_archive(&Archive::load(path)?)
    }

    /// Reads a model file's contents, such as those of `include_bytes!`.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Self::from_archive(&Archive::from_bytes(bytes)?)
    }

    /// Reads an opened model file.
    pub fn from_archive(archive: &Archive) -> Result<Self, Error> {
        let problem = Uplink::checked(model::network(archive, "uplink")?)?;
        Self::new(problem, archive.array("powers")?.into(), archive.array("multipliers")?.into())
    }

    /// The model file's contents, to which metadata may be added.
    pub fn to_archive(&self) -> Result<Archive, Error> {
        let mut archive = model::archive("uplink", &self.problem.network)?;
        archive.insert("powers", None, &self.powers);
        archive.insert("multipliers", None, &self.multipliers);
        Ok(archive)
    }

    /// Writes a model file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.to_archive()?.save(path)
    }

    /// The problem that it solves.
    pub fn problem(&self) -> &Uplink {
        &self.problem
    }

    /// Each user's transmit power, in the unit of the noise power.
    pub fn powers(&self) -> &[f64] {
        &self.powers
    }

    /// The policy that gives the receivers for each channel.
    pub fn policy(&self, backend: &Backend, engine: Engine) -> Result<Policy, Error> {
        let x = self
            .powers
            .iter()
            .zip(self.problem.power_units())
            .map(|(power, unit)| (power / unit).ln())
            .collect();
        Policy::new(
            self.problem.network(backend, engine)?,
            Point::new(x, self.multipliers.clone(), Vec::new()),
        )
    }
}

//! A trained model of any of the three problems.

use crate::args::{Compute, DataArgs};
use crate::config::ChannelConfig;
use crate::data::FileTable;
use crate::failure::{Failure, Result};
use pdd_ssca::{Archive, Point, Policy, PowerPolicy, Precoder, UplinkModel};
use std::path::Path;

pub(crate) const MODEL_FILE: &str = "model.safetensors";

#[derive(Clone, Debug)]
pub(crate) enum Model {
    Hybrid(Precoder),
    Cmac(PowerPolicy),
    Uplink(UplinkModel),
}

impl Model {
    /// From a model file, or from the folder that training wrote.
    pub(crate) fn load(path: &Path) -> Result<(Self, Archive)> {
        let path = if path.is_dir() { path.join(MODEL_FILE) } else { path.into() };
        let archive = Archive::load(&path)?;
        let model = Self::from_archive(&archive)
            .map_err(|Failure(cause)| Failure(format!("{}: {cause}", path.display())))?;
        Ok((model, archive))
    }

    pub(crate) fn from_archive(archive: &Archive) -> Result<Self> {
        archive.require_kind("model")?;
        match archive.text("problem") {
            Some("hybrid") => Ok(Self::Hybrid(Precoder::from_archive(archive)?)),
            Some("cmac") => Ok(Self::Cmac(PowerPolicy::from_archive(archive)?)),
            Some("uplink") => Ok(Self::Uplink(UplinkModel::from_archive(archive)?)),
            _ => Err(Failure("the model is for a problem defined in Rust code; open it there with `Policy::load`".into())),
        }
    }

    pub(crate) fn to_archive(&self) -> Result<Archive> {
        Ok(match self {
            Self::Hybrid(precoder) => precoder.to_archive()?,
            Self::Cmac(policy) => policy.to_archive()?,
            Self::Uplink(model) => model.to_archive()?,
        })
    }

    pub(crate) fn policy(&self, Compute { backend, engine }: &Compute) -> Result<Policy> {
        Ok(match self {
            Self::Hybrid(precoder) => {
                let network = precoder.problem().network(backend, *engine)?;
                Policy::new(network.clone(), network.start())?
            }
            Self::Cmac(policy) => Policy::new(
                policy.problem().network(backend, *engine)?,
                Point::new(Vec::new(), policy.multipliers().into(), Vec::new()),
            )?,
            Self::Uplink(model) => model.policy(backend, *engine)?,
        })
    }

    /// The numbers of users and, where there are any, of antennas.
    pub(crate) fn size(&self) -> (usize, Option<usize>) {
        match self {
            Self::Hybrid(precoder) => (precoder.users(), Some(precoder.antennas())),
            Self::Cmac(policy) => (policy.problem().users(), None),
            Self::Uplink(model) => (model.problem().users(), Some(model.problem().antennas())),
        }
    }

    /// A data file, which must fit the model.
    pub(crate) fn read(&self, path: &Path, data: &DataArgs) -> Result<FileTable> {
        let config = ChannelConfig {
            variable: data.variable.clone(),
            axes: data.axes.clone(),
            conjugate: data.conjugate,
            ..Default::default()
        };
        match self.size() {
            (users, None) => FileTable::gains(path, &config, Some(users)),
            (users, antennas) => FileTable::channels(path, &config, Some(users), antennas),
        }
    }

    pub(crate) fn title(&self) -> String {
        match (self, self.size()) {
            (Self::Hybrid(precoder), (users, _)) => format!(
                "hybrid precoder: M = {}, S = {}, K = {users}",
                precoder.antennas(),
                precoder.rf_chains()
            ),
            (_, (users, Some(antennas))) => format!("uplink: M = {antennas}, K = {users}"),
            (_, (users, None)) => format!("cognitive MAC: N = {users}"),
        }
    }
}

//! A trained model of any problem.

use crate::args::{Compute, DataArgs};
use crate::config::{ChannelConfig, Config};
use crate::data::FileTable;
use crate::failure::{Failure, Result};
use pdd_ssca::{
    Archive, Backend, BackendKind, Definition, FirstLayer, Point, Policy, PowerPolicy, Precoder,
    UplinkModel,
};
use std::path::Path;

pub(crate) const MODEL_FILE: &str = "model.safetensors";

#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "a command holds one model")]
pub(crate) enum Model {
    Hybrid(Precoder),
    Cmac(PowerPolicy),
    Uplink(UplinkModel),
    /// A user's own problem, from its stored graph.
    Custom(Policy),
}

/// The config that the command line trained a model with, and these overrides.
pub(crate) fn stored_config(
    archive: &Archive,
    set: &[String],
    data: &DataArgs,
) -> Result<Option<Config>> {
    let parse = |text| Config::parse("the model's config", text, Path::new(""), set, data);
    Ok(archive.text("config").map(parse).transpose()?.map(Config::with_default_solver))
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
            _ => Ok(Self::Custom(Policy::from_archive(
                archive,
                &Backend::new(BackendKind::default())?,
            )?)),
        }
    }

    pub(crate) fn to_archive(&self) -> Result<Archive> {
        Ok(match self {
            Self::Hybrid(precoder) => precoder.to_archive()?,
            Self::Cmac(policy) => policy.to_archive()?,
            Self::Uplink(model) => model.to_archive()?,
            Self::Custom(policy) => policy.to_archive()?,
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
            Self::Custom(policy) => {
                let moved = Policy::from_archive(&policy.to_archive()?, backend)?;
                Policy::new(moved.network().clone().with_engine(*engine)?, moved.point().clone())?
            }
        })
    }

    /// The numbers of users and, where there are any, of antennas.
    pub(crate) fn size(&self) -> (usize, Option<usize>) {
        match self {
            Self::Hybrid(precoder) => (precoder.users(), Some(precoder.antennas())),
            Self::Cmac(policy) => (policy.problem().users(), None),
            Self::Uplink(model) => (model.problem().users(), Some(model.problem().antennas())),
            Self::Custom(_) => (0, None),
        }
    }

    /// A data file, which must fit the model. Where the flags are silent it is read as the training
    /// file was, or failing that with the default variable and axes.
    pub(crate) fn read(
        &self,
        archive: &Archive,
        path: &Path,
        data: &DataArgs,
    ) -> Result<FileTable> {
        let trained = stored_config(archive, &[], &DataArgs::default())?
            .map(|config| config.channel)
            .unwrap_or_default();
        let conjugate = data.conjugation().unwrap_or(trained.conjugate);
        let read = |variable: Option<String>, axes: Option<String>| {
            let (variable, axes) = (data.variable.clone().or(variable), data.axes.clone().or(axes));
            let config = ChannelConfig { variable, axes, conjugate, ..Default::default() };
            match (self, self.size()) {
                (Self::Custom(policy), _) => {
                    FileTable::reals(path, &config, policy.network().definition().sample_width)
                }
                (_, (users, None)) => FileTable::gains(path, &config, Some(users)),
                (_, (users, antennas)) => FileTable::channels(path, &config, Some(users), antennas),
            }
        };
        if trained.variable.is_none() && trained.axes.is_none() {
            return read(None, None);
        }
        read(trained.variable, trained.axes).or_else(|_| read(None, None))
    }

    pub(crate) fn title(&self) -> String {
        match (self, self.size()) {
            (Self::Hybrid(precoder), (users, _)) => format!(
                "hybrid precoder: M = {}, S = {}, K = {users}, J = {} from {}",
                precoder.antennas(),
                precoder.rf_chains(),
                precoder.layers(),
                match precoder.first_layer() {
                    FirstLayer::Selected => "selected users",
                    _ => "all users",
                }
            ),
            (Self::Custom(policy), _) => {
                let Definition { sample_width, decisions, .. } = policy.network().definition();
                format!("own problem: {sample_width} values in a sample, {decisions} decisions")
            }
            (_, (users, Some(antennas))) => format!("uplink: M = {antennas}, K = {users}"),
            (_, (users, None)) => format!("cognitive MAC: N = {users}"),
        }
    }
}

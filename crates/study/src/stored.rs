use crate::config::{ChannelConfig, Config, Overrides};
use crate::context::Context;
use crate::data::{Data, Rows};
use crate::error::{Error, Result};
use crate::model::Model;
use arrays::Array;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use unroll::Archive;

/// A model with the record of its training. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct StoredModel {
    pub(crate) model: Arc<dyn Model>,
    pub(crate) archive: Arc<Archive>,
    /// What it was trained with, if that was a config.
    pub(crate) config: Option<Config>,
    pub(crate) path: Option<PathBuf>,
}

impl StoredModel {
    /// The model itself.
    pub fn model(&self) -> &dyn Model {
        &*self.model
    }

    /// Writes its file. The paths of its data are kept relative to that.
    ///
    /// It replaces another model, but no file that may be data.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = std::path::absolute(path).map_err(Error::of)?;
        let is_foreign = path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0)
            && path.extension().is_none_or(|extension| extension != "safetensors")
            && Archive::load(&path).is_err();
        if is_foreign {
            let remedy = "exists and is not a model, so it is kept; choose another name, such as model.safetensors";
            return Err(Error::WouldReplace { path, remedy });
        }
        let folder =
            path.parent().and_then(|folder| folder.canonicalize().ok()).unwrap_or_default();
        let relative = |file: &Path| {
            let file = file
                .parent()
                .and_then(|parent| parent.canonicalize().ok())
                .zip(file.file_name())
                .map(|(parent, name)| parent.join(name));
            file.and_then(|file| pathdiff::diff_paths(file, &folder))
        };
        let bytes =
            self.with_paths(|file| relative(file).unwrap_or_else(|| bare(file)))?.to_bytes();
        files::replace(&path, |file| std::io::Write::write_all(file, &bytes))
            .map_err(Error::writing(&path))
    }

    /// The contents of its file, which names its data without a folder.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(self.with_paths(bare)?.to_bytes())
    }

    /// Its decisions for each sample of the given data, as named arrays after the long-term variables.
    pub fn decide(&self, overrides: &Overrides, context: &Context) -> Result<Vec<(String, Array)>> {
        let rows = self.read(overrides, context, false)?;
        let (samples, decisions) = crate::decisions::all(&self.model.policy(context)?, rows)?;
        Ok([self.model.long_term()?, self.model.short_term(samples, decisions)?].concat())
    }

    fn with_paths(&self, change: impl Fn(&Path) -> PathBuf) -> Result<Archive> {
        let mut archive = (*self.archive).clone();
        if let Some(config) = &self.config {
            archive.set("config", &config.clone().with_paths(change).to_json())?;
        }
        Ok(archive)
    }

    /// Where the overrides are silent, the data is read as the training data was, or failing that
    /// with the defaults.
    pub(crate) fn read(
        &self,
        overrides: &Overrides,
        context: &Context,
        is_scored: bool,
    ) -> Result<Rows> {
        let input = overrides
            .data
            .clone()
            .ok_or_else(|| Error::Invalid("give the samples with --data".into()))?;
        let trained =
            self.config.as_ref().map(|config| config.channel().clone()).unwrap_or_default();
        let read = |mut keys: ChannelConfig| {
            keys.variable = overrides.variable.clone().or(keys.variable);
            // Decisions are made from one array, so that is the one that a flag names.
            keys.estimate = overrides.variable.clone().filter(|_| !is_scored).or(keys.estimate);
            keys.axes = overrides.axes.clone().or(keys.axes);
            keys.conjugate = overrides.conjugate.unwrap_or(trained.conjugate);
            self.model.read(&Data { input: input.clone(), keys, context, is_scored })
        };
        if trained.variable.is_none() && trained.axes.is_none() && trained.select_users.is_none() {
            return read(trained.clone());
        }
        read(trained.clone()).or_else(|_| {
            read(ChannelConfig { estimate: trained.estimate.clone(), ..Default::default() })
        })
    }
}

fn bare(file: &Path) -> PathBuf {
    file.file_name().unwrap_or_default().into()
}

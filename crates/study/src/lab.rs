use crate::application::Application;
use crate::apps::cmac::CognitiveAccess;
use crate::apps::hybrid::HybridPrecoding;
use crate::apps::own::OwnModel;
use crate::apps::uplink::UplinkPowers;
use crate::config::{Config, Kind, Overrides};
use crate::context::Context;
use crate::error::{Error, Result};
use crate::folder::MODEL_FILE;
use crate::model::Model;
use crate::stored::StoredModel;
use cssca::Solver;
use std::path::Path;
use unroll::Archive;

/// The `problem` of a policy that belongs to no application.
const OWN: &str = "custom";

/// Some applications, and the context in which their jobs run.
#[derive(Clone, Debug)]
pub struct Lab {
    entries: Vec<Entry>,
    pub(crate) context: Context,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    kind: Kind,
    set_up: fn(&Config, &Context) -> Result<Box<dyn Application>>,
    open: fn(&Archive) -> Result<Box<dyn Model>>,
    pub(crate) sample_keys: &'static [&'static str],
}

impl Lab {
    /// The built-in applications, in the default context.
    pub fn new() -> Result<Self> {
        Ok(Self::on(Context::new()?))
    }

    /// The built-in applications.
    pub fn on(context: Context) -> Self {
        Self { entries: Vec::new(), context }
            .with::<HybridPrecoding>()
            .with::<CognitiveAccess>()
            .with::<UplinkPowers>()
    }

    /// Adds an application, in place of any with its name.
    #[must_use]
    pub fn with<A: Application>(mut self) -> Self {
        self.entries.retain(|entry| entry.kind.name != A::name());
        self.entries.push(Entry {
            kind: Kind::new::<A::Section>(A::name(), A::preset()),
            set_up: |config, context| Ok(Box::new(A::new(config.own_section()?, config, context)?)),
            open: A::open,
            sample_keys: A::sample_keys(),
        });
        self
    }

    /// Its context.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// The text of a preset, and the same as JSON.
    pub fn preset(&self, name: &str) -> Result<crate::report::Report> {
        let text = Kind::preset_among(&self.kinds(), name)?;
        Ok(crate::report::Report::new(
            toml::from_str(text).map_err(Error::of)?,
            text.trim_end().into(),
        ))
    }

    /// Reads a TOML or JSON file, or takes the preset of that name.
    pub fn config(&self, path: impl AsRef<Path>, overrides: &Overrides) -> Result<Config> {
        Config::load(path.as_ref(), overrides, &self.kinds())
    }

    /// A config with no application, for [`train_own`](Self::train_own).
    pub fn own_config(&self, overrides: &Overrides) -> Result<Config> {
        let kind = Kind::new::<serde_json::Map<_, _>>(OWN, "");
        Config::parse(
            "the settings",
            &format!("problem = '{OWN}'"),
            Path::new(""),
            overrides,
            &[kind],
        )
    }

    /// Opens a model file, or the one in the folder that training wrote.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<StoredModel> {
        let path = if path.as_ref().is_dir() {
            path.as_ref().join(MODEL_FILE)
        } else {
            path.as_ref().into()
        };
        self.stored(Archive::load(&path)?, Some(&path)).map_err(|error| error.at(path.display()))
    }

    /// Opens the contents of a model file.
    pub fn open_bytes(&self, bytes: &[u8]) -> Result<StoredModel> {
        self.stored(Archive::from_bytes(bytes)?, None)
    }

    pub(crate) fn stored(&self, archive: Archive, path: Option<&Path>) -> Result<StoredModel> {
        archive.require_kind("model")?;
        let model = match self.entry(archive.text("problem").unwrap_or(OWN)) {
            Ok(entry) => (entry.open)(&archive)?,
            Err(_) => Box::new(OwnModel::open(&archive)?),
        };
        let config = self.stored_config(&archive, path)?;
        Ok(StoredModel {
            model: model.into(),
            archive: archive.into(),
            config,
            path: path.map(Into::into),
        })
    }

    /// The config that a model was trained with, if its application is known.
    fn stored_config(&self, archive: &Archive, path: Option<&Path>) -> Result<Option<Config>> {
        let Some(text) = archive
            .text("config")
            .filter(|_| self.entry(archive.text("problem").unwrap_or(OWN)).is_ok())
        else {
            return Ok(None);
        };
        let folder = path.and_then(Path::parent).unwrap_or(Path::new(""));
        let mut config = Config::parse(
            "the model's config",
            text,
            folder,
            &Overrides::default(),
            &self.kinds(),
        )?;
        // This build may lack the solver that it was trained with.
        config.common.train = config.common.train.solver(Solver::default());
        // A model that was moved finds its data in the current folder.
        let nearby = |file: &Path| {
            file.file_name()
                .map(Path::new)
                .filter(|name| !file.exists() && name.exists())
                .unwrap_or(file)
                .into()
        };
        Ok(Some(config.with_paths(nearby)))
    }

    pub(crate) fn reconfigured(&self, config: &Config, overrides: &Overrides) -> Result<Config> {
        Config::parse(
            "the model's config",
            &config.to_json().to_string(),
            Path::new(""),
            overrides,
            &self.kinds(),
        )
    }

    pub(crate) fn entry(&self, name: &str) -> Result<&Entry> {
        let found = self.entries.iter().find(|entry| entry.kind.name == name);
        found.ok_or_else(|| {
            Error::key(
                "problem",
                format!("there is no application `{name}`; add it with `Lab::with`"),
            )
        })
    }

    pub(crate) fn set_up(&self, config: &Config) -> Result<Box<dyn Application>> {
        let application = (self.entry(config.problem())?.set_up)(config, &self.context)?;
        config.settings().validate(application.source().width())?;
        Ok(application)
    }

    fn kinds(&self) -> Vec<Kind> {
        self.entries.iter().map(|entry| entry.kind.clone()).collect()
    }
}

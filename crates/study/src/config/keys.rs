use super::channel::ChannelConfig;
use arrays::Input;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use std::path::{Path, PathBuf};
use train::Settings;

/// The keys that every application has.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Common {
    pub(crate) problem: String,
    #[serde(default)]
    pub(crate) seed: u64,
    #[serde(default)]
    pub(crate) channel: ChannelConfig,
    #[serde(default)]
    pub(crate) train: Settings,
    #[serde(default)]
    pub(crate) compare: CompareConfig,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CompareConfig {
    pub(crate) seeds: Option<u8>,
    pub(crate) methods: Option<Vec<String>>,
}

/// A checked config. [`Lab::config`](crate::Lab::config) makes one.
#[derive(Clone, Debug)]
pub struct Config {
    pub(crate) common: Common,
    /// The application's own section as it was given, and with every key.
    pub(crate) section: toml::Value,
    pub(super) full_section: Value,
    /// What `channel.file` stands for, if the data is in memory.
    pub(super) arrays: Option<Input>,
    /// The file that it was read from.
    pub(crate) path: Option<PathBuf>,
}

/// `channel.file` where the data is in memory.
pub(super) const IN_MEMORY: &str = "(arrays in memory)";

impl Config {
    /// The name of its application.
    pub fn problem(&self) -> &str {
        &self.common.problem
    }

    /// The seed.
    pub fn seed(&self) -> u64 {
        self.common.seed
    }

    /// The section `[train]`, with the seed.
    pub fn settings(&self) -> Settings {
        self.common.train.clone().seed(self.seed())
    }

    pub(crate) fn channel(&self) -> &ChannelConfig {
        &self.common.channel
    }

    /// The training data, unless the samples come from a model.
    pub(crate) fn input(&self) -> Option<Input> {
        self.arrays.clone().or_else(|| self.channel().file.as_ref().map(Input::file))
    }

    /// The files that it names or came from.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        [&self.path, &self.channel().file, &self.channel().test_file]
            .into_iter()
            .flatten()
            .cloned()
            .collect()
    }

    /// With each path of a data file changed.
    pub(crate) fn with_paths(mut self, change: impl Fn(&Path) -> PathBuf) -> Self {
        let channel = &mut self.common.channel;
        for path in [&mut channel.file, &mut channel.test_file].into_iter().flatten() {
            if path.as_os_str() != IN_MEMORY {
                *path = change(path);
            }
        }
        self
    }

    /// Without its data, so that a model does not keep that in memory.
    pub(crate) fn detached(self) -> Self {
        Self { arrays: None, ..self }
    }

    /// Every key with its value. A key that is left out is null.
    pub(crate) fn to_json(&self) -> Value {
        let Common { problem, seed, channel, train, compare } = &self.common;
        json!({"problem": problem, "seed": seed, problem: self.full_section, "channel": channel, "train": train, "compare": compare})
    }

    /// The same, by dotted keys.
    pub(crate) fn entries(&self) -> Map<String, Value> {
        dotted(self.to_json())
    }
}

pub(super) fn dotted(sections: Value) -> Map<String, Value> {
    let Value::Object(sections) = sections else { return Map::new() };
    let flatten = |(name, section): (String, Value)| match section {
        Value::Object(keys) => {
            keys.into_iter().map(|(key, value)| (format!("{name}.{key}"), value)).collect()
        }
        value => vec![(name, value)],
    };
    sections.into_iter().flat_map(flatten).collect()
}

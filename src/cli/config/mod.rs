//! The keys of a config.

mod diagnose;
mod load;
mod number_or_list;

pub(crate) use load::preset;
pub(crate) use number_or_list::NumberOrList;

use pdd_ssca::{FirstLayer, Init, LayerKind, Paths, PowerRule, Settings, Solver};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::PathBuf;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    pub(crate) problem: ProblemName,
    #[serde(default)]
    pub(crate) seed: u64,
    pub(crate) hybrid: Option<HybridConfig>,
    pub(crate) cmac: Option<CmacConfig>,
    pub(crate) uplink: Option<UplinkConfig>,
    #[serde(default)]
    pub(crate) channel: ChannelConfig,
    #[serde(default)]
    train: Settings,
    #[serde(default)]
    pub(crate) compare: CompareConfig,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ProblemName {
    Hybrid,
    Cmac,
    Uplink,
}

impl ProblemName {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Hybrid => "hybrid",
            Self::Cmac => "cmac",
            Self::Uplink => "uplink",
        }
    }
}

/// One number for all users, or one for each.
pub(crate) type PerUser = NumberOrList<f64, f64>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HybridConfig {
    pub(crate) rate_targets_bits: PerUser,
    pub(crate) rf_chains: Option<usize>,
    pub(crate) noise_power: Option<f64>,
    #[serde(default)]
    pub(crate) init: Init,
    pub(crate) first_layer: Option<FirstLayer>,
    pub(crate) layers: Option<usize>,
    #[serde(default)]
    pub(crate) layer_kind: LayerKind,
    pub(crate) pretrain_steps: Option<u16>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CmacConfig {
    pub(crate) users: Option<usize>,
    pub(crate) power_budget_db: PerUser,
    pub(crate) interference_limit: f64,
    pub(crate) noise_power: Option<f64>,
    #[serde(default)]
    pub(crate) policy: PowerRule,
    pub(crate) layers: Option<usize>,
    pub(crate) direct_gain: Option<PerUser>,
    pub(crate) cross_gain: Option<PerUser>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct UplinkConfig {
    pub(crate) rate_targets_bits: PerUser,
    pub(crate) noise_power: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ChannelConfig {
    pub(crate) file: Option<PathBuf>,
    pub(crate) test_file: Option<PathBuf>,
    pub(crate) holdout: Option<f64>,
    pub(crate) group_size: Option<usize>,
    pub(crate) variable: Option<String>,
    pub(crate) axes: Option<String>,
    pub(crate) conjugate: bool,
    pub(crate) linear_array: bool,
    pub(crate) model: Option<ChannelModel>,
    pub(crate) antennas: Option<usize>,
    /// How many, or each one's paths.
    pub(crate) users: Option<NumberOrList<usize, Paths>>,
    pub(crate) gains: Option<PerUser>,
    pub(crate) seed: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ChannelModel {
    Geometric,
    Rayleigh,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CompareConfig {
    pub(crate) seeds: Option<u8>,
    pub(crate) methods: Option<Vec<crate::study::Method>>,
}

impl Config {
    pub(crate) fn settings(&self) -> Settings {
        self.train.clone().seed(self.seed)
    }

    /// Splits a data file as format 1 did, which knew no groups.
    pub(crate) fn split_by_rows(&mut self) {
        self.channel.group_size = self.channel.file.as_ref().map(|_| 1);
    }

    /// With this build's solver, in place of one that it may lack.
    pub(crate) fn with_default_solver(self) -> Self {
        Self { train: self.train.solver(Solver::default()), ..self }
    }

    /// Every key with its value, as dotted paths. A key that is left out is null.
    pub(crate) fn entries(&self) -> Vec<(String, Value)> {
        let sections = serde_json::to_value(self)
            .ok()
            .and_then(|config| config.as_object().cloned())
            .unwrap_or_default();
        let flatten = |(name, section): (String, Value)| match section {
            Value::Object(keys) => {
                keys.into_iter().map(|(key, value)| (format!("{name}.{key}"), value)).collect()
            }
            value => vec![(name, value)],
        };
        sections.into_iter().flat_map(flatten).collect()
    }

    fn all_keys() -> Vec<String> {
        let (hybrid, cmac, uplink) =
            (Some(Default::default()), Some(Default::default()), Some(Default::default()));
        let (seed, channel, train, compare) = Default::default();
        let full = Self {
            problem: ProblemName::Hybrid,
            seed,
            hybrid,
            cmac,
            uplink,
            channel,
            train,
            compare,
        };
        full.entries().into_iter().map(|(key, _)| key).collect()
    }
}

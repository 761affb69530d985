use super::number_or_list::{NumberOrList, PerUser};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use wireless::Paths;

/// Where the samples come from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ChannelConfig {
    pub(crate) file: Option<PathBuf>,
    pub(crate) test_file: Option<PathBuf>,
    pub(crate) holdout: Option<f64>,
    pub(crate) group_size: Option<usize>,
    pub(crate) variable: Option<String>,
    pub(crate) axes: Option<String>,
    pub(crate) select_users: Option<Vec<usize>>,
    pub(crate) conjugate: bool,
    pub(crate) linear_array: bool,
    pub(crate) model: Option<ChannelModel>,
    pub(crate) antennas: Option<usize>,
    /// How many, or each one's paths.
    pub(crate) users: Option<NumberOrList<usize, Paths>>,
    pub(crate) user_antennas: Option<usize>,
    pub(crate) estimate: Option<String>,
    pub(crate) correlation: Option<f64>,
    pub(crate) gains: Option<PerUser>,
    pub(crate) seed: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ChannelModel {
    Geometric,
    Rayleigh,
}

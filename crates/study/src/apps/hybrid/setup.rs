use crate::config::PerUser;
use crate::data::refuse;
use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use wireless::{Channels, FirstLayer, Hybrid, Init, LayerKind, PowerLimit};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Section {
    pub(super) rate_targets_bits: Option<PerUser>,
    pub(super) rf_chains: Option<usize>,
    pub(super) noise_power: Option<f64>,
    #[serde(default)]
    pub(super) init: Init,
    pub(super) first_layer: Option<FirstLayer>,
    pub(super) layers: Option<usize>,
    #[serde(default)]
    pub(super) layer_kind: LayerKind,
    pub(super) pretrain_steps: Option<u16>,
    pub(super) phase_bits: Option<usize>,
    pub(super) subarrays: Option<Subarrays>,
    pub(super) streams: Option<usize>,
    #[serde(default)]
    pub(super) objective: Objective,
    pub(super) weights: Option<PerUser>,
    pub(super) mean_power: Option<f64>,
    pub(super) peak_power: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "give true, false, or a list of each antenna's RF chain")]
pub(crate) enum Subarrays {
    Equal(bool),
    Listed(Vec<usize>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Objective {
    #[default]
    Power,
    SumRate,
}

impl Section {
    /// The number of users, if a list shows it.
    pub(super) fn users(&self) -> Option<usize> {
        [&self.rate_targets_bits, &self.weights].into_iter().flatten().find_map(PerUser::users)
    }

    /// The power limit, if the objective is the sum rate.
    fn limit(&self) -> Result<Option<PowerLimit>> {
        let keys = [
            ("hybrid.weights", self.weights.is_some()),
            ("hybrid.mean_power", self.mean_power.is_some()),
            ("hybrid.peak_power", self.peak_power.is_some()),
        ];
        match (self.objective, self.mean_power, self.peak_power) {
            (Objective::Power, ..) if self.rate_targets_bits.is_none() => Err(Error::key(
                "hybrid.rate_targets_bits",
                "the key `hybrid.rate_targets_bits` is missing; `pdd-ssca preset hybrid` prints an example",
            )),
            (Objective::Power, ..) => {
                refuse("unless `hybrid.objective` is \"sum_rate\"", &keys).map(|()| None)
            }
            (_, Some(power), None) => Ok(Some(PowerLimit::Mean(power))),
            (_, None, Some(power)) => Ok(Some(PowerLimit::Peak(power))),
            _ => Err(Error::key(
                "hybrid.objective",
                "`hybrid.objective` = \"sum_rate\" takes either `hybrid.mean_power` or `hybrid.peak_power`; give one of them",
            )),
        }
    }

    pub(super) fn build(&self, channels: &Channels, seed: u64) -> Result<Hybrid> {
        let mut builder =
            Hybrid::builder(channels, self.rate_targets_bits.clone().unwrap_or_default().to_vec())
                .init(self.init)
                .layer_kind(self.layer_kind)
                .seed(seed);
        if let Some(chains) = self.rf_chains {
            builder = builder.rf_chains(chains);
        }
        if let Some(first_layer) = self.first_layer {
            builder = builder.first_layer(first_layer);
        }
        if let Some(layers) = self.layers {
            builder = builder.layers(layers);
        }
        if let Some(bits) = self.phase_bits {
            builder = builder.phase_bits(bits);
        }
        if let Some(streams) = self.streams {
            builder = builder.streams(streams);
        }
        if let Some(limit) = self.limit()? {
            builder =
                builder.sum_rate(limit, self.weights.as_ref().map_or(vec![1.0], PerUser::to_vec));
        }
        builder = match &self.subarrays {
            Some(Subarrays::Equal(true)) => builder.subarrays(),
            Some(Subarrays::Listed(chains)) => builder.wiring(chains.clone()),
            _ => builder,
        };
        Ok(builder.noise_power(self.noise_power.unwrap_or(1.0)).build()?)
    }
}

use crate::config::PerUser;
use crate::error::Result;
use serde::{Deserialize, Serialize};
use wireless::{Channels, FirstLayer, Hybrid, Init, LayerKind};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Section {
    pub(super) rate_targets_bits: PerUser,
    pub(super) rf_chains: Option<usize>,
    pub(super) noise_power: Option<f64>,
    #[serde(default)]
    pub(super) init: Init,
    pub(super) first_layer: Option<FirstLayer>,
    pub(super) layers: Option<usize>,
    #[serde(default)]
    pub(super) layer_kind: LayerKind,
    pub(super) pretrain_steps: Option<u16>,
}

impl Section {
    pub(super) fn build(&self, channels: &Channels, seed: u64) -> Result<Hybrid> {
        let mut builder = Hybrid::builder(channels, self.rate_targets_bits.to_vec())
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
        Ok(builder.noise_power(self.noise_power.unwrap_or(1.0)).build()?)
    }
}

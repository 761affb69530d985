//! The problem and the data that a config describes.

use crate::args::Compute;
use crate::config::{Config, HybridConfig, PerUser};
use crate::data;
use crate::failure::{Failure, Result};
use crate::model::Model;
use pdd_ssca::{
    Archive, Channels, Cmac, Geometry, Hybrid, Init, LayerKind, Network, Point, Source, Uplink,
    pretrain,
};

#[derive(Clone, Debug)]
pub(crate) enum Application {
    Hybrid { problem: Hybrid, channels: Channels, geometry: Option<Geometry> },
    Cmac { problem: Cmac, source: Source },
    Uplink { problem: Uplink, channels: Channels },
}

const PRETRAINING_STEPS: u16 = 300;

impl Application {
    pub(crate) fn new(config: &Config) -> Result<Self> {
        let channels = |targets: &PerUser| data::channels(&config.channel, targets.users());
        let application = if let Some(hybrid) = &config.hybrid {
            let (channels, geometry) = channels(&hybrid.rate_targets_bits)?;
            Self::Hybrid {
                problem: build_hybrid(hybrid, &channels, config.seed)?,
                channels,
                geometry,
            }
        } else if let Some(uplink) = &config.uplink {
            let (channels, _) = channels(&uplink.rate_targets_bits)?;
            Self::Uplink {
                problem: Uplink::new(
                    &channels,
                    uplink.rate_targets_bits.to_vec(),
                    uplink.noise_power.unwrap_or(1.0),
                )?,
                channels,
            }
        } else {
            let cmac = config
                .cmac
                .as_ref()
                .ok_or_else(|| Failure("the config has no section for its problem".into()))?;
            let (problem, source) = data::cmac(cmac, &config.channel)?;
            Self::Cmac { problem, source }
        };
        config.settings().validate(application.source().width())?;
        Ok(application)
    }

    /// The same data with a starting point from `seed`. A baseline takes exact layers, and may
    /// ask for its own kind of start.
    pub(crate) fn restarted(
        &self,
        config: &Config,
        seed: u64,
        baseline: bool,
        init: Option<Init>,
    ) -> Result<Self> {
        let mut restarted = self.clone();
        if let (Self::Hybrid { problem, channels, .. }, Some(hybrid)) =
            (&mut restarted, &config.hybrid)
        {
            let layer_kind = if baseline { LayerKind::Wmmse } else { hybrid.layer_kind };
            *problem = build_hybrid(
                &HybridConfig { layer_kind, init: init.unwrap_or(hybrid.init), ..hybrid.clone() },
                channels,
                seed,
            )?;
        }
        Ok(restarted)
    }

    /// With the layers that a checkpoint was trained with.
    pub(crate) fn with_stored_form(mut self, checkpoint: &Archive) -> Result<Self> {
        if let Self::Hybrid { problem, .. } = &mut self {
            *problem = problem.as_stored(checkpoint)?;
        }
        Ok(self)
    }

    /// Fits learned layers to exact WMMSE. Anything else is left as it is.
    pub(crate) fn pretrain(&mut self, config: &Config, seed: u64, compute: &Compute) -> Result<()> {
        if let (Self::Hybrid { problem, channels, .. }, Some(hybrid)) = (self, &config.hybrid) {
            let (steps, imitation) = (
                hybrid.pretrain_steps.unwrap_or(PRETRAINING_STEPS),
                problem.imitation(&compute.backend)?.with_engine(compute.unfused())?,
            );
            let parameters =
                pretrain(&imitation, channels.source(), seed, steps.into(), |point, random| {
                    problem.vary(point, random)
                })?;
            *problem = problem.clone().with_parameters(parameters)?;
        }
        Ok(())
    }

    pub(crate) fn source(&self) -> &Source {
        match self {
            Self::Hybrid { channels, .. } | Self::Uplink { channels, .. } => channels.source(),
            Self::Cmac { source, .. } => source,
        }
    }

    pub(crate) fn network(&self, Compute { backend, engine }: &Compute) -> Result<Network> {
        Ok(match self {
            Self::Hybrid { problem, .. } => problem.network(backend, *engine)?,
            Self::Cmac { problem, .. } => problem.network(backend, *engine)?,
            Self::Uplink { problem, .. } => problem.network(backend, *engine)?,
        })
    }

    pub(crate) fn model(&self, point: &Point) -> Result<Model> {
        Ok(match self {
            Self::Hybrid { problem, .. } => Model::Hybrid(problem.precoder(point)?),
            Self::Cmac { problem, .. } => Model::Cmac(problem.policy(point)?),
            Self::Uplink { problem, .. } => Model::Uplink(problem.model(point)?),
        })
    }
}

fn build_hybrid(config: &HybridConfig, channels: &Channels, seed: u64) -> Result<Hybrid> {
    let mut builder = Hybrid::builder(channels, config.rate_targets_bits.to_vec())
        .init(config.init)
        .layer_kind(config.layer_kind)
        .seed(seed);
    if let Some(chains) = config.rf_chains {
        builder = builder.rf_chains(chains);
    }
    if let Some(first_layer) = config.first_layer {
        builder = builder.first_layer(first_layer);
    }
    if let Some(layers) = config.layers {
        builder = builder.layers(layers);
    }
    Ok(builder.noise_power(config.noise_power.unwrap_or(1.0)).build()?)
}

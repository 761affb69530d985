//! Uplink power control with MMSE receivers.

mod model;

use super::rates;
use crate::application::Application;
use crate::baseline::{Attempt, Baseline};
use crate::config::{Config, PerUser};
use crate::context::Context;
use crate::data;
use crate::error::Result;
use crate::model::Model;
use crate::report::Plot;
use serde::{Deserialize, Serialize};
use train::Trained;
use unroll::{Archive, Network, Policy, Source};
use wireless::{Channels, Uplink, UplinkModel};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Section {
    rate_targets_bits: PerUser,
    noise_power: Option<f64>,
}

pub(crate) struct UplinkPowers {
    problem: Uplink,
    channels: Channels,
}

impl Application for UplinkPowers {
    type Section = Section;

    fn name() -> &'static str {
        "uplink"
    }

    fn preset() -> &'static str {
        include_str!("../../../presets/uplink.toml")
    }

    fn new(section: Section, config: &Config, context: &Context) -> Result<Self> {
        let (channels, _) = data::channels(
            config,
            context,
            data::Wanted { users: section.rate_targets_bits.users(), ..Default::default() },
        )?;
        let problem = Uplink::new(
            &channels,
            section.rate_targets_bits.to_vec(),
            section.noise_power.unwrap_or(1.0),
        )?;
        Ok(Self { problem, channels })
    }

    fn open(archive: &Archive) -> Result<Box<dyn Model>> {
        Ok(Box::new(UplinkModel::from_archive(archive)?))
    }

    fn sample_keys() -> &'static [&'static str] {
        &data::CHANNEL_KEYS
    }

    fn source(&self) -> &Source {
        self.channels.source()
    }

    fn network(&self, context: &Context) -> Result<Network> {
        Ok(self.problem.network(context.backend(), context.engine())?)
    }

    fn model(&self, policy: &Policy) -> Result<Box<dyn Model>> {
        Ok(Box::new(self.problem.model(policy.point())?))
    }

    fn baselines(&self) -> Vec<Baseline> {
        let problem = self.problem.clone();
        let network = move |attempt: &Attempt| {
            Ok(problem.network(attempt.context.backend(), attempt.context.engine())?)
        };
        vec![
            Baseline::primal_dual(&[0.01, 0.05], &[0.05, 0.2], network.clone()),
            Baseline::sample_average(network),
        ]
    }

    fn plots(&self, trained: &Trained, seed: u64) -> Result<Vec<Plot>> {
        Ok(vec![rates::plot(trained, self.source(), seed, "bit", rates::in_bits)?])
    }
}

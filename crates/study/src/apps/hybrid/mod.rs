//! Two-timescale hybrid precoding.

mod baselines;
mod beams;
mod model;
mod setup;

use super::rates;
use crate::application::Application;
use crate::baseline::Baseline;
use crate::config::Config;
use crate::context::Context;
use crate::data;
use crate::error::Result;
use crate::model::Model;
use crate::report::Plot;
use setup::{Objective, Section};
use train::{Trained, pretrain};
use unroll::{Archive, Engine, Network, Policy, Source};
use wireless::{Channels, Geometry, Hybrid, LayerKind, Precoder};

const PRETRAINING_STEPS: u16 = 300;

pub(crate) struct HybridPrecoding {
    section: Section,
    channels: Channels,
    /// As the config's seed gives it.
    problem: Hybrid,
    seed: u64,
    geometry: Option<Geometry>,
    has_linear_array: bool,
}

impl Application for HybridPrecoding {
    type Section = Section;

    fn name() -> &'static str {
        "hybrid"
    }

    fn preset() -> &'static str {
        include_str!("../../../presets/hybrid.toml")
    }

    fn new(section: Section, config: &Config, context: &Context) -> Result<Self> {
        if section.pretrain_steps.is_some() && section.layer_kind != LayerKind::Iaidnn {
            context.note(
                "warning: hybrid.pretrain_steps has no effect unless the layer_kind is iaidnn",
            );
        }
        let wanted = data::Wanted {
            users: section.users(),
            usual_users: section.rf_chains.unwrap_or(0),
            is_general: true,
            ..Default::default()
        };
        let (channels, geometry) = data::channels(config, context, wanted)?;
        let has_linear_array = geometry.is_some() || config.channel().linear_array;
        Ok(Self {
            problem: section.build(&channels, config.seed())?,
            seed: config.seed(),
            section,
            channels,
            geometry,
            has_linear_array,
        })
    }

    fn open(archive: &Archive) -> Result<Box<dyn Model>> {
        Ok(Box::new(Precoder::from_archive(archive)?))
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

    /// Learned layers are first fitted to exact WMMSE.
    fn starting_network(&self, seed: u64, context: &Context) -> Result<Network> {
        let mut problem = if seed == self.seed {
            self.problem.clone()
        } else {
            self.section.build(&self.channels, seed)?
        };
        if self.section.layer_kind == LayerKind::Iaidnn {
            let imitation = problem.imitation(context.backend())?.with_engine(context.unfused())?;
            let (steps, source) = (
                self.section.pretrain_steps.unwrap_or(PRETRAINING_STEPS),
                context.stoppable(self.source()),
            );
            let parameters = pretrain(&imitation, &source, seed, steps.into(), |point, random| {
                problem.vary(point, random)
            })?;
            problem = problem.with_parameters(parameters)?;
        }
        Ok(problem.network(context.backend(), context.engine())?)
    }

    fn model(&self, policy: &Policy) -> Result<Box<dyn Model>> {
        // A resumed run has the layers of its checkpoint.
        let mut form = Archive::new("model");
        policy.network().store(policy.point(), &mut form)?;
        Ok(Box::new(self.problem.as_stored(&form)?.precoder(policy.point())?))
    }

    fn baselines(&self) -> Vec<Baseline> {
        baselines::all(&self.section, &self.channels, self.problem.is_plain())
    }

    fn plots(&self, trained: &Trained, seed: u64) -> Result<Vec<Plot>> {
        let mut plots = Vec::new();
        if self.section.objective == Objective::Power {
            plots.push(rates::plot(trained, self.source(), seed, "bit", rates::in_bits)?);
        }
        if self.has_linear_array {
            let mut point = trained.policy.point().clone();
            // The layers, which a resumed run may have changed, do not matter to F.
            point.parameters = self
                .problem
                .network(trained.policy.network().backend(), Engine::Auto)?
                .start()
                .parameters;
            plots.push(beams::plot(
                &self.problem.precoder(&point)?.analog(),
                self.channels.antennas(),
                self.geometry.as_ref(),
            ));
        }
        Ok(plots)
    }
}

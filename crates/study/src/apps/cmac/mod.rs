//! The cognitive multiple-access channel.

mod baselines;
mod model;

use super::rates;
use crate::application::Application;
use crate::baseline::Baseline;
use crate::config::{Config, PerUser};
use crate::context::Context;
use crate::data::{Data, explain_users, for_each_user, refuse};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::report::Plot;
use model::read_gains;
use serde::{Deserialize, Serialize};
use train::Trained;
use unroll::{Archive, Network, Policy, Source};
use wireless::{Cmac, PowerPolicy, PowerRule};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Section {
    users: Option<usize>,
    power_budget_db: PerUser,
    interference_limit: f64,
    noise_power: Option<f64>,
    #[serde(default)]
    policy: PowerRule,
    layers: Option<usize>,
    direct_gain: Option<PerUser>,
    cross_gain: Option<PerUser>,
}

impl Section {
    /// Not errors, since a sweep or an override may switch off what a key belongs to.
    fn warn_of_idle_keys(&self, has_data: bool, context: &Context) {
        if has_data && (self.direct_gain.is_some() || self.cross_gain.is_some()) {
            context
                .note("warning: cmac.direct_gain and cross_gain have no effect beside a data file");
        }
        if self.layers.is_some() && self.policy != PowerRule::GradientProjection {
            context.note(
                "warning: cmac.layers has no effect unless the policy is gradient_projection",
            );
        }
    }

    fn build(&self, users: usize) -> Result<Cmac> {
        let decibels = for_each_user("cmac.power_budget_db", &self.power_budget_db, users)?;
        let budgets: Vec<f64> = decibels.iter().map(|db| 10_f64.powf(db / 10.0)).collect();
        let problem = Cmac::new(budgets, self.interference_limit)?
            .rule(self.policy)
            .noise_power(self.noise_power.unwrap_or(1.0))?;
        Ok(match self.layers {
            Some(layers) => problem.layers(layers)?,
            None => problem,
        })
    }
}

pub(crate) struct CognitiveAccess {
    problem: Cmac,
    source: Source,
}

impl Application for CognitiveAccess {
    type Section = Section;

    fn name() -> &'static str {
        "cmac"
    }

    fn preset() -> &'static str {
        include_str!("../../../presets/cmac.toml")
    }

    /// Either the section or the data may tell the number of users.
    fn new(section: Section, config: &Config, context: &Context) -> Result<Self> {
        let keys = config.channel();
        section.warn_of_idle_keys(keys.file.is_some(), context);
        let modelled = keys.model.is_some()
            || keys.antennas.is_some()
            || keys.users.is_some()
            || keys.gains.is_some()
            || keys.seed.is_some();
        refuse(
            "on cmac, whose model is set by cmac.direct_gain and cmac.cross_gain",
            &[("a channel model under [channel]", modelled)],
        )?;
        let users = section.users.or(section.power_budget_db.users());
        let key = if section.users.is_some() { "cmac.users" } else { "cmac.power_budget_db" };
        let read = |data: &Data, dims: Option<&[usize]>| match dims {
            Some(dims) => read_gains(data, Some(dims[0])),
            None => explain_users(users, key, |users| read_gains(data, users)),
        };
        if let Some((source, dims)) = config.dataset(context, read)? {
            return Ok(Self { problem: section.build(dims[0])?, source });
        }
        let problem = section.build(users.ok_or_else(|| {
            Error::key("cmac.users", "`cmac.users` is missing; give the number of users")
        })?)?;
        let [direct, cross] = [&section.direct_gain, &section.cross_gain]
            .map(|gain| gain.as_ref().map_or(vec![1.0], PerUser::to_vec));
        Ok(Self { source: problem.exponential_gains(&direct, &cross)?, problem })
    }

    fn open(archive: &Archive) -> Result<Box<dyn Model>> {
        Ok(Box::new(PowerPolicy::from_archive(archive)?))
    }

    fn sample_keys() -> &'static [&'static str] {
        &["cmac.direct_gain", "cmac.cross_gain"]
    }

    fn source(&self) -> &Source {
        &self.source
    }

    fn network(&self, context: &Context) -> Result<Network> {
        Ok(self.problem.network(context.backend(), context.engine())?)
    }

    fn model(&self, policy: &Policy) -> Result<Box<dyn Model>> {
        Ok(Box::new(self.problem.policy(policy.point())?))
    }

    fn baselines(&self) -> Vec<Baseline> {
        baselines::all(&self.problem)
    }

    /// The powers have heavy tails.
    fn study_samples(&self) -> usize {
        1 << 20
    }

    fn plots(&self, trained: &Trained, seed: u64) -> Result<Vec<Plot>> {
        // The users share the capacity in proportion to their received powers.
        let shares = |gains: &[f64], values: &[f64]| {
            let received: Vec<f64> =
                values[1..=self.problem.users()].iter().zip(gains).map(|(p, a)| p * a).collect();
            let total = received.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            received.iter().map(|own| values[0] * own / total).collect()
        };
        Ok(vec![rates::plot(trained, &self.source, seed, "nat", shares)?])
    }
}

use crate::apps::own::{Fields, OwnModel};
use crate::baseline::Baseline;
use crate::config::Config;
use crate::context::Context;
use crate::error::Result;
use crate::model::Model;
use crate::report::Plot;
use serde::Serialize;
use serde::de::DeserializeOwned;
use train::Trained;
use unroll::{Archive, Network, Policy, Source};

/// A problem with its config section, data, model, baselines and plots.
///
/// [`Lab::with`](crate::Lab::with) registers one. The defaults store the policy's graph as its model.
pub trait Application: Send + Sync + 'static {
    /// The keys of its section.
    type Section: Serialize + DeserializeOwned + Default
    where
        Self: Sized;

    /// The value of `problem`, which also names its section and its preset.
    fn name() -> &'static str
    where
        Self: Sized;

    /// A commented config that runs as it is.
    fn preset() -> &'static str
    where
        Self: Sized;

    /// Reads the data, usually by [`Config::dataset`], and sets the problem up.
    fn new(section: Self::Section, config: &Config, context: &Context) -> Result<Self>
    where
        Self: Sized;

    /// Opens what its [`model`](Self::model) stored.
    fn open(archive: &Archive) -> Result<Box<dyn Model>>
    where
        Self: Sized,
    {
        Ok(Box::new(OwnModel::open(archive)?))
    }

    /// The keys that only describe its samples, and that an evaluation may therefore change.
    fn sample_keys() -> &'static [&'static str]
    where
        Self: Sized,
    {
        &[]
    }

    /// The samples.
    fn source(&self) -> &Source;

    /// The network, as cheaply as it can be had. A checkpoint restores the rest.
    fn network(&self, context: &Context) -> Result<Network>;

    /// The network that training with this seed starts from, after any pre-training.
    fn starting_network(&self, _seed: u64, context: &Context) -> Result<Network> {
        self.network(context)
    }

    /// The model of a trained policy.
    fn model(&self, policy: &Policy) -> Result<Box<dyn Model>> {
        Ok(Box::new(OwnModel::new(policy.clone(), Fields::default())?))
    }

    /// The methods that a study sets beside PDD-SSCA.
    fn baselines(&self) -> Vec<Baseline> {
        Vec::new()
    }

    /// The samples on which a study calibrates each method, and those on which it tests each.
    fn study_samples(&self) -> usize {
        ((1 << 25) / self.source().width()).clamp(1 << 12, 1 << 16)
    }

    /// Plots of a trained policy.
    fn plots(&self, _trained: &Trained, _seed: u64) -> Result<Vec<Plot>> {
        Ok(Vec::new())
    }
}

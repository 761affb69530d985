use super::iaidnn::untrained_parameters;
use super::starts::starts;
use super::{Hybrid, LayerKind, Shape};
use crate::Channels;
use crate::rates::checked_targets;
use serde::{Deserialize, Serialize};
use unroll::{Error, Random};

/// Where the analog phases start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Init {
    /// The phases of the dominant eigenvectors of the users' covariances.
    #[default]
    Eigen,
    /// Uniformly random phases.
    Random,
}

/// Sets up a [`Hybrid`] problem. Made by [`Hybrid::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct HybridBuilder {
    channels: Channels,
    targets_bits: Vec<f64>,
    shape: Shape,
    init: Init,
    seed: u64,
}

impl Hybrid {
    /// Starts to set up the problem, with a rate target in bits for each user or one for all.
    pub fn builder(channels: &Channels, targets_bits: impl Into<Vec<f64>>) -> HybridBuilder {
        let (antennas, users) = (channels.antennas(), channels.users());
        let shape = Shape {
            antennas,
            rf_chains: users,
            users,
            layers: 5,
            layer_kind: LayerKind::Wmmse,
            noise_power: 1.0,
            channel_gain: 1.0,
        };
        HybridBuilder {
            channels: channels.clone(),
            targets_bits: targets_bits.into(),
            shape,
            init: Init::Eigen,
            seed: 0,
        }
    }
}

impl HybridBuilder {
    /// The number of RF chains S, from the number of users (the default) to that of antennas.
    pub fn rf_chains(mut self, rf_chains: usize) -> Self {
        self.shape.rf_chains = rf_chains;
        self
    }

    /// The noise power at each user, in the unit wanted for the transmit power. 1 by default.
    pub fn noise_power(mut self, noise_power: f64) -> Self {
        self.shape.noise_power = noise_power;
        self
    }

    /// The number of unrolled layers J. 5 by default.
    pub fn layers(mut self, layers: usize) -> Self {
        self.shape.layers = layers;
        self
    }

    /// The kind of those layers.
    pub fn layer_kind(mut self, layer_kind: LayerKind) -> Self {
        self.shape.layer_kind = layer_kind;
        self
    }

    /// Where the phases start.
    pub fn init(self, init: Init) -> Self {
        Self { init, ..self }
    }

    /// The seed of the starting point. 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Checks the settings, and chooses the units and the starting point from training samples.
    pub fn build(self) -> Result<Hybrid, Error> {
        let mut shape = self.shape;
        shape.validate()?;
        let targets_bits = checked_targets(&self.targets_bits, shape.users)?;
        let pilot = self.channels.pilot(self.seed);
        let gains = pilot.gains()?;
        shape.channel_gain = gains.iter().sum::<f64>() / gains.len() as f64;

        // The water level at which a user alone, with the full array gain, meets its target.
        let level = |(target, gain): (&f64, &f64)| {
            target.exp2() * shape.noise_power / (gain * shape.antennas as f64)
        };
        let multipliers: Vec<f64> = targets_bits.iter().zip(&gains).map(level).collect();
        let (phases, other_phases, parameters) =
            (Vec::new(), Vec::new(), untrained_parameters(shape));
        let mut problem =
            Hybrid { shape, targets_bits, phases, other_phases, multipliers, parameters };
        problem.other_phases =
            starts(&problem, &pilot, self.init, &mut Random::new(self.seed, u64::MAX - 1));
        problem.phases = problem.other_phases.remove(0);
        Ok(problem)
    }
}

use super::form::Form;
use super::iaidnn::untrained_parameters;
use super::problem::Origin;
use super::starts::starts;
use super::{FirstLayer, Hybrid, Init, LayerKind, Shape};
use crate::Channels;
use crate::rates::checked_targets;
use unroll::{Error, Point};

/// The depth at which starts are compared, before the depth itself is chosen.
const TRIAL_LAYERS: usize = 2;

/// A user with a target of 0 starts this far below the level at which it would be served.
const UNSERVED_LEVEL: f64 = 1e-4;

/// Sets up a [`Hybrid`] problem. Made by [`Hybrid::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct HybridBuilder {
    channels: Channels,
    targets_bits: Vec<f64>,
    shape: Shape,
    origin: Origin,
}

impl Hybrid {
    /// Starts to set up the problem, with a rate target in bits for each user or one for all.
    pub fn builder(channels: &Channels, targets_bits: impl Into<Vec<f64>>) -> HybridBuilder {
        let (antennas, users) = (channels.antennas(), channels.users());
        let shape = Shape {
            antennas,
            rf_chains: users,
            users,
            first_layer: FirstLayer::Selected,
            layers: TRIAL_LAYERS,
            layer_kind: LayerKind::Wmmse,
            noise_power: 1.0,
            channel_gain: 1.0,
        };
        HybridBuilder {
            channels: channels.clone(),
            targets_bits: targets_bits.into(),
            shape,
            origin: Origin { form: Form::default(), init: Init::Eigen, seed: 0 },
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

    /// The precoder from which the layers start. By default it is chosen from the data.
    pub fn first_layer(mut self, first_layer: FirstLayer) -> Self {
        self.origin.form.first_layer = Some(first_layer);
        self
    }

    /// The number of unrolled layers J. By default it is chosen from the data.
    pub fn layers(mut self, layers: usize) -> Self {
        self.origin.form.layers = Some(layers);
        self
    }

    /// The kind of those layers.
    pub fn layer_kind(mut self, layer_kind: LayerKind) -> Self {
        self.shape.layer_kind = layer_kind;
        self
    }

    /// Where the phases start.
    pub fn init(mut self, init: Init) -> Self {
        self.origin.init = init;
        self
    }

    /// The seed of the starting point. 0 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.origin.seed = seed;
        self
    }

    /// Checks the settings, and chooses the units, the layers and the starting point from training samples.
    pub fn build(self) -> Result<Hybrid, Error> {
        let Origin { form, init, seed } = self.origin;
        let mut shape = form.imposed_on(self.shape);
        shape.validate()?;
        let targets_bits = checked_targets(&self.targets_bits, shape.users)?;
        let pilot = self.channels.pilot(seed);
        let gains = pilot.gains()?;
        shape.channel_gain = gains.iter().sum::<f64>() / gains.len() as f64;

        // The water level at which a user alone, with the full array gain, meets its target.
        let level = |(target, gain): (&f64, &f64)| {
            let needed = if *target > 0.0 { target.exp2() } else { UNSERVED_LEVEL };
            needed * shape.noise_power / (gain * shape.antennas as f64)
        };
        let multipliers: Vec<f64> = targets_bits.iter().zip(&gains).map(level).collect();

        let form = form.suited_to(&pilot);
        let shape = form.imposed_on(shape);
        shape.validate()?;
        let mut starts = starts(shape, &targets_bits, &multipliers, &pilot, init, seed);
        let favourite = starts.phases[starts.favourite].clone();
        let point = Point::new(favourite, multipliers.clone(), Vec::new());
        let shape = form.best(shape, &targets_bits, &pilot, point);
        Ok(Hybrid {
            shape,
            targets_bits,
            phases: starts.phases.remove(0),
            other_phases: starts.phases,
            multipliers,
            parameters: untrained_parameters(shape),
            origin: Some(self.origin),
        })
    }
}

use super::Origin;
use crate::Channels;
use crate::hybrid::init::form::Form;
use crate::hybrid::init::proxy::Proxy;
use crate::hybrid::layers::iaidnn::untrained_parameters;
use crate::hybrid::radio::uncertainty::Uncertainty;
use crate::hybrid::radio::{PowerLimit, Radio, SumRate};
use crate::hybrid::{FirstLayer, Hybrid, Init, LayerKind, Shape};
use crate::limits::for_each_user;
use crate::rates::checked_targets;
use unroll::{Backend, BackendKind, Engine, Error, Point, Purpose};

/// The depth at which starts are compared, before the depth itself is chosen.
const TRIAL_LAYERS: usize = 2;
/// The samples on which forms of the general network are compared.
const GENERAL_SAMPLES: usize = 256;

/// Sets up a [`Hybrid`] problem. Made by [`Hybrid::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct HybridBuilder {
    channels: Channels,
    targets_bits: Vec<f64>,
    shape: Shape,
    radio: Radio,
    /// Whether the chains drive equal blocks of antennas.
    has_subarrays: bool,
    origin: Origin,
}

impl Hybrid {
    /// Starts to set up the problem, with a rate target in bits for each user or one for all.
    pub fn builder(channels: &Channels, targets_bits: impl Into<Vec<f64>>) -> HybridBuilder {
        let (antennas, users) = (channels.antennas(), channels.users());
        let shape = Shape {
            antennas,
            rf_chains: (users * channels.user_antennas()).min(antennas),
            users,
            user_antennas: channels.user_antennas(),
            streams: channels.user_antennas(),
            has_estimates: channels.has_estimates(),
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
            radio: Radio::default(),
            has_subarrays: false,
            origin: Origin { form: Form::default(), init: Init::Eigen, seed: 0 },
        }
    }
}

impl HybridBuilder {
    /// The number of RF chains S, at most that of antennas. By default there is one for each
    /// antenna of a user. With fewer, users take turns.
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

    /// Makes every phase a multiple of `2π / 2^bits`.
    pub fn phase_bits(mut self, bits: usize) -> Self {
        self.radio.phase_bits = Some(bits);
        self
    }

    /// Wires chain s to the s-th of S equal blocks of antennas alone.
    pub fn subarrays(self) -> Self {
        Self { has_subarrays: true, ..self }
    }

    /// Wires each antenna to the one chain that is listed for it.
    pub fn wiring(mut self, chains: impl Into<Vec<usize>>) -> Self {
        (self.radio.wiring, self.has_subarrays) = (chains.into(), false);
        self
    }

    /// The streams of each user. By default, as many as it has antennas.
    pub fn streams(mut self, streams: usize) -> Self {
        self.shape.streams = streams;
        self
    }

    /// Maximises the mean sum rate in bits under a power limit, with a weight for each user or one for
    /// all. The rate targets are then floors, unless they are all 0.
    pub fn sum_rate(mut self, limit: PowerLimit, weights: impl Into<Vec<f64>>) -> Self {
        let has_floors = self.targets_bits.iter().any(|&target| target != 0.0);
        self.radio.sum_rate = Some(SumRate { limit, weights: weights.into(), has_floors });
        self
    }

    /// Checks the settings, and chooses the units, the layers and the starting point from training samples.
    pub fn build(self) -> Result<Hybrid, Error> {
        let Origin { form, init, seed } = self.origin;
        let mut shape = form.imposed_on(self.shape);
        shape.validate()?;
        let (targets_bits, mut radio) =
            (checked_targets(&self.targets_bits, shape.users)?, self.checked_radio(shape)?);
        let pilot = self.channels.pilot(seed);
        let gains = pilot.gains()?;
        shape.channel_gain = gains.iter().sum::<f64>() / gains.len() as f64;
        radio.uncertainty = Uncertainty::measure(shape, &pilot);

        let form = form.suited_to(shape, &pilot);
        let shape = form.imposed_on(shape);
        shape.validate()?;
        let mut proxy = Proxy::new(shape, &radio, &targets_bits, &pilot)?;
        let mut starts = proxy.starts(&radio, &pilot, init, seed);
        if shape.user_antennas > 1 {
            proxy = proxy.fitted(&radio, &pilot, &starts.phases[starts.favourite]);
        } else if shape.has_estimates && init == Init::Eigen {
            // They take the place of random ones, which come last.
            let others = starts.phases[starts.favourite + 1..].iter_mut().rev();
            others.zip(proxy.wary_starts(&pilot, seed)).for_each(|(own, wary)| *own = wary);
        }
        let point = Point::new(
            starts.phases[starts.favourite].clone(),
            proxy.guesses(shape, &radio),
            Vec::new(),
        );
        let mut problem = Hybrid {
            multipliers: point.multipliers.clone(),
            phases: starts.phases.remove(0),
            other_phases: starts.phases,
            parameters: Vec::new(),
            origin: Some(self.origin),
            shape,
            radio,
            targets_bits,
        };
        problem.shape = match problem.radio.beyond_the_kernel(shape) {
            Some(_) => {
                let samples =
                    self.channels.source().pass(seed, Purpose::Setup, GENERAL_SAMPLES).to_vec();
                form.best_general(shape, &problem.radio, |shape| {
                    cost(&Hybrid { shape, ..problem.clone() }, &point, &samples)
                })?
            }
            None => form.best(shape, &problem.radio, &problem.targets_bits, &pilot, point),
        };
        Ok(Hybrid { parameters: untrained_parameters(problem.shape), ..problem })
    }

    fn checked_radio(&self, shape: Shape) -> Result<Radio, Error> {
        let (Shape { antennas, rf_chains, users, .. }, mut radio) = (shape, self.radio.clone());
        if self.has_subarrays {
            Error::unless(antennas.is_multiple_of(rf_chains), || {
                format!(
                    "subarrays needs equal blocks, but rf_chains = {rf_chains} does not divide the {antennas} antennas; list each antenna's chain instead"
                )
            })?;
            radio.wiring = (0..antennas).map(|antenna| antenna / (antennas / rf_chains)).collect();
        }
        if let Some(goal) = &mut radio.sum_rate {
            goal.weights = for_each_user("weights", &goal.weights, users)?;
        }
        radio.validate(shape).map(|()| radio)
    }
}

/// The mean Lagrangian and the mean objective.
fn cost(problem: &Hybrid, point: &Point, samples: &[f64]) -> Result<(f64, f64), Error> {
    let network = problem.network(&Backend::new(BackendKind::default())?, Engine::Auto)?;
    let (values, definition) = (network.values(point, samples)?, network.definition());
    let rows = values.chunks(definition.functions());
    let mean = |i: usize| rows.clone().map(|row| row[i]).sum::<f64>() / rows.len() as f64;
    let means: Vec<f64> = (0..definition.functions()).map(mean).collect();
    Ok((network.lagrangian(point, &means), means[0]))
}

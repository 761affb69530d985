use crate::hybrid::radio::Radio;
use crate::hybrid::radio::uncertainty::Uncertainty;
use crate::hybrid::{FirstLayer, Hybrid, Shape};
use crate::model::{self, require_values};
use crate::rates::checked_targets;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;
use std::path::Path;
use unroll::{Archive, Error, Point};

/// A trained hybrid precoder.
///
/// Run it on slices through a [`Runner`](crate::Runner), or inside a Burn network as a
/// [`PrecoderModule`](crate::PrecoderModule). Everything is in the units of the training data.
///
/// ```
/// # use pdd_ssca_wireless::*;
/// # let problem = Hybrid::builder(&Channels::rayleigh(8, &[1.0, 1.0])?, [2.0]).build()?;
/// # let point = problem.network(&Backend::new(BackendKind::default())?, Engine::Auto)?.start();
/// # let bytes = problem.precoder(&point)?.to_archive()?.to_bytes();
/// let precoder = Precoder::from_bytes(&bytes)?;
/// let effective = [4.0, 0.0, 0.0, 4.0].map(Complex64::from);
/// let mut digital = [Complex64::ZERO; 4];
/// precoder.runner().precode_effective(&effective, &mut digital)?;
/// assert!(digital[0].norm() > digital[2].norm());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Precoder {
    pub(crate) network: Description,
    pub(crate) point: Point,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Description {
    #[serde(flatten)]
    pub(crate) shape: Shape,
    rate_targets_bits: Vec<f64>,
    #[serde(default)]
    pub(crate) radio: Radio,
}

impl Hybrid {
    /// The precoder at a trained point of this problem. Any phase that is off its grid is rounded.
    pub fn precoder(&self, point: &Point) -> Result<Precoder, Error> {
        let mut point = point.clone();
        if let Some(step) = self.radio.phase_step() {
            point
                .x
                .iter_mut()
                .for_each(|phase| *phase = step * (*phase / step).round().rem_euclid(TAU / step));
        }
        Precoder::new(
            Description {
                shape: self.shape,
                rate_targets_bits: self.targets_bits.clone(),
                radio: self.radio.clone(),
            },
            point,
        )
    }
}

impl Precoder {
    fn new(mut network: Description, point: Point) -> Result<Self, Error> {
        let shape = network.shape;
        shape.validate()?;
        network.radio.validate(shape)?;
        let (rates, has_budget) = network.radio.multipliers(shape);
        network.rate_targets_bits = checked_targets(&network.rate_targets_bits, shape.users)?;
        require_values("phases", &point.x, shape.phases(), f64::MIN)?;
        require_values(
            "multipliers",
            &point.multipliers,
            rates + usize::from(has_budget),
            f64::MIN_POSITIVE,
        )?;
        require_values("parameters", &point.parameters, shape.parameters(), f64::MIN)?;
        Ok(Self { network, point })
    }

    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_archive(&Archive::load(path)?)
    }

    /// Reads a model file's contents, such as those of `include_bytes!`.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Self::from_archive(&Archive::from_bytes(bytes)?)
    }

    /// Reads an opened model file.
    pub fn from_archive(archive: &Archive) -> Result<Self, Error> {
        let mut network: Description = model::network(archive, "hybrid")?;
        network.shape.validate()?;
        network.radio.uncertainty = Uncertainty::stored(network.shape, archive)?;
        let array = |name| archive.array(name).map(<[f64]>::to_vec);
        Self::new(
            network,
            Point::new(array("phases")?, array("multipliers")?, array("parameters")?),
        )
    }

    /// The model file's contents, to which metadata may be added.
    pub fn to_archive(&self) -> Result<Archive, Error> {
        let mut archive = model::archive("hybrid", &self.network)?;
        archive.insert("phases", Some(self.rf_chains()), self.phases());
        archive.insert("multipliers", None, self.multipliers());
        archive.insert(
            "parameters",
            Some(self.network.shape.layer_parameters()),
            &self.point.parameters,
        );
        self.network.radio.uncertainty.store(self.network.shape, &mut archive);
        Ok(archive)
    }

    /// Writes a model file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.to_archive()?.save(path)
    }

    /// The number of antennas, M.
    pub fn antennas(&self) -> usize {
        self.network.shape.antennas
    }

    /// The number of RF chains, S.
    pub fn rf_chains(&self) -> usize {
        self.network.shape.rf_chains
    }

    /// The number of users, K.
    pub fn users(&self) -> usize {
        self.network.shape.users
    }

    /// The precoder from which the layers start.
    pub fn first_layer(&self) -> FirstLayer {
        self.network.shape.first_layer
    }

    /// The number of layers after that one, J.
    pub fn layers(&self) -> usize {
        self.network.shape.layers
    }

    /// The analog phases in radians, row-major `[M, S]`.
    pub fn phases(&self) -> &[f64] {
        &self.point.x
    }

    /// The analog precoder `F = exp(jθ)`, row-major `[M, S]`. It is 0 where there is no wire.
    pub fn analog(&self) -> Vec<Complex64> {
        self.network.radio.analog(self.network.shape, self.phases())
    }

    /// Each phase as a multiple of `2π / 2^bits`, row-major `[M, S]`, if there is such a grid. It is 0
    /// where there is no wire.
    pub fn phase_codes(&self) -> Option<Vec<u32>> {
        let step = self.network.radio.phase_step()?;
        Some(self.phases().iter().map(|phase| (phase / step).round() as u32).collect())
    }

    /// The antennas of each user.
    pub fn user_antennas(&self) -> usize {
        self.network.shape.user_antennas
    }

    /// The streams of each user, whose columns of G are side by side.
    pub fn streams(&self) -> usize {
        self.network.shape.streams
    }

    /// Whether it was trained to work from estimates of the channels.
    pub fn uses_estimates(&self) -> bool {
        self.network.shape.has_estimates
    }

    /// Whether it maximises the sum rate, and does not minimise the power.
    pub fn maximises_sum_rate(&self) -> bool {
        self.network.radio.sum_rate.is_some()
    }

    /// Each user's multiplier: the power that one more nat of its mean rate costs. For the sum rate,
    /// those of any floors and then that of a mean power, in bits.
    pub fn multipliers(&self) -> &[f64] {
        &self.point.multipliers
    }

    /// The problem that it solves, starting from the trained point.
    pub fn problem(&self) -> Hybrid {
        let Point { x, multipliers, parameters, .. } = self.point.clone();
        Hybrid {
            shape: self.network.shape,
            radio: self.network.radio.clone(),
            targets_bits: self.network.rate_targets_bits.clone(),
            phases: x,
            other_phases: Vec::new(),
            multipliers,
            parameters,
            origin: None,
        }
    }
}

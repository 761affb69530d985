use super::{FirstLayer, Hybrid, Shape};
use crate::kernel::{Machine, Task, machine};
use crate::model::{self, batch_size, require_values};
use crate::rates::checked_targets;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use std::fmt;
use std::path::Path;
use unroll::{Archive, Error, Point};

/// A trained hybrid precoder.
///
/// Run it on slices through a [`Runner`], or inside a Burn network as a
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
    pub(super) network: Description,
    pub(super) point: Point,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Description {
    #[serde(flatten)]
    pub(super) shape: Shape,
    rate_targets_bits: Vec<f64>,
}

impl Hybrid {
    /// The precoder at a trained point of this problem.
    pub fn precoder(&self, point: &Point) -> Result<Precoder, Error> {
        Precoder::new(
            Description { shape: self.shape, rate_targets_bits: self.targets_bits.clone() },
            point.clone(),
        )
    }
}

impl Precoder {
    fn new(mut network: Description, point: Point) -> Result<Self, Error> {
        let shape = network.shape;
        shape.validate()?;
        network.rate_targets_bits = checked_targets(&network.rate_targets_bits, shape.users)?;
        require_values("phases", &point.x, shape.phases(), f64::MIN)?;
        require_values("multipliers", &point.multipliers, shape.users, f64::MIN_POSITIVE)?;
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
        let network = model::network(archive, "hybrid")?;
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

    /// The analog precoder `F = exp(jθ)`, row-major `[M, S]`.
    pub fn analog(&self) -> Vec<Complex64> {
        self.phases().iter().map(|&phase| Complex64::cis(phase)).collect()
    }

    /// Each user's multiplier: the power that one more nat of its mean rate costs.
    pub fn multipliers(&self) -> &[f64] {
        &self.point.multipliers
    }

    /// The problem that it solves, starting from the trained point.
    pub fn problem(&self) -> Hybrid {
        let Point { x, multipliers, parameters, .. } = self.point.clone();
        Hybrid {
            shape: self.network.shape,
            targets_bits: self.network.rate_targets_bits.clone(),
            phases: x,
            other_phases: Vec::new(),
            multipliers,
            parameters,
            origin: None,
        }
    }

    /// Sets up a runner. Make one for each thread, and keep it.
    pub fn runner(&self) -> Runner {
        let mut machine = machine(self.network.shape);
        machine.set_point(&self.point);
        Runner { shape: self.network.shape, machine }
    }
}

/// Computes digital precoders on the calling thread, without allocating.
///
/// Each call takes one sample or a batch of them, row-major, and writes G `[S, K]` for each.
pub struct Runner {
    shape: Shape,
    machine: Box<dyn Machine>,
}

impl Runner {
    /// From full channels H, `[K, M]` each.
    pub fn precode(
        &mut self,
        channels: &[Complex64],
        digital: &mut [Complex64],
    ) -> Result<(), Error> {
        self.run(Task::Decisions, channels, digital)
    }

    /// From effective channels `H·F`, `[K, S]` each.
    pub fn precode_effective(
        &mut self,
        effective: &[Complex64],
        digital: &mut [Complex64],
    ) -> Result<(), Error> {
        self.run(Task::DecisionsFromEffective, effective, digital)
    }

    fn run(
        &mut self,
        task: Task,
        input: &[Complex64],
        digital: &mut [Complex64],
    ) -> Result<(), Error> {
        let (input_width, output_width) = task.widths(self.shape);
        batch_size(input.len(), digital.len(), (input_width / 2, output_width / 2))?;
        self.machine.forward(task, bytemuck::cast_slice(input), bytemuck::cast_slice_mut(digital));
        match digital.iter().position(|entry| !entry.is_finite()) {
            None => Ok(()),
            Some(index) => Err(Error::NotFinite(format!(
                "sample {} (counted from 0) holds a NaN, an infinity or an overflowing value; remove or repair it",
                2 * index / output_width
            ))),
        }
    }
}

impl fmt::Debug for Runner {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Runner").field("shape", &self.shape).finish_non_exhaustive()
    }
}

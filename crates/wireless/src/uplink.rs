//! The uplink with long-term powers and MMSE receivers.

use crate::hybrid::inverse_root;
use crate::limits::{MOST_ANTENNAS, MOST_USERS, require_count, require_positive};
use crate::model::{self, require_values};
use crate::rates::{checked_targets, rate_constraint};
use crate::{Channels, Engine};
use burn::prelude::*;
use serde::{Deserialize, Serialize};
use std::path::Path;
use unroll::{
    Archive, Backend, ComplexMatrices, Definition, Error, Expr, Network, Point, Policy, Problem,
    ShortTermProblem, ShortTermSolver, Units, Variable,
};

/// The uplink problem: long-term powers of least sum that meet each user's mean rate, when the
/// base station applies a linear receiver to each channel.
///
/// Row k of a sample is user k's channel `a_k`, and row k of the decisions is its receiver `u_k`,
/// of norm 1. The SINR is `p_k |u_kᴴa_k|² / (Σ_{l≠k} p_l |u_kᴴa_l|² + σ² ‖u_k‖²)`. `x_k` is the
/// logarithm of user k's mean SNR at one antenna.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Uplink {
    antennas: usize,
    rate_targets_bits: Vec<f64>,
    noise_power: f64,
    /// Each user's mean `|a|²`.
    channel_gains: Vec<f64>,
}

impl Uplink {
    /// The problem with a rate target in bits for each user or one for all.
    pub fn new(
        channels: &Channels,
        targets_bits: impl Into<Vec<f64>>,
        noise_power: f64,
    ) -> Result<Self, Error> {
        let rate_targets_bits = checked_targets(&targets_bits.into(), channels.users())?;
        Self {
            antennas: channels.antennas(),
            rate_targets_bits,
            noise_power,
            channel_gains: channels.pilot(0).gains()?,
        }
        .checked()
    }

    fn checked(mut self) -> Result<Self, Error> {
        require_count("the number of antennas", self.antennas, 1, MOST_ANTENNAS)?;
        require_count("the number of users", self.users(), 1, MOST_USERS)?;
        self.rate_targets_bits = checked_targets(&self.rate_targets_bits, self.users())?;
        require_positive("noise_power", self.noise_power)?;
        self.channel_gains.iter().try_for_each(|&gain| require_positive("a channel gain", gain))?;
        Ok(self)
    }

    /// The number of users, K.
    pub fn users(&self) -> usize {
        self.channel_gains.len()
    }

    /// The number of antennas, M.
    pub fn antennas(&self) -> usize {
        self.antennas
    }

    /// The problem joined to the MMSE receiver.
    pub fn network(&self, backend: &Backend, engine: Engine) -> Result<Network, Error> {
        Error::unless(engine != Engine::Fused, || {
            "the uplink problem has no fused engine; choose auto or burn".into()
        })?;
        Network::on(
            backend,
            self.clone(),
            MmseReceiver { users: self.users(), antennas: self.antennas },
        )
    }

    /// The model at a trained point of this problem.
    pub fn model(&self, point: &Point) -> Result<UplinkModel, Error> {
        require_values("variables", &point.x, self.users(), f64::MIN)?;
        let powers =
            point.x.iter().zip(self.power_units()).map(|(x, unit)| x.exp() * unit).collect();
        UplinkModel::new(self.clone(), powers, point.multipliers.clone())
    }

    /// Each user's power for a mean SNR of 1.
    fn power_units(&self) -> impl Iterator<Item = f64> {
        self.channel_gains.iter().map(|gain| self.noise_power / gain)
    }
}

fn matrices(rows: Tensor<2>, users: usize, antennas: usize) -> ComplexMatrices {
    let batch = rows.dims()[0];
    ComplexMatrices::from_batch_first(rows.reshape([batch, users, antennas, 2]))
}

/// `[batch, K]` as `[K, 1, batch]`.
fn column(values: Tensor<2>) -> Tensor<3> {
    values.transpose().unsqueeze_dim(1)
}

impl Problem for Uplink {
    fn definition(&self) -> Definition {
        let variable = |target: &f64| {
            let alone = ((target.exp2() - 1.0).max(1e-9) / self.antennas as f64).ln();
            Variable::new(alone).bounds(alone - 5.0, alone + 14.0).scale(1.0)
        };
        let sample = self
            .channel_gains
            .iter()
            .flat_map(|gain| vec![gain.sqrt(); 2 * self.antennas])
            .collect();
        let functions =
            [self.power_units().sum()].into_iter().chain(vec![1.0; self.users()]).collect();
        Definition::minimise("power")
            .sample_width(2 * self.users() * self.antennas)
            .decisions(2 * self.users() * self.antennas)
            .variables(self.rate_targets_bits.iter().map(variable))
            .constraints(
                self.rate_targets_bits
                    .iter()
                    .enumerate()
                    .map(|(user, &target)| rate_constraint(user, target)),
            )
            .units(Units::new(sample, vec![1.0], functions))
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let (users, total) = (self.users(), self.power_units().sum::<f64>());
        let [receivers, channel] =
            [y, sample].map(|rows| matrices(rows.tensor(), users, self.antennas));
        let own = channel.identity(users);
        // Entry (k, l) is p_l |u_kᴴ a_l|².
        let received = receivers.matmul(&channel.adjoint()).norm_sqr()
            * column(x.exp().tensor()).swap_dims(0, 1);
        let disturbance = (received.clone() * (-own.clone() + 1.0)).sum_dim(1)
            + receivers.norm_sqr().sum_dim(1)
            + 1e-15;
        let rates = Expr::from(
            ((received * own).sum_dim(1) / disturbance).log1p().squeeze_dim::<2>(1).transpose(),
        );
        let power = x.exp().dot(self.power_units().map(|unit| unit / total).collect::<Vec<_>>());
        [power].into_iter().chain((0..users).map(|user| rates.column(user))).collect()
    }
}

/// With the channels as the rows of A, the receivers are the rows of `(P⁻¹ + AAᴴ)⁻¹A`, normalised.
#[derive(Module, Debug)]
struct MmseReceiver {
    users: usize,
    antennas: usize,
}

impl ShortTermSolver for MmseReceiver {
    fn solve(&self, problem: &ShortTermProblem) -> Result<Tensor<2>, Error> {
        let channel = matrices(problem.samples().tensor(), self.users, self.antennas);
        let mut gram = channel.matmul(&channel.adjoint());
        gram.re = gram.re + column((-problem.x()).exp().tensor()) * channel.identity(self.users);
        let receivers = gram.solve(&channel);
        let per_norm = inverse_root(receivers.norm_sqr().sum_dim(1));
        Ok((receivers * per_norm).into_batch_first().flatten(1, 3))
    }
}

/// Trained uplink powers.
#[derive(Clone, Debug, PartialEq)]
pub struct UplinkModel {
    problem: Uplink,
    powers: Vec<f64>,
    multipliers: Vec<f64>,
}

impl UplinkModel {
    fn new(problem: Uplink, powers: Vec<f64>, multipliers: Vec<f64>) -> Result<Self, Error> {
        require_values("powers", &powers, problem.users(), f64::MIN_POSITIVE)?;
        require_values("multipliers", &multipliers, problem.users(), 0.0)?;
        Ok(Self { problem, powers, multipliers })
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
        let problem = model::network::<Uplink>(archive, "uplink")?.checked()?;
        Self::new(problem, archive.array("powers")?.into(), archive.array("multipliers")?.into())
    }

    /// The model file's contents, to which metadata may be added.
    pub fn to_archive(&self) -> Result<Archive, Error> {
        let mut archive = model::archive("uplink", &self.problem)?;
        archive.insert("powers", None, &self.powers);
        archive.insert("multipliers", None, &self.multipliers);
        Ok(archive)
    }

    /// Writes a model file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.to_archive()?.save(path)
    }

    /// The problem that it solves.
    pub fn problem(&self) -> &Uplink {
        &self.problem
    }

    /// Each user's transmit power, in the unit of the noise power.
    pub fn powers(&self) -> &[f64] {
        &self.powers
    }

    /// The policy that gives the receivers for each channel.
    pub fn policy(&self, backend: &Backend, engine: Engine) -> Result<Policy, Error> {
        let x = self
            .powers
            .iter()
            .zip(self.problem.power_units())
            .map(|(power, unit)| (power / unit).ln())
            .collect();
        Policy::new(
            self.problem.network(backend, engine)?,
            Point::new(x, self.multipliers.clone(), Vec::new()),
        )
    }
}

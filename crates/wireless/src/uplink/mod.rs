//! The uplink with long-term powers and MMSE receivers.

mod model;
mod start;

pub use model::UplinkModel;

use crate::limits::{MOST_ANTENNAS, MOST_USERS, require_count, require_entries, require_positive};
use crate::links::{channel, column, inverse_root, signal_and_interference};
use crate::model::require_values;
use crate::rates::{checked_targets, rate_constraint};
use crate::{Channels, Engine};
use burn::prelude::*;
use serde::{Deserialize, Serialize};
use unroll::internal::{Profile, Reference};
use unroll::{
    Backend, Definition, Error, Expr, Network, Point, Problem, ShortTermProblem, ShortTermSolver,
    Units, Variable,
};

/// The uplink problem: long-term powers of least sum that meet each user's mean rate, when the
/// base station applies a linear receiver to each channel.
///
/// Row k of a sample is user k's channel `a_k`, and row k of the decisions is its receiver `u_k`,
/// of norm 1. The SINR is `p_k |u_kᴴa_k|² / (Σ_{l≠k} p_l |u_kᴴa_l|² + σ² ‖u_k‖²)`. `x_k` is the
/// logarithm of user k's mean SNR at one antenna.
///
/// ```
/// use pdd_ssca_wireless::{Backend, BackendKind, Channels, Engine, Uplink};
///
/// let problem = Uplink::new(&Channels::rayleigh(4, &[1.0, 0.1])?, [2.0], 1.0)?;
/// let start = problem.network(&Backend::new(BackendKind::default())?, Engine::Auto)?.start();
/// let model = problem.model(&start)?;
/// assert!(model.powers()[1] > 5.0 * model.powers()[0]);
/// # Ok::<(), pdd_ssca_wireless::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Uplink {
    network: Description,
    /// Where `x` starts.
    start: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Description {
    antennas: usize,
    rate_targets_bits: Vec<f64>,
    noise_power: f64,
    /// Each user's mean `|a|²`.
    channel_gains: Vec<f64>,
}

/// Interference may call for up to this much more than a user alone needs, in `ln p`: 87 dB.
const HEADROOM: f64 = 20.0;

impl Description {
    /// The `x` at which each user, alone and without fading, would meet its target.
    fn without_interference(&self) -> Vec<f64> {
        let alone = |target: &f64| ((target.exp2() - 1.0).max(1e-9) / self.antennas as f64).ln();
        self.rate_targets_bits.iter().map(alone).collect()
    }
}

impl Uplink {
    /// The problem with a rate target in bits for each user or one for all.
    pub fn new(
        channels: &Channels,
        targets_bits: impl Into<Vec<f64>>,
        noise_power: f64,
    ) -> Result<Self, Error> {
        let (antennas, rate_targets_bits) = (channels.antennas(), targets_bits.into());
        let pilot = channels.pilot(0);
        let mut problem = Self::checked(Description {
            antennas,
            rate_targets_bits,
            noise_power,
            channel_gains: pilot.gains()?,
        })?;
        if let Some(start) = start::power_control(&pilot, &problem.network, &problem.start) {
            problem.start = start;
        }
        Ok(problem)
    }

    fn checked(mut network: Description) -> Result<Self, Error> {
        let (antennas, users) = (network.antennas, network.channel_gains.len());
        require_count("the number of antennas", antennas, 1, MOST_ANTENNAS)?;
        require_count("the number of users", users, 1, MOST_USERS)?;
        require_entries("for the uplink, antennas × users³", &[antennas, users, users, users])?;
        require_positive("noise_power", network.noise_power)?;
        network
            .channel_gains
            .iter()
            .try_for_each(|&gain| require_positive("a channel gain", gain))?;
        network.rate_targets_bits = checked_targets(&network.rate_targets_bits, users)?;
        Ok(Self { start: network.without_interference(), network })
    }

    /// The number of users, K.
    pub fn users(&self) -> usize {
        self.network.channel_gains.len()
    }

    /// The number of antennas, M.
    pub fn antennas(&self) -> usize {
        self.network.antennas
    }

    /// The problem joined to the MMSE receiver.
    pub fn network(&self, backend: &Backend, engine: Engine) -> Result<Network, Error> {
        Network::on(backend, self.clone(), MmseReceiver { users: self.users() })?
            .with_engine(engine)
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
        self.network.channel_gains.iter().map(|gain| self.network.noise_power / gain)
    }
}

impl Problem for Uplink {
    fn definition(&self) -> Definition {
        let variable = |(&start, alone): (&f64, f64)| {
            Variable::new(start).bounds(alone - 5.0, alone + HEADROOM).scale(1.0)
        };
        let sample = self
            .network
            .channel_gains
            .iter()
            .flat_map(|gain| vec![gain.sqrt(); 2 * self.network.antennas])
            .collect();
        let functions =
            [self.power_units().sum()].into_iter().chain(vec![1.0; self.users()]).collect();
        Definition::minimise("power")
            .sample_width(2 * self.users() * self.network.antennas)
            .decisions(2 * self.users() * self.network.antennas)
            .variables(self.start.iter().zip(self.network.without_interference()).map(variable))
            .constraints(
                self.network
                    .rate_targets_bits
                    .iter()
                    .enumerate()
                    .map(|(user, &target)| rate_constraint(user, target)),
            )
            .units(Units::new(sample, vec![1.0], functions))
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let (users, total) = (self.users(), self.power_units().sum::<f64>());
        let receivers = channel(y, users);
        // Entry (k, l) is p_l |u_kᴴ a_l|².
        let received = receivers.matmul(channel(sample, users).adjoint()).norm_sqr() * x.exp();
        let (signal, interference) = signal_and_interference(&received);
        let rates = (signal / (interference + receivers.norm_sqr().sum_axis(1) + 1e-15)).ln_1p();
        let power = x.exp().dot(self.power_units().map(|unit| unit / total).collect::<Vec<_>>());
        [power].into_iter().chain((0..users).map(|user| rates.column(user))).collect()
    }
}

/// With the channels as the rows of A, the receivers are the rows of `(P⁻¹ + AAᴴ)⁻¹A`, normalised.
#[derive(Module, Debug)]
struct MmseReceiver {
    users: usize,
}

impl ShortTermSolver for MmseReceiver {
    fn profile(&self) -> Profile {
        Profile { is_continuous: true, reference: Reference::Optimal, ..Profile::default() }
    }

    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        let channel = channel(&problem.samples(), self.users);
        let gram =
            channel.matmul(channel.adjoint()) + (-problem.x()).exp() * Expr::identity(self.users);
        let receivers = gram.solve(&channel);
        let per_norm = inverse_root(&receivers.norm_sqr().sum_axis(1));
        Some(Ok((receivers * column(&per_norm)).to_pairs()))
    }
}

//! The plain problem that chooses the starts of any other: each receive antenna is a user, whose
//! channel is known and who has a rate target.

use super::leakage;
use super::starts::{Init, Starts, starts};
use super::trial::{FITTING_STEPS, Trial};
use crate::channel::Pilot;
use crate::hybrid::radio::shape::{FirstLayer, Shape};
use crate::hybrid::radio::{PowerLimit, Radio};
use std::f64::consts::LOG2_E;
use unroll::{Error, Point};

/// A user with a target of 0 starts this far below the level at which it would be served.
const UNSERVED_LEVEL: f64 = 1e-4;
/// Under a power limit, an antenna is taken to reach this share of the array's gain.
const USUAL_GAIN: f64 = 0.2;
/// The weights of the noise in the starts that avoid leakage, and the most users × antennas³ for those.
const NOISE_WEIGHTS: [f64; 2] = [1.0, 30.0];
const MOST_LEAKAGE_WORK: usize = 1 << 26;

pub(crate) struct Proxy {
    shape: Shape,
    targets_bits: Vec<f64>,
    pub(crate) multipliers: Vec<f64>,
}

impl Proxy {
    pub(crate) fn new(
        own: Shape,
        radio: &Radio,
        targets_bits: &[f64],
        pilot: &Pilot,
    ) -> Result<Self, Error> {
        let mut shape = own.by_rows();
        if shape.is_overloaded() {
            shape.first_layer = FirstLayer::Selected;
        }
        let gains: Vec<f64> =
            pilot.gains()?.iter().map(|gain| gain * shape.antennas as f64).collect();
        let target = |(row, gain): (usize, &f64)| {
            let floor = targets_bits[row / own.user_antennas] / own.user_antennas as f64;
            let Some(goal) = &radio.sum_rate else { return floor };
            let (PowerLimit::Mean(power) | PowerLimit::Peak(power), served) =
                (goal.limit, shape.users.min(shape.rf_chains) as f64);
            let rate = (USUAL_GAIN * gain * power / (served * shape.noise_power)).ln_1p() * LOG2_E;
            floor.max(rate * served / shape.users as f64)
        };
        let targets_bits: Vec<f64> = gains.iter().enumerate().map(target).collect();
        // The water level at which a user alone, with the full array gain, meets its target.
        let level = |(&target, gain): (&f64, &f64)| {
            let level = if target > 0.0 { target.exp2() } else { UNSERVED_LEVEL };
            level * shape.noise_power / gain
        };
        Ok(Self {
            shape,
            multipliers: targets_bits.iter().zip(&gains).map(level).collect(),
            targets_bits,
        })
    }

    pub(crate) fn starts(&self, radio: &Radio, pilot: &Pilot, init: Init, seed: u64) -> Starts {
        starts((self.shape, radio), &self.targets_bits, &self.multipliers, pilot, init, seed)
    }

    /// Starts for estimated channels, whose errors no digital precoder can null.
    pub(crate) fn wary_starts(&self, pilot: &Pilot, seed: u64) -> Vec<Vec<f64>> {
        let is_affordable =
            self.shape.users.saturating_mul(self.shape.antennas.pow(3)) <= MOST_LEAKAGE_WORK;
        let start =
            |weight| leakage::phases(self.shape, &self.multipliers, pilot, weight, seed).ok();
        NOISE_WEIGHTS.into_iter().filter(|_| is_affordable).filter_map(start).collect()
    }

    /// With multipliers that about meet the targets at these phases.
    pub(crate) fn fitted(self, radio: &Radio, pilot: &Pilot, phases: &[f64]) -> Self {
        let start = Point::new(phases.into(), self.multipliers.clone(), Vec::new());
        let point =
            Trial::new(self.shape, radio, &self.targets_bits, pilot).fit(start, FITTING_STEPS).1;
        Self { multipliers: point.multipliers, ..self }
    }

    /// A first guess at each multiplier of the problem itself.
    pub(crate) fn guesses(&self, shape: Shape, radio: &Radio) -> Vec<f64> {
        let Some(goal) = &radio.sum_rate else {
            return self
                .multipliers
                .chunks(shape.user_antennas)
                .map(|own| own.iter().sum::<f64>() / own.len() as f64)
                .collect();
        };
        let mut guesses = if goal.has_floors { goal.weights.clone() } else { Vec::new() };
        if let PowerLimit::Mean(power) = goal.limit {
            guesses.push(goal.weights.iter().sum::<f64>() * LOG2_E / power);
        }
        guesses
    }
}

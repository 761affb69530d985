//! The hardware and the goal: sizes, wiring, phase shifters, estimates and power limits.

pub(super) mod shape;
pub(super) mod uncertainty;

use crate::limits::{require_count, require_positive};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use shape::{LayerKind, Shape};
use std::f64::consts::TAU;
use uncertainty::Uncertainty;
use unroll::internal::Grid;
use unroll::{Error, Units};

const MOST_PHASE_BITS: usize = 16;

/// The limit on the transmit power, in the unit of the noise power.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PowerLimit {
    /// On its mean over the slots.
    Mean(f64),
    /// In every slot.
    Peak(f64),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SumRate {
    pub(crate) limit: PowerLimit,
    pub(crate) weights: Vec<f64>,
    /// Whether the rate targets are constraints.
    pub(crate) has_floors: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Radio {
    pub(crate) phase_bits: Option<usize>,
    /// Each antenna's RF chain. Empty if every antenna is wired to every chain.
    pub(crate) wiring: Vec<usize>,
    /// The objective, if it is not the power.
    pub(crate) sum_rate: Option<SumRate>,
    /// Empty unless the channels are estimated. It is stored as arrays.
    #[serde(skip)]
    pub(crate) uncertainty: Uncertainty,
}

impl Radio {
    pub(crate) fn validate(&self, shape: Shape) -> Result<(), Error> {
        let Shape { antennas, rf_chains, users, .. } = shape;
        require_count("phase_bits", self.phase_bits.unwrap_or(1), 1, MOST_PHASE_BITS)?;
        let is_whole = self.wiring.len() == antennas
            && self.wiring.iter().all(|&chain| chain < rf_chains)
            && (0..rf_chains).all(|chain| self.wiring.contains(&chain));
        Error::unless(self.wiring.is_empty() || is_whole, || {
            format!(
                "subarrays does not fit rf_chains; list a chain from 0 to {} for each of the {antennas} antennas, and use every chain",
                rf_chains - 1
            )
        })?;
        if let Some(SumRate {
            limit: PowerLimit::Mean(power) | PowerLimit::Peak(power),
            weights,
            ..
        }) = &self.sum_rate
        {
            require_positive("mean_power or peak_power", *power)?;
            Error::unless(weights.len() == users, || {
                format!(
                    "there are {} weights; give one for each of the {users} users",
                    weights.len()
                )
            })?;
            weights
                .iter()
                .try_for_each(|&weight| require_positive("one of the weights", weight))?;
        }
        match self.beyond_the_kernel(shape).filter(|_| shape.layer_kind == LayerKind::Iaidnn) {
            Some(key) => Err(Error::Invalid(format!(
                "layer_kind = \"iaidnn\" cannot be combined with {key}; leave one of them out"
            ))),
            None => Ok(()),
        }
    }

    /// The setting for which the general network is needed, if there is one.
    pub(crate) fn beyond_the_kernel(&self, shape: Shape) -> Option<&'static str> {
        let settings = [
            (shape.user_antennas > 1, "user_antennas"),
            (shape.has_estimates, "estimate or correlation"),
            (self.sum_rate.is_some(), "objective = \"sum_rate\""),
        ];
        settings.into_iter().find(|(is_set, _)| *is_set).map(|(_, key)| key)
    }

    /// With a chain for each antenna, any F of full rank gives the same power. A grid may hold none
    /// that is known.
    pub(crate) fn phases_matter(&self, shape: Shape) -> bool {
        shape.rf_chains < shape.antennas || self.phase_bits.is_some()
    }

    /// `|F|`, row-major `[M, S]`.
    pub(crate) fn magnitudes(&self, shape: Shape) -> Vec<f64> {
        let is_wired = |k: usize| {
            self.wiring.get(k / shape.rf_chains).is_none_or(|&chain| chain == k % shape.rf_chains)
        };
        (0..shape.phases()).map(|k| f64::from(is_wired(k))).collect()
    }

    pub(crate) fn analog(&self, shape: Shape, phases: &[f64]) -> Vec<Complex64> {
        let entry = |(size, &phase): (f64, &f64)| {
            if size > 0.0 { Complex64::cis(phase) } else { Complex64::ZERO }
        };
        self.magnitudes(shape).into_iter().zip(phases).map(entry).collect()
    }

    pub(crate) fn phase_step(&self) -> Option<f64> {
        self.phase_bits.map(|bits| TAU / f64::from(1 << bits))
    }

    pub(crate) fn grid(&self, shape: Shape) -> Option<Grid> {
        self.phase_step().map(|step| Grid { step, entries: shape.phases() })
    }

    /// The limit in each slot, if there is one.
    pub(crate) fn peak(&self, shape: Shape) -> Option<f64> {
        match self.sum_rate.as_ref()?.limit {
            PowerLimit::Peak(power) => Some(power / shape.power_unit()),
            PowerLimit::Mean(_) => None,
        }
    }

    /// The multipliers of the users' rates, and whether one of the mean power follows them.
    pub(crate) fn multipliers(&self, shape: Shape) -> (usize, bool) {
        match &self.sum_rate {
            None => (shape.users, false),
            Some(goal) => (
                if goal.has_floors { shape.users } else { 0 },
                matches!(goal.limit, PowerLimit::Mean(_)),
            ),
        }
    }

    /// The unit of each function, where the mean gain and the noise power are both 1.
    pub(crate) fn function_units(&self, shape: Shape) -> Vec<f64> {
        let (rates, has_budget) = self.multipliers(shape);
        let objective = if self.sum_rate.is_some() { 1.0 } else { shape.power_unit() };
        [objective]
            .into_iter()
            .chain(vec![1.0; rates])
            .chain(has_budget.then(|| shape.power_unit()))
            .collect()
    }

    pub(crate) fn units(&self, shape: Shape) -> Units {
        Units::new(
            vec![shape.channel_gain.sqrt()],
            vec![shape.power_unit().sqrt()],
            self.function_units(shape),
        )
    }
}

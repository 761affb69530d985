use crate::error::{Error, require};
use serde::{Deserialize, Serialize};

/// A step-size sequence `min(1, scale / (offset + t)^power)` for `t = 0, 1, …`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Schedule {
    scale: f64,
    #[serde(default)]
    offset: f64,
    #[serde(default)]
    power: f64,
}

impl Schedule {
    /// The paper's averaging weight, ρ = 10 / (10 + t)^0.9.
    pub const RHO: Self = Self::diminishing(10.0, 10.0, 0.9);
    /// The paper's step size, γ = 15 / (15 + t).
    pub const GAMMA: Self = Self::diminishing(15.0, 15.0, 1.0);

    /// `scale / (offset + t)^power`, capped at 1.
    pub const fn diminishing(scale: f64, offset: f64, power: f64) -> Self {
        Self { scale, offset, power }
    }

    /// The same value at every step, for tracking statistics that change.
    pub const fn constant(value: f64) -> Self {
        Self::diminishing(value, 0.0, 0.0)
    }

    /// The value at step `t`.
    pub fn at(&self, t: usize) -> f64 {
        (self.scale / (self.offset + t as f64).powf(self.power)).min(1.0)
    }

    pub(crate) fn validate(&self, name: &str) -> Result<(), Error> {
        let Self { scale, offset, power } = *self;
        let finite = (scale + offset + power).is_finite();
        require(finite && scale > 0.0 && offset >= 0.0 && (0.0..=1.0).contains(&power), || {
            format!(
                "{name} has scale {scale}, offset {offset} and power {power}; \
                 give a scale above 0, an offset of at least 0 and a power from 0 to 1"
            )
        })
    }
}

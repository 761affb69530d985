use crate::limits::{
    MOST_ANTENNAS, MOST_LAYERS, MOST_RF_CHAINS, MOST_USERS, require_count, require_entries,
    require_positive,
};
use serde::{Deserialize, Serialize};
use unroll::{Error, Units};

/// Added to the diagonal of `FᴴF / M`, so that equal columns of F do no harm.
pub(crate) const RIDGE: f64 = 1e-12;

/// User selection varies each λ by up to this share from sample to sample. Stored models rely on it.
pub(crate) const DITHER: f64 = 0.01;

/// A user is selected only if this share of its gain lies outside the others' span. Less is
/// rounding error.
pub(crate) const LEAST_NEW_SHARE: f64 = 1e-12;

/// The precoder from which the unrolled layers start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FirstLayer {
    /// Zero forcing with water-filling, on the users whom it pays to serve in this slot.
    Selected,
    /// Regularised zero forcing on all users.
    Everyone,
}

impl FirstLayer {
    fn of_format_1() -> Self {
        Self::Everyone
    }
}

/// The kind of the unrolled layers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LayerKind {
    /// Exact WMMSE iterations.
    #[default]
    Wmmse,
    /// A trainable approximate inverse in every layer but the last.
    Iaidnn,
}

/// All that fixes a hybrid network, apart from its trained values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shape {
    pub(crate) antennas: usize,
    pub(crate) rf_chains: usize,
    pub(crate) users: usize,
    #[serde(default = "FirstLayer::of_format_1")]
    pub(crate) first_layer: FirstLayer,
    pub(crate) layers: usize,
    pub(crate) layer_kind: LayerKind,
    pub(crate) noise_power: f64,
    /// The mean `|h|²` of the training data.
    pub(crate) channel_gain: f64,
}

impl Shape {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let Self { antennas, rf_chains, users, layers, .. } = *self;
        require_count("the number of antennas", antennas, 1, MOST_ANTENNAS)?;
        require_count("the number of users", users, 1, MOST_USERS)?;
        Error::unless(users <= antennas, || {
            format!(
                "there are {users} users but only {antennas} antennas; serve fewer users at a time"
            )
        })?;
        Error::unless(rf_chains >= users, || {
            format!(
                "rf_chains is {rf_chains}, fewer than the {users} users; each user needs an RF chain, so give at least {users}"
            )
        })?;
        Error::unless(rf_chains <= antennas, || {
            format!(
                "rf_chains is {rf_chains}, more than the {antennas} antennas; give at most {antennas}"
            )
        })?;
        require_count("rf_chains", rf_chains, 1, MOST_RF_CHAINS)?;
        require_count("layers", layers, 0, MOST_LAYERS)?;
        require_entries("antennas × rf_chains × (users + 1)", &[antennas, rf_chains, users + 1])?;
        require_entries("16 × layers × rf_chains²", &[16, layers, rf_chains, rf_chains])?;
        require_positive("noise_power", self.noise_power)?;
        require_positive("the mean channel gain", self.channel_gain)
    }

    pub(crate) fn phases(&self) -> usize {
        self.antennas * self.rf_chains
    }

    /// With a chain for each antenna, any F of full rank gives the same power.
    pub(crate) fn phases_matter(&self) -> bool {
        self.rf_chains < self.antennas
    }

    pub(crate) fn sample_width(&self) -> usize {
        2 * self.users * self.antennas
    }

    pub(crate) fn decisions(&self) -> usize {
        2 * self.rf_chains * self.users
    }

    pub(crate) fn learned_layers(&self) -> usize {
        if self.layer_kind == LayerKind::Iaidnn { self.layers.saturating_sub(1) } else { 0 }
    }

    /// The reals in one learned layer's X, Z and offset.
    pub(crate) fn layer_parameters(&self) -> usize {
        2 * self.rf_chains * (2 * self.rf_chains + self.users)
    }

    pub(crate) fn parameters(&self) -> usize {
        self.learned_layers() * self.layer_parameters()
    }

    /// The power that gives a mean SNR of 1 from one antenna.
    pub(crate) fn power_unit(&self) -> f64 {
        self.noise_power / self.channel_gain
    }

    /// Units in which the mean gain and the noise power are both 1.
    pub(crate) fn units(&self) -> Units {
        let functions = [self.power_unit()].into_iter().chain(vec![1.0; self.users]).collect();
        Units::new(vec![self.channel_gain.sqrt()], vec![self.power_unit().sqrt()], functions)
    }
}

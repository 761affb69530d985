use crate::limits::{
    MOST_ANTENNAS, MOST_LAYERS, MOST_RF_CHAINS, MOST_USERS, require_count, require_entries,
    require_positive,
};
use serde::{Deserialize, Serialize};
use unroll::Error;

/// Added to the diagonal of `FᴴF / M`, so that equal columns of F do no harm.
pub(crate) const RIDGE: f64 = 1e-12;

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
    /// Each user's antennas and streams.
    #[serde(default = "one")]
    pub(crate) user_antennas: usize,
    #[serde(default = "one")]
    pub(crate) streams: usize,
    /// Whether a sample holds an estimate, and then the true channel.
    #[serde(default)]
    pub(crate) has_estimates: bool,
    #[serde(default = "FirstLayer::of_format_1")]
    pub(crate) first_layer: FirstLayer,
    pub(crate) layers: usize,
    pub(crate) layer_kind: LayerKind,
    pub(crate) noise_power: f64,
    /// The mean `|h|²` of the training data.
    pub(crate) channel_gain: f64,
}

fn one() -> usize {
    1
}

impl Shape {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let Self { antennas, rf_chains, users, layers, .. } = *self;
        require_count("the number of antennas", antennas, 1, MOST_ANTENNAS)?;
        require_count("the number of users", users, 1, MOST_USERS)?;
        require_count(
            "users × user_antennas",
            users.saturating_mul(self.user_antennas),
            1,
            MOST_USERS,
        )?;
        Error::unless((1..=self.user_antennas).contains(&self.streams), || {
            format!(
                "streams is {}, but user_antennas is {}; give from 1 to that many",
                self.streams, self.user_antennas
            )
        })?;
        let takes_turns = self.is_overloaded() && self.user_antennas == 1;
        Error::unless(!takes_turns || self.first_layer == FirstLayer::Selected, || {
            format!(
                "rf_chains is {rf_chains}, fewer than the {users} users, so the first_layer cannot serve everyone; \
                 leave first_layer out, or add RF chains"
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

    /// The rows of a channel, and the columns of G.
    pub(crate) fn rows(&self) -> usize {
        self.users * self.user_antennas
    }

    pub(crate) fn all_streams(&self) -> usize {
        self.users * self.streams
    }

    /// Whether the streams must take turns.
    pub(crate) fn is_overloaded(&self) -> bool {
        self.all_streams() > self.rf_chains
    }

    /// With each receive antenna as a user of its own, whose channel is known.
    pub(crate) fn by_rows(&self) -> Self {
        Self { users: self.rows(), user_antennas: 1, streams: 1, has_estimates: false, ..*self }
    }

    pub(crate) fn channel_width(&self) -> usize {
        2 * self.rows() * self.antennas
    }

    pub(crate) fn sample_width(&self) -> usize {
        self.channel_width() * (1 + usize::from(self.has_estimates))
    }

    pub(crate) fn decisions(&self) -> usize {
        2 * self.rf_chains * self.all_streams()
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
}

mod eigen;
mod geometry;
mod outliers;
mod pilot;

pub(crate) use eigen::dominant_eigenvectors;
pub use geometry::{Geometry, Paths};
pub(crate) use pilot::Pilot;

use crate::limits::{MOST_ANTENNAS, MOST_USERS, require_count, require_positive};
use num_complex::Complex64;
use unroll::{Error, Source};

/// A source of channel matrices `[user, antenna]`, with real and imaginary parts interleaved.
///
/// In the downlink, user k receives `H[k, :] · F · G`.
#[derive(Clone, Debug)]
pub struct Channels {
    source: Source,
    users: usize,
    antennas: usize,
}

impl Channels {
    /// Channels from any source of width `2 · users · antennas`.
    ///
    /// A dataset is refused if a few samples are over 60 dB stronger than all others.
    pub fn new(source: Source, users: usize, antennas: usize) -> Result<Self, Error> {
        require_size(users, antennas)?;
        Error::unless(source.width() == 2 * users * antennas, || {
            format!(
                "samples of {} numbers are not complex matrices of {users} users by {antennas} antennas",
                source.width()
            )
        })?;
        outliers::refuse(&source, users)?;
        Ok(Self { source, users, antennas })
    }

    /// A dataset, row-major `[sample, user, antenna]`. A tenth of it is held out for tests, and
    /// neighbouring samples that are alike [count as one](Source::find_groups).
    pub fn from_samples(
        samples: &[Complex64],
        users: usize,
        antennas: usize,
    ) -> Result<Self, Error> {
        require_size(users, antennas)?;
        Self::new(
            Source::from_rows(2 * users * antennas, bytemuck::cast_slice(samples).to_vec())?
                .find_groups(),
            users,
            antennas,
        )
    }

    /// Independent complex Gaussian entries, with a mean power gain for each user.
    pub fn rayleigh(antennas: usize, gains: &[f64]) -> Result<Self, Error> {
        require_size(gains.len(), antennas)?;
        gains.iter().try_for_each(|&gain| require_positive("a user's gain", gain))?;
        let deviations: Vec<f64> = gains.iter().map(|gain| (gain / 2.0).sqrt()).collect();
        let source = Source::from_fn(2 * gains.len() * antennas, move |random, sample| {
            for (row, deviation) in sample.chunks_mut(2 * antennas).zip(&deviations) {
                row.fill_with(|| deviation * random.normal());
            }
        });
        Self::new(source, gains.len(), antennas)
    }

    /// The samples.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// The number of users, K.
    pub fn users(&self) -> usize {
        self.users
    }

    /// The number of antennas, M.
    pub fn antennas(&self) -> usize {
        self.antennas
    }

    pub(crate) fn pilot(&self, seed: u64) -> Pilot {
        Pilot::new(&self.source, self.users, self.antennas, seed)
    }
}

fn require_size(users: usize, antennas: usize) -> Result<(), Error> {
    require_count("the number of users", users, 1, MOST_USERS)?;
    require_count("the number of antennas", antennas, 1, MOST_ANTENNAS)
}

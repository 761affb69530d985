mod eigen;
mod geometry;

pub(crate) use eigen::dominant_eigenvectors;
pub use geometry::{Geometry, Paths};

use crate::limits::{MOST_ANTENNAS, MOST_USERS, require_count, require_positive};
use nalgebra::DMatrix;
use num_complex::Complex64;
use unroll::{Error, Purpose, Source};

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
    pub fn new(source: Source, users: usize, antennas: usize) -> Result<Self, Error> {
        require_size(users, antennas)?;
        Error::unless(source.width() == 2 * users * antennas, || {
            format!(
                "samples of {} numbers are not complex matrices of {users} users by {antennas} antennas",
                source.width()
            )
        })?;
        Ok(Self { source, users, antennas })
    }

    /// A dataset, row-major `[sample, user, antenna]`. A tenth of it is held out for tests.
    pub fn from_samples(
        samples: &[Complex64],
        users: usize,
        antennas: usize,
    ) -> Result<Self, Error> {
        require_size(users, antennas)?;
        Self::new(
            Source::from_rows(2 * users * antennas, bytemuck::cast_slice(samples).to_vec())?,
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

    /// Enough training samples for second-order statistics.
    pub(crate) fn pilot(&self, seed: u64) -> Pilot {
        let count = ((1 << 22) / self.source.width()).clamp(64, 2048);
        Pilot {
            values: self.source.pass(seed, Purpose::Setup, count).to_vec(),
            users: self.users,
            antennas: self.antennas,
        }
    }
}

fn require_size(users: usize, antennas: usize) -> Result<(), Error> {
    require_count("the number of users", users, 1, MOST_USERS)?;
    require_count("the number of antennas", antennas, 1, MOST_ANTENNAS)
}

pub(crate) struct Pilot {
    values: Vec<f64>,
    pub(crate) users: usize,
    pub(crate) antennas: usize,
}

impl Pilot {
    /// Up to `count` whole samples.
    pub(crate) fn first(&self, count: usize) -> &[f64] {
        &self.values[..self.values.len().min(2 * count * self.users * self.antennas)]
    }

    /// One user's channels, `[sample, antenna]`.
    pub(crate) fn of_user(&self, user: usize) -> DMatrix<Complex64> {
        let (entries, stride): (&[Complex64], _) =
            (bytemuck::cast_slice(&self.values), self.users * self.antennas);
        DMatrix::from_fn(entries.len() / stride, self.antennas, |n, m| {
            entries[n * stride + user * self.antennas + m]
        })
    }

    /// Each user's mean `|h|²`. A user whose channel is always zero gets the largest, or 1.
    pub(crate) fn gains(&self) -> Result<Vec<f64>, Error> {
        let mut gains = vec![0.0; self.users];
        let entries = (self.values.len() / (2 * self.users)) as f64;
        for (row, values) in self.values.chunks(2 * self.antennas).enumerate() {
            gains[row % self.users] += values.iter().map(|v| v * v).sum::<f64>() / entries;
        }
        let fallback =
            gains.iter().copied().filter(|&gain| gain > 0.0).reduce(f64::max).unwrap_or(1.0);
        for (user, gain) in gains.iter_mut().enumerate() {
            *gain = if *gain == 0.0 { fallback } else { *gain };
            require_positive(&format!("the mean channel gain of user {user}"), *gain)?;
        }
        Ok(gains)
    }
}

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
    /// The receive antennas of all users.
    rows: usize,
    antennas: usize,
    user_antennas: usize,
    has_estimates: bool,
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
        Ok(Self::plain(source, users, antennas))
    }

    fn plain(source: Source, rows: usize, antennas: usize) -> Self {
        Self { source, rows, antennas, user_antennas: 1, has_estimates: false }
    }

    /// Channels of which the base station has only an estimate. Each sample holds that, and then the
    /// true channel.
    pub fn estimated(source: Source, users: usize, antennas: usize) -> Result<Self, Error> {
        Ok(Self {
            rows: users,
            has_estimates: true,
            ..Self::new(source, users.saturating_mul(2), antennas)?
        })
    }

    /// A channel model's samples as the estimates Ĥ of `ρĤ + √(1 − ρ²)` times an independent draw.
    pub fn aged(self, correlation: f64) -> Result<Self, Error> {
        Error::unless(correlation > 0.0 && correlation <= 1.0, || {
            format!("the correlation is {correlation}; give a number above 0, and at most 1")
        })?;
        Error::unless(self.source.split().is_none() && !self.has_estimates, || {
            "correlation is for a channel model; for data, give its estimate".into()
        })?;
        let (model, width, fresh) =
            (self.source.clone(), self.source.width(), (1.0 - correlation * correlation).sqrt());
        let source = Source::from_batches(2 * width, move |random, samples| {
            model.draw(random, samples);
            for (known, real) in
                samples.chunks_mut(2 * width).map(|sample| sample.split_at_mut(width))
            {
                real.iter_mut()
                    .zip(known)
                    .for_each(|(real, known)| *real = correlation * *known + fresh * *real);
            }
        });
        Ok(Self { source, has_estimates: true, ..self })
    }

    /// Takes each run of `count` rows as the antennas of one user.
    pub fn with_user_antennas(self, count: usize) -> Result<Self, Error> {
        Error::unless(count > 0 && self.rows.is_multiple_of(count), || {
            format!(
                "user_antennas is {count}, which does not divide the {} rows of a channel among the users; correct it",
                self.rows
            )
        })?;
        Ok(Self { user_antennas: count, ..self })
    }

    /// The antennas of each user.
    pub fn user_antennas(&self) -> usize {
        self.user_antennas
    }

    /// Whether each sample starts with an estimate.
    pub fn has_estimates(&self) -> bool {
        self.has_estimates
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
        self.rows / self.user_antennas
    }

    /// The number of antennas, M.
    pub fn antennas(&self) -> usize {
        self.antennas
    }

    pub(crate) fn pilot(&self, seed: u64) -> Pilot {
        Pilot::new(&self.source, self.rows, self.antennas, seed)
    }
}

fn require_size(users: usize, antennas: usize) -> Result<(), Error> {
    require_count("the number of users", users, 1, MOST_USERS)?;
    require_count("the number of antennas", antennas, 1, MOST_ANTENNAS)
}

use super::{Channels, require_size};
use crate::limits::{MOST_PATHS, MOST_USERS, require_count, require_entries};
use fearless_simd::{Level, dispatch};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, SQRT_2};
use unroll::{Error, Random, Source};

/// One user's propagation paths.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Paths {
    /// Each path's angle from broadside, in degrees.
    pub angles_deg: Vec<f64>,
    /// Each path's mean power gain.
    pub powers: Vec<f64>,
    /// Each path's angle at a user with several antennas, in degrees.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub arrival_deg: Vec<f64>,
}

impl Paths {
    /// Paths with these angles and mean power gains.
    pub fn new(angles_deg: Vec<f64>, powers: Vec<f64>) -> Self {
        Self { angles_deg, powers, arrival_deg: Vec::new() }
    }

    /// With these angles at the user.
    #[must_use]
    pub fn arriving_at(self, arrival_deg: Vec<f64>) -> Self {
        Self { arrival_deg, ..self }
    }
}

/// The geometric channel model of a uniform linear array with half-wavelength spacing.
///
/// `h_k = Σ_p α_p a(φ_p)`, with `a_m(φ) = exp(jπ m sin φ)` and `α_p ~ CN(0, power_p)` drawn anew
/// for each sample. Row k of a sample is `h_kᴴ`.
#[derive(Clone, Debug, PartialEq)]
pub struct Geometry {
    antennas: usize,
    users: Vec<Paths>,
    user_antennas: usize,
}

/// Reals of a channel that are summed in registers at once.
const STRIP: usize = 16;

impl Geometry {
    /// A geometry of explicit paths.
    pub fn new(antennas: usize, users: Vec<Paths>) -> Result<Self, Error> {
        require_size(users.len(), antennas)?;
        for (user, Paths { angles_deg, powers, .. }) in users.iter().enumerate() {
            require_count(
                &format!("the number of paths of user {user}"),
                powers.len(),
                1,
                MOST_PATHS,
            )?;
            let valid = angles_deg.iter().all(|angle| angle.is_finite())
                && powers.iter().all(|power| (0.0..=1e60).contains(power));
            Error::unless(valid && angles_deg.len() == powers.len(), || {
                format!(
                    "user {user} needs as many `angles_deg` as `powers`, all finite, and no negative power"
                )
            })?;
        }
        require_entries(
            "antennas × paths",
            &[antennas, users.iter().map(|paths| paths.powers.len()).sum()],
        )?;
        Ok(Self { antennas, users, user_antennas: 1 })
    }

    /// Gives each user a linear array of `count` antennas, so that its channel is `Σ_p α_p* b(ψ_p) a(φ_p)ᴴ`.
    /// A user with no angles of arrival gets uniform ones, drawn from the seed.
    pub fn with_user_antennas(mut self, count: usize, seed: u64) -> Result<Self, Error> {
        require_count(
            "users × user_antennas",
            self.users.len().saturating_mul(count),
            1,
            MOST_USERS,
        )?;
        require_entries(
            "antennas × user_antennas × paths",
            &[self.antennas, count, self.users.iter().map(|paths| paths.powers.len()).sum()],
        )?;
        let mut random = Random::new(seed, u64::MAX - 3);
        for (user, Paths { powers, arrival_deg, .. }) in self.users.iter_mut().enumerate() {
            if arrival_deg.is_empty() {
                arrival_deg.resize_with(powers.len(), || 180.0 * random.uniform() - 90.0);
            }
            Error::unless(
                arrival_deg.len() == powers.len()
                    && arrival_deg.iter().all(|angle| angle.is_finite()),
                || format!("user {user} needs as many `arrival_deg` as `powers`, all finite"),
            )?;
        }
        Ok(Self { user_antennas: count, ..self })
    }

    /// Draws a geometry. Each user has a centre within ±60°, six paths at Laplacian angles of 10°
    /// standard deviation about it, and exponential path powers that sum to 1.
    pub fn random(antennas: usize, users: usize, seed: u64) -> Result<Self, Error> {
        require_size(users, antennas)?;
        let mut random = Random::new(seed, u64::MAX);
        let mut draw = || {
            let centre = 120.0 * random.uniform() - 60.0;
            let angles = (0..6)
                .map(|_| centre + 10.0 / SQRT_2 * (random.exponential() - random.exponential()))
                .collect();
            let powers: Vec<f64> = (0..6).map(|_| random.exponential()).collect();
            Paths::new(
                angles,
                powers.iter().map(|power| power / powers.iter().sum::<f64>()).collect(),
            )
        };
        Self::new(antennas, (0..users).map(|_| draw()).collect())
    }

    /// Each user's paths.
    pub fn users(&self) -> &[Paths] {
        &self.users
    }

    /// The model as a source of samples.
    pub fn channels(&self) -> Channels {
        let (entries, level) = (self.antennas * self.user_antennas, Level::new());
        let steering: Vec<Vec<Vec<f64>>> = self
            .users
            .iter()
            .map(|paths| real_steering(paths, self.antennas, self.user_antennas))
            .collect();
        let source = Source::from_fn(2 * self.users.len() * entries, move |random, sample| {
            for (row, vectors) in sample.chunks_mut(2 * entries).zip(&steering) {
                row.fill(0.0);
                for vectors in vectors.chunks(STRIP) {
                    let mut weights = [0.0; STRIP];
                    weights[..vectors.len()].fill_with(|| random.normal());
                    dispatch!(level, _ => add_combination(&weights, vectors, row));
                }
            }
        });
        Channels {
            user_antennas: self.user_antennas,
            ..Channels::plain(source, self.users.len() * self.user_antennas, self.antennas)
        }
    }
}

/// For each path, the rows that the real and the imaginary part of a unit `α` contribute.
fn real_steering(paths: &Paths, antennas: usize, user_antennas: usize) -> Vec<Vec<f64>> {
    let path = |(place, (angle, power)): (usize, (&f64, &f64))| {
        let turn = paths.arrival_deg.get(place).map_or(0.0, |angle| PI * angle.to_radians().sin());
        let (amplitude, step) = ((power / 2.0).sqrt(), -PI * angle.to_radians().sin());
        [Complex64::ONE, Complex64::I].map(|unit| {
            let entries = (0..user_antennas * antennas).map(|k| {
                unit * Complex64::from_polar(
                    amplitude,
                    step * (k % antennas) as f64 + turn * (k / antennas) as f64,
                )
            });
            let mut row: Vec<f64> = entries.flat_map(|entry| [entry.re, entry.im]).collect();
            row.resize(row.len().next_multiple_of(STRIP), 0.0);
            row
        })
    };
    paths.angles_deg.iter().zip(&paths.powers).enumerate().flat_map(path).collect()
}

#[inline(always)]
fn add_combination(weights: &[f64], vectors: &[Vec<f64>], row: &mut [f64]) {
    for (strip, out) in row.chunks_mut(STRIP).enumerate() {
        let mut sums = [0.0; STRIP];
        for (weight, vector) in weights.iter().zip(vectors) {
            for (sum, entry) in sums.iter_mut().zip(&vector.as_chunks::<STRIP>().0[strip]) {
                *sum += weight * entry;
            }
        }
        out.iter_mut().zip(sums).for_each(|(out, sum)| *out += sum);
    }
}

use super::{Channels, require_size};
use crate::limits::{MOST_PATHS, MOST_USERS, require_count, require_entries};
use fearless_simd::{Level, dispatch, f64x8, prelude::*};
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

/// The reals of a channel and the samples that are summed in registers at once.
const STRIP: usize = 8;
const GROUP: usize = 8;
/// Terms are summed in runs of this many. A checkpoint's checksum depends on that order.
const TERMS: usize = 16;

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
        let width = 2 * self.users.len() * entries;
        let source = Source::from_batches(width, move |random, samples| {
            let terms: usize = steering.iter().map(Vec::len).sum();
            let mut weights = vec![[0.0; GROUP]; terms];
            for group in samples.chunks_mut(GROUP * width) {
                for sample in 0..group.len() / width {
                    weights.iter_mut().for_each(|weight| weight[sample] = random.normal());
                }
                dispatch!(level, simd => combine(simd, &weights, &steering, group, width));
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

/// Writes each user's `Σ weight · vector` for a group of samples, which share the loads.
#[inline(always)]
fn combine<S: Simd>(
    simd: S,
    mut weights: &[[f64; GROUP]],
    steering: &[Vec<Vec<f64>>],
    group: &mut [f64],
    width: usize,
) {
    let (length, zero) = (width / steering.len(), f64x8::splat(simd, 0.0));
    for (user, vectors) in steering.iter().enumerate() {
        for start in (0..length).step_by(STRIP) {
            let mut totals = [zero; GROUP];
            for (vectors, weights) in vectors.chunks(TERMS).zip(weights.chunks(TERMS)) {
                let mut sums = [zero; GROUP];
                for (vector, weight) in vectors.iter().zip(weights) {
                    let entries = f64x8::from_slice(simd, &vector[start..][..STRIP]);
                    (0..GROUP).for_each(|k| sums[k] += entries * weight[k]);
                }
                (0..GROUP).for_each(|k| totals[k] += sums[k]);
            }
            for (sample, total) in group.chunks_mut(width).zip(totals) {
                let out = &mut sample[user * length..][start..length];
                match out.first_chunk_mut::<STRIP>() {
                    Some(whole) => whole.copy_from_slice(total.as_slice()),
                    None => out.copy_from_slice(&total.as_slice()[..out.len()]),
                }
            }
        }
        weights = &weights[vectors.len()..];
    }
}

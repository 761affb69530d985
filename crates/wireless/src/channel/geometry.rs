use super::{Channels, require_size};
use crate::limits::{MOST_PATHS, require_count, require_entries};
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
}

impl Paths {
    /// Paths with these angles and mean power gains.
    pub fn new(angles_deg: Vec<f64>, powers: Vec<f64>) -> Self {
        Self { angles_deg, powers }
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
}

/// Reals of a channel that are summed in registers at once.
const STRIP: usize = 16;

impl Geometry {
    /// A geometry of explicit paths.
    pub fn new(antennas: usize, users: Vec<Paths>) -> Result<Self, Error> {
        require_size(users.len(), antennas)?;
        for (user, Paths { angles_deg, powers }) in users.iter().enumerate() {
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
        Ok(Self { antennas, users })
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
        let (antennas, level) = (self.antennas, Level::new());
        let steering: Vec<Vec<Vec<f64>>> =
            self.users.iter().map(|paths| real_steering(paths, antennas)).collect();
        let source = Source::from_fn(2 * self.users.len() * antennas, move |random, sample| {
            for (row, vectors) in sample.chunks_mut(2 * antennas).zip(&steering) {
                row.fill(0.0);
                for vectors in vectors.chunks(STRIP) {
                    let mut weights = [0.0; STRIP];
                    weights[..vectors.len()].fill_with(|| random.normal());
                    dispatch!(level, _ => add_combination(&weights, vectors, row));
                }
            }
        });
        Channels { source, users: self.users.len(), antennas }
    }
}

/// For each path, the rows that the real and the imaginary part of a unit `α` contribute.
fn real_steering(paths: &Paths, antennas: usize) -> Vec<Vec<f64>> {
    let path = |(angle, power): (&f64, &f64)| {
        let (amplitude, step) = ((power / 2.0).sqrt(), -PI * angle.to_radians().sin());
        [Complex64::ONE, Complex64::I].map(|unit| {
            let entries =
                (0..antennas).map(|m| unit * Complex64::from_polar(amplitude, step * m as f64));
            let mut row: Vec<f64> = entries.flat_map(|entry| [entry.re, entry.im]).collect();
            row.resize(row.len().next_multiple_of(STRIP), 0.0);
            row
        })
    };
    paths.angles_deg.iter().zip(&paths.powers).flat_map(path).collect()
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

use super::outliers::{energy, usual_limit};
use crate::limits::require_positive;
use nalgebra::DMatrix;
use num_complex::Complex64;
use unroll::{Error, Purpose, Source};

/// Samples that differ by less than this share of their energy count as the same.
const SAME: f64 = 1e-3;
/// Samples beyond a gap of 10 dB would decide the covariances alone.
const MILD_GAP: f64 = 10.0;

/// Enough training samples for second-order statistics. Outliers are scaled down to the rest.
pub(crate) struct Pilot {
    values: Vec<f64>,
    /// The true channels, if `values` are estimates. Each row of those has then been multiplied by its
    /// scale, to the power of the truth.
    truths: Vec<f64>,
    pub(crate) scales: Vec<f64>,
    /// Each receive antenna counts as a user here.
    pub(crate) users: usize,
    pub(crate) antennas: usize,
}

impl Pilot {
    pub(crate) fn new(source: &Source, users: usize, antennas: usize, seed: u64) -> Self {
        let count = ((1 << 22) / source.width()).clamp(64, 2048);
        let mut values = source.pass(seed, Purpose::Setup, count).to_vec();
        let (width, mut truths) = (2 * users * antennas, Vec::<f64>::new());
        if source.width() > width {
            let half = |which: usize| {
                values.chunks(width).skip(which).step_by(2).flatten().copied().collect()
            };
            (values, truths) = (half(0), half(1));
        }
        for user in 0..users {
            let energies = values.chunks(2 * antennas).skip(user).step_by(users).map(energy);
            let Some(limit) = usual_limit(energies.collect(), MILD_GAP) else { continue };
            let mut true_rows = truths.chunks_mut(2 * antennas).skip(user).step_by(users);
            for row in values.chunks_mut(2 * antennas).skip(user).step_by(users) {
                let factor = (limit / energy(row)).sqrt().min(1.0);
                row.iter_mut()
                    .chain(true_rows.next().unwrap_or_default())
                    .for_each(|value| *value *= factor);
            }
        }
        let mut scales = Vec::new();
        for user in (0..users).filter(|_| !truths.is_empty()) {
            let [known, real] = [&values, &truths].map(|all| {
                all.chunks(2 * antennas).skip(user).step_by(users).map(energy).sum::<f64>()
            });
            let scale = if known > 0.0 { (real / known).sqrt() } else { 1.0 };
            values
                .chunks_mut(2 * antennas)
                .skip(user)
                .step_by(users)
                .flatten()
                .for_each(|value| *value *= scale);
            scales.push(scale);
        }
        Self { values, truths, scales, users, antennas }
    }

    /// A user's estimates and its true channels, each `[sample, antenna]`.
    pub(crate) fn both(&self, user: usize) -> [DMatrix<Complex64>; 2] {
        [&self.values, &self.truths].map(|values| self.rows_of(values, user))
    }

    /// Whether at least `count` samples differ from each other.
    pub(crate) fn has_different(&self, count: usize) -> bool {
        let mut kept: Vec<&[f64]> = Vec::new();
        self.values.chunks(2 * self.users * self.antennas).any(|sample| {
            let distance =
                |other: &[f64]| sample.iter().zip(other).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
            if kept.iter().all(|other| distance(other) > SAME * energy(sample)) {
                kept.push(sample);
            }
            kept.len() >= count
        })
    }

    /// Up to `count` whole samples.
    pub(crate) fn first(&self, count: usize) -> &[f64] {
        &self.values[..self.values.len().min(2 * count * self.users * self.antennas)]
    }

    /// One user's channels, `[sample, antenna]`.
    pub(crate) fn of_user(&self, user: usize) -> DMatrix<Complex64> {
        self.rows_of(&self.values, user)
    }

    fn rows_of(&self, values: &[f64], user: usize) -> DMatrix<Complex64> {
        let (entries, stride): (&[Complex64], _) =
            (bytemuck::cast_slice(values), self.users * self.antennas);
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

use super::outliers::{energy, usual_limit};
use crate::limits::require_positive;
use nalgebra::DMatrix;
use num_complex::Complex64;
use unroll::{Error, Purpose, Source};

/// Samples that differ by less than this share of their energy count as the same.
const SAME: f64 = 1e-3;
/// Samples beyond a gap of 10 dB would decide the covariances alone.
const MILD_GAP: f64 = 10.0;

/// An estimate that must be scaled by less than this says nothing of the channel.
const LEAST_MULTIPLE: f64 = 1e-3;

/// Enough training samples for second-order statistics. Outliers are scaled down to the rest.
pub(crate) struct Pilot {
    values: Vec<f64>,
    /// The true channels, if `values` are estimates.
    truths: Vec<f64>,
    /// Each receive antenna counts as a user here.
    pub(crate) users: usize,
    pub(crate) antennas: usize,
}

impl Pilot {
    pub(crate) fn new(source: &Source, users: usize, antennas: usize, seed: u64) -> Self {
        let count = ((1 << 22) / source.width()).clamp(64, 2048);
        let mut values = source.pass(seed, Purpose::Setup, count).to_vec();
        let (width, mut truths) = (2 * users * antennas, Vec::new());
        if source.width() > width {
            let half = |which: usize| {
                values.chunks(width).skip(which).step_by(2).flatten().copied().collect()
            };
            (values, truths) = (half(0), half(1));
        }
        for user in 0..users {
            let energies = values.chunks(2 * antennas).skip(user).step_by(users).map(energy);
            let Some(limit) = usual_limit(energies.collect(), MILD_GAP) else { continue };
            for row in values.chunks_mut(2 * antennas).skip(user).step_by(users) {
                let factor = (limit / energy(row)).sqrt().min(1.0);
                row.iter_mut().for_each(|value| *value *= factor);
            }
        }
        Self { values, truths, users, antennas }
    }

    /// What the best multiple of the estimates leaves of these rows' true channels, over that multiple,
    /// `[sample × row, antenna]`.
    pub(crate) fn errors(&self, rows: std::ops::Range<usize>) -> DMatrix<Complex64> {
        let [known, real] = [&self.values, &self.truths].map(|values| {
            let all =
                bytemuck::cast_slice::<_, Complex64>(values).chunks(self.users * self.antennas);
            let own: Vec<_> = all
                .flat_map(|sample| &sample[rows.start * self.antennas..rows.end * self.antennas])
                .copied()
                .collect();
            DMatrix::from_row_slice(own.len() / self.antennas, self.antennas, &own)
        });
        let multiple = known.dotc(&real) / known.norm_squared();
        if multiple.norm() > LEAST_MULTIPLE { real / multiple - known } else { real }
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

//! What an estimate says of the true channel: a multiple of it, and an error that is alike at each
//! of a user's antennas.

use crate::channel::{Pilot, dominant_eigenvectors};
use crate::hybrid::Shape;
use crate::links::channel;
use crate::model::require_values;
use nalgebra::DMatrix;
use num_complex::Complex64;
use unroll::{Archive, ComplexExpr, Error, Expr};

/// The strongest directions of an error that are kept apart. Stored models rely on it.
const RANK: usize = 8;
/// Each estimate is also set against this many unrelated samples.
const STRANGERS: usize = 4;
/// Even a useless estimate keeps this share of its power, as a start for the search of a beam.
const LEAST_SHARE: f64 = 1e-8;
const FACTORS: &str = "error_factors";
const RESTS: &str = "error_rests";
const MULTIPLES: &str = "estimate_multiples";

/// Each error's covariance is `DᴴD + rest·I`, in units of the mean channel gain.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Uncertainty {
    /// Each D, row-major `[K, rank, M]`, with its parts interleaved.
    factors: Vec<f64>,
    rests: Vec<f64>,
    /// c for each row.
    pub(crate) multiples: Vec<f64>,
}

fn rank(shape: Shape) -> usize {
    RANK.min(shape.antennas)
}

impl Uncertainty {
    pub(crate) fn measure(shape: Shape, pilot: &Pilot) -> Self {
        let mut found = Self::default();
        for user in (0..shape.users).filter(|_| shape.has_estimates) {
            let rows = user * shape.user_antennas..(user + 1) * shape.user_antennas;
            let mut entries = Vec::new();
            for row in rows {
                let (correlation, own) = errors(pilot.both(row));
                found.multiples.push(correlation * pilot.scales[row]);
                entries.extend(own);
            }
            let errors =
                DMatrix::from_row_slice(entries.len() / shape.antennas, shape.antennas, &entries);
            let power = 2.0 * errors.norm_squared() / (errors.nrows() as f64 * shape.channel_gain);
            let mut rest = power;
            for (share, vector) in dominant_eigenvectors(&errors, rank(shape)) {
                let own = share.max(0.0) * power;
                found.factors.extend(
                    vector
                        .iter()
                        .flat_map(|entry| [entry.re, -entry.im].map(|part| part * own.sqrt())),
                );
                rest -= own;
            }
            found.rests.push(rest.max(0.0) / shape.antennas as f64);
        }
        found
    }

    pub(crate) fn store(&self, shape: Shape, archive: &mut Archive) {
        if shape.has_estimates {
            archive.insert(FACTORS, Some(2 * shape.antennas), &self.factors);
            archive.insert(RESTS, None, &self.rests);
            archive.insert(MULTIPLES, None, &self.multiples);
        }
    }

    /// The shape must be valid.
    pub(crate) fn stored(shape: Shape, archive: &Archive) -> Result<Self, Error> {
        if !shape.has_estimates {
            return Ok(Self::default());
        }
        let array = |name, count, least| {
            let values = archive.array(name)?;
            require_values(name, values, count, least).map(|()| values.to_vec())
        };
        Ok(Self {
            factors: array(FACTORS, 2 * shape.users * rank(shape) * shape.antennas, f64::MIN)?,
            rests: array(RESTS, shape.users, 0.0)?,
            multiples: array(MULTIPLES, shape.rows(), 0.0)?,
        })
    }

    /// Each user's D and rest.
    pub(crate) fn parts(&self, shape: Shape) -> impl Iterator<Item = (ComplexExpr, f64)> {
        let factors = self.factors.chunks(2 * rank(shape) * shape.antennas);
        factors
            .map(move |factor| channel(&Expr::of(factor.to_vec()), rank(shape)))
            .zip(self.rests.iter().copied())
    }
}

/// Fits `E[hᴴh | ĥ] = c² ĥᴴĥ + Ψ`, in which a sample's common phase plays no part, as in the rates.
/// Returns c, and two rows for each sample whose outer products have the mean Ψ / 2.
///
/// One is the part of h that is orthogonal to ĥ. The other is what c leaves of the part along ĥ.
fn errors([known, real]: [DMatrix<Complex64>; 2]) -> (f64, Vec<Complex64>) {
    let (samples, power) = (known.nrows(), known.norm_squared().max(f64::MIN_POSITIVE));
    let (mut rows, mut along) = (Vec::new(), 0.0);
    for (known, real) in known.row_iter().zip(real.row_iter()) {
        let parallel = known * (known.dotc(&real) / known.norm_squared().max(f64::MIN_POSITIVE));
        along += parallel.norm_squared() / power;
        rows.extend((real - parallel).iter());
    }
    // By how much more an estimate overlaps with its own sample of `other` than with the rest.
    let excess = |other: &DMatrix<Complex64>| {
        let overlap = |shift: usize| {
            (0..samples)
                .map(|n| known.row(n).dotc(&other.row((n + shift) % samples)).norm_sqr())
                .sum::<f64>()
        };
        let by_chance = (1..=STRANGERS).map(|k| overlap(k * samples / (STRANGERS + 1)));
        overlap(0) - by_chance.sum::<f64>() / STRANGERS as f64
    };
    // That regression is noisy. The coherent part bounds it from below, and the parallel one from above.
    let coherent = (known.dotc(&real) / power).norm_sqr();
    let share = (excess(&real) / excess(&known)).min(along).max(coherent).max(LEAST_SHARE);
    let rest = (along - share).max(0.0).sqrt();
    rows.extend(known.transpose().iter().map(|entry| entry * rest));
    (share.sqrt(), rows)
}

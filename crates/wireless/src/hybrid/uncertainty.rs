//! The covariance of each user's estimation error, the same at each of its antennas.

use super::Shape;
use crate::channel::{Pilot, dominant_eigenvectors};
use crate::links::channel;
use crate::model::require_values;
use unroll::{Archive, ComplexExpr, Error, Expr};

/// The strongest directions of an error that are kept apart. Stored models rely on it.
const RANK: usize = 8;
const FACTORS: &str = "error_factors";
const RESTS: &str = "error_rests";

/// `DᴴD + rest·I` for each user, in units of the mean channel gain.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Uncertainty {
    /// Each D, row-major `[K, rank, M]`, with its parts interleaved.
    factors: Vec<f64>,
    rests: Vec<f64>,
}

fn rank(shape: Shape) -> usize {
    RANK.min(shape.antennas)
}

impl Uncertainty {
    pub(super) fn measure(shape: Shape, pilot: &Pilot) -> Self {
        let mut found = Self::default();
        for user in (0..shape.users).filter(|_| shape.has_estimates) {
            let errors = pilot.errors(user * shape.user_antennas..(user + 1) * shape.user_antennas);
            let power = errors.norm_squared() / (errors.nrows() as f64 * shape.channel_gain);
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

    pub(super) fn store(&self, shape: Shape, archive: &mut Archive) {
        if shape.has_estimates {
            archive.insert(FACTORS, Some(2 * shape.antennas), &self.factors);
            archive.insert(RESTS, None, &self.rests);
        }
    }

    /// The shape must be valid.
    pub(super) fn stored(shape: Shape, archive: &Archive) -> Result<Self, Error> {
        if !shape.has_estimates {
            return Ok(Self::default());
        }
        let (factors, rests) = (archive.array(FACTORS)?, archive.array(RESTS)?);
        require_values(FACTORS, factors, 2 * shape.users * rank(shape) * shape.antennas, f64::MIN)?;
        require_values(RESTS, rests, shape.users, 0.0)?;
        Ok(Self { factors: factors.into(), rests: rests.into() })
    }

    /// Each user's D and rest.
    pub(super) fn parts(&self, shape: Shape) -> impl Iterator<Item = (ComplexExpr, f64)> {
        let factors = self.factors.chunks(2 * rank(shape) * shape.antennas);
        factors
            .map(move |factor| channel(&Expr::of(factor.to_vec()), rank(shape)))
            .zip(self.rests.iter().copied())
    }
}

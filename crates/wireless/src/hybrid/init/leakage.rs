//! Beams that keep away from the other users, chosen from the covariances alone.

use super::beams::phases_from;
use crate::channel::Pilot;
use crate::hybrid::Shape;
use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;
use unroll::{Error, Random};

/// Each user's beams maximise its signal over its leakage plus `noise_weight` times the noise.
pub(crate) fn phases(
    shape: Shape,
    multipliers: &[f64],
    pilot: &Pilot,
    noise_weight: f64,
    seed: u64,
) -> Result<Vec<f64>, Error> {
    let covariance = |user| {
        let samples = pilot.of_user(user);
        samples.ad_mul(&samples).unscale(samples.nrows() as f64 * shape.noise_power)
    };
    let covariances: Vec<_> = (0..shape.users).into_par_iter().map(covariance).collect();
    let identity = DMatrix::<Complex64>::identity(shape.antennas, shape.antennas);

    let beams = |user: usize| {
        let others = covariances.iter().enumerate().filter(|(other, _)| *other != user);
        let noise = identity.scale(noise_weight / multipliers[user]);
        let whitener = inverse_factor(others.fold(noise, |sum, (_, covariance)| sum + covariance))?;
        let eigen = (&whitener * &covariances[user] * whitener.adjoint()).symmetric_eigen();
        let mut order: Vec<usize> = (0..shape.antennas).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        Ok(order
            .iter()
            .take(shape.rf_chains)
            .map(|&k| whitener.ad_mul(&eigen.eigenvectors.column(k)))
            .collect())
    };
    let candidates = (0..shape.users).into_par_iter().map(beams).collect::<Result<_, Error>>()?;
    let owners: Vec<usize> = (0..shape.rf_chains).map(|chain| chain % shape.users).collect();
    Ok(phases_from(candidates, &owners, shape.antennas, &mut Random::new(seed, u64::MAX - 2)))
}

/// `L⁻¹` for `matrix = LLᴴ`.
pub(crate) fn inverse_factor(matrix: DMatrix<Complex64>) -> Result<DMatrix<Complex64>, Error> {
    let identity = DMatrix::identity(matrix.nrows(), matrix.nrows());
    let inverse = matrix.cholesky().and_then(|factor| factor.l().solve_lower_triangular(&identity));
    inverse.ok_or_else(|| {
        Error::Invalid("the leakage matrix of SLNR-max is singular; raise the noise weight".into())
    })
}

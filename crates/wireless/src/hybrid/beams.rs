//! Analog phases from second-order statistics.

use crate::channel::{Pilot, dominant_eigenvectors};
use nalgebra::DVector;
use num_complex::Complex64;
use rayon::prelude::*;
use std::f64::consts::TAU;
use unroll::Random;

/// RF chain s takes the phases of the next eigenvector of user `s mod K`, dominant first.
pub(super) fn eigen_beams(pilot: &Pilot, rf_chains: usize, random: &mut Random) -> Vec<f64> {
    let count = rf_chains.div_ceil(pilot.users) + 2;
    let vectors = (0..pilot.users)
        .into_par_iter()
        .map(|user| dominant_eigenvectors(&pilot.of_user(user), count));
    let vectors =
        vectors.map(|pairs| pairs.into_iter().map(|(_, vector)| vector).collect()).collect();
    phases_in_turn(vectors, pilot.antennas, rf_chains, random)
}

/// Row-major `[M, S]` phases that take the users' candidate vectors in turn.
///
/// A vector that nearly repeats the earlier columns, as happens when users share a covariance,
/// is passed over. A user with none left gets random phases.
pub(super) fn phases_in_turn(
    candidates: Vec<Vec<DVector<Complex64>>>,
    antennas: usize,
    rf_chains: usize,
    random: &mut Random,
) -> Vec<f64> {
    let mut candidates: Vec<_> = candidates.into_iter().map(Vec::into_iter).collect();
    let (users, mut span) = (candidates.len(), Vec::<DVector<Complex64>>::new());
    let mut phases = vec![0.0; antennas * rf_chains];
    for chain in 0..rf_chains {
        let outside = |column: &DVector<f64>| {
            span.iter()
                .fold(column.map(Complex64::cis), |rest, basis| &rest - basis * basis.dotc(&rest))
        };
        let mut own = candidates[chain % users].by_ref().map(|vector| vector.map(Complex64::arg));
        let column = own.find(|column| outside(column).norm_squared() > 0.05 * antennas as f64);
        let column =
            column.unwrap_or_else(|| DVector::from_fn(antennas, |_, _| TAU * random.uniform()));
        span.extend(outside(&column).try_normalize(1e-9));
        phases[chain..]
            .iter_mut()
            .step_by(rf_chains)
            .zip(&column)
            .for_each(|(phase, value)| *phase = *value);
    }
    phases
}

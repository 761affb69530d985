//! Analog phases from candidate vectors.

use nalgebra::DVector;
use num_complex::Complex64;
use std::f64::consts::TAU;
use unroll::Random;

pub(crate) fn random_phases(count: usize, random: &mut Random) -> Vec<f64> {
    (0..count).map(|_| TAU * random.uniform()).collect()
}

/// Row-major `[M, S]` phases in which each chain takes the next candidate vector of its owner.
///
/// A vector that nearly repeats the earlier columns, as happens when users share a covariance,
/// is passed over. A user with none left gets random phases.
pub(crate) fn phases_from(
    candidates: Vec<Vec<DVector<Complex64>>>,
    owners: &[usize],
    antennas: usize,
    random: &mut Random,
) -> Vec<f64> {
    let mut candidates: Vec<_> = candidates.into_iter().map(Vec::into_iter).collect();
    let (rf_chains, mut span) = (owners.len(), Vec::<DVector<Complex64>>::new());
    let mut phases = vec![0.0; antennas * rf_chains];
    for (chain, &owner) in owners.iter().enumerate() {
        let outside = |column: &DVector<f64>| {
            span.iter()
                .fold(column.map(Complex64::cis), |rest, basis| &rest - basis * basis.dotc(&rest))
        };
        let mut own = candidates[owner].by_ref().map(|vector| vector.map(Complex64::arg));
        let column = own.find(|column| outside(column).norm_squared() > 0.05 * antennas as f64);
        let column = column.unwrap_or_else(|| random_phases(antennas, random).into());
        span.extend(outside(&column).try_normalize(1e-9));
        phases[chain..]
            .iter_mut()
            .step_by(rf_chains)
            .zip(&column)
            .for_each(|(phase, value)| *phase = *value);
    }
    phases
}

/// Gives the n-th pair of chains the sum and the difference of their beams.
pub(crate) fn share_beams(phases: &mut [f64], rf_chains: usize, n: usize) {
    let pairs =
        (1..rf_chains).flat_map(|gap| (gap..rf_chains).map(move |chain| (chain - gap, chain)));
    let Some((first, second)) = pairs.cycle().nth(n) else { return };
    for row in phases.chunks_mut(rf_chains) {
        let (a, b) = (Complex64::cis(row[first]), Complex64::cis(row[second]));
        (row[first], row[second]) = ((a + b).arg(), (a - b).arg());
    }
}

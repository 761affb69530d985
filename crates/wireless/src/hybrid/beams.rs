//! Analog phases from second-order statistics.

use crate::channel::{Pilot, dominant_eigenvectors};
use nalgebra::DVector;
use num_complex::Complex64;
use rayon::prelude::*;
use std::f64::consts::TAU;
use unroll::Random;

type Eigenpairs = Vec<(f64, DVector<Complex64>)>;

/// Up to `count` sets of phases from the eigenvectors of the users' covariances.
///
/// In the first, RF chain s takes the next eigenvector of user `s mod K`, dominant first. The
/// others give the spare chains to the users who gain most, and from the third on each beam is a
/// random mix of its user's eigenvectors. `prices` weigh the users.
pub(super) fn eigen_starts(
    pilot: &Pilot,
    prices: &[f64],
    rf_chains: usize,
    count: usize,
    random: &mut Random,
) -> Vec<Vec<f64>> {
    let (users, wanted) =
        (pilot.users, (rf_chains - pilot.users).min(2 * rf_chains / pilot.users) + 3);
    let pairs: Vec<Eigenpairs> = (0..users)
        .into_par_iter()
        .map(|user| dominant_eigenvectors(&pilot.of_user(user), wanted))
        .collect();
    let in_turn: Vec<usize> = (0..rf_chains).map(|chain| chain % users).collect();
    let start = |index: usize| {
        let owners = if index == 0 {
            in_turn.clone()
        } else {
            owners_by_gain(&pairs, prices, rf_chains, random)
        };
        let beams = |pairs: &Eigenpairs| match index {
            0 | 1 => pairs.iter().map(|(_, vector)| vector.clone()).collect(),
            _ => pairs.iter().map(|_| random_mix(pairs, random)).collect(),
        };
        let candidates = pairs.iter().map(beams).collect();
        phases_from(candidates, &owners, pilot.antennas, random)
    };
    // With no spare chains, the second would repeat the first.
    (0..).filter(|&index| index != 1 || rf_chains > users).take(count).map(start).collect()
}

/// Each spare chain goes where its share of a user's channel, at a roughly known price, is largest.
fn owners_by_gain(
    pairs: &[Eigenpairs],
    prices: &[f64],
    rf_chains: usize,
    random: &mut Random,
) -> Vec<usize> {
    let prices: Vec<f64> =
        prices.iter().map(|price| price * (0.3 * random.normal()).exp()).collect();
    let mut owners: Vec<usize> = (0..pairs.len()).collect();
    while owners.len() < rf_chains {
        // A user's power is about its price over the share of its channel that the beams capture.
        let saving = |&user: &usize| {
            let taken = owners.iter().filter(|&&owner| owner == user).count();
            let captured = |count: usize| {
                pairs[user].iter().take(count).map(|(share, _)| share).sum::<f64>().max(1e-9)
            };
            prices[user] * (1.0 / captured(taken) - 1.0 / captured(taken + 1))
        };
        owners.extend((0..pairs.len()).max_by(|a, b| saving(a).total_cmp(&saving(b))));
    }
    owners
}

fn random_mix(pairs: &Eigenpairs, random: &mut Random) -> DVector<Complex64> {
    pairs
        .iter()
        .map(|(share, vector)| {
            vector * Complex64::new(random.normal(), random.normal()).scale(*share)
        })
        .sum()
}

/// Row-major `[M, S]` phases in which each chain takes the next candidate vector of its owner.
///
/// A vector that nearly repeats the earlier columns, as happens when users share a covariance,
/// is passed over. A user with none left gets random phases.
pub(super) fn phases_from(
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

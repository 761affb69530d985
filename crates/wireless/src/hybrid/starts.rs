//! The phases from which training may start. The problem has many local optima, which differ in
//! the paths that the beams cover, so several starts are offered.

use super::beam_search::{Beam, BeamSearch};
use super::beams::{phases_from, random_phases};
use super::{Hybrid, Init};
use crate::channel::{Pilot, dominant_eigenvectors};
use nalgebra::DVector;
use num_complex::Complex64;
use rayon::prelude::*;
use unroll::Random;

const MOST_STARTS: usize = 8;
/// Larger problems get fewer starts. In units of antennas × RF chains × users².
const START_BUDGET: usize = 1 << 19;

type Eigenpairs = Vec<(f64, DVector<Complex64>)>;

/// For eigen-beams, in order:
/// 1. RF chain s on the next eigenvector of user `s mod K`, dominant first;
/// 2. the best choice of eigenvectors that a local search finds;
/// 3. random mixes of each user's eigenvectors, and a quarter of all at random phases.
///
/// Learned layers are slow to train, so they get only the second.
pub(super) fn starts(
    problem: &Hybrid,
    pilot: &Pilot,
    init: Init,
    random: &mut Random,
) -> Vec<Vec<f64>> {
    let shape = problem.shape;
    let affordable = (START_BUDGET / (shape.phases() * shape.users.pow(2))).clamp(1, MOST_STARTS);
    let count = if shape.learned_layers() > 0 { 1 } else { affordable };
    let mut starts = Vec::new();
    if init == Init::Eigen {
        let wanted = (shape.rf_chains - shape.users).min(2 * shape.rf_chains / shape.users) + 3;
        let of_user = |user| dominant_eigenvectors(&pilot.of_user(user), wanted);
        let pairs: Vec<Eigenpairs> = (0..shape.users).into_par_iter().map(of_user).collect();
        let vectors: Vec<Vec<_>> = pairs
            .iter()
            .map(|own| own.iter().map(|(_, vector)| vector.clone()).collect())
            .collect();
        let mut owners: Vec<usize> =
            (0..shape.rf_chains).map(|chain| chain % shape.users).collect();
        starts.push(phases_from(vectors.clone(), &owners, shape.antennas, random));

        if affordable > 1 {
            let beams = vectors
                .iter()
                .enumerate()
                .flat_map(|(owner, own)| own.iter().map(move |vector| Beam::new(owner, vector)));
            let found = BeamSearch::new(problem, pilot).improve(
                &starts[0],
                &mut owners,
                &beams.collect::<Vec<_>>(),
            );
            starts.extend(found);
        }
        starts.drain(..starts.len().saturating_sub(count));
        while starts.len() < count - count / 4 {
            let mixes = pairs
                .iter()
                .map(|own| own.iter().map(|_| random_mix(own, random)).collect())
                .collect();
            starts.push(phases_from(mixes, &owners, shape.antennas, random));
        }
    }
    starts.resize_with(count, || random_phases(shape.phases(), random));
    starts
}

fn random_mix(pairs: &Eigenpairs, random: &mut Random) -> DVector<Complex64> {
    let mut weight = |share: f64| Complex64::new(random.normal(), random.normal()).scale(share);
    pairs.iter().map(|(share, vector)| vector * weight(*share)).sum()
}

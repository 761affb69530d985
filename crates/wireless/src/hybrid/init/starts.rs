//! The phases from which training may start. The problem has many local optima, which differ in
//! the paths that the beams cover, so several starts are offered.

use super::beam_search::{Beam, improve};
use super::beams::{phases_from, random_phases, share_beams};
use super::trial::Trial;
use crate::channel::{Pilot, dominant_eigenvectors};
use crate::hybrid::Shape;
use crate::hybrid::radio::Radio;
use nalgebra::DVector;
use num_complex::Complex64;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;
use unroll::{Point, Random};

/// Where the analog phases start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Init {
    /// The phases of the dominant eigenvectors of the users' covariances.
    #[default]
    Eigen,
    /// Uniformly random phases.
    Random,
}

const MOST_STARTS: usize = 8;
/// A grid or a wiring has more local optima, and adds this many starts for each usual one. Half are
/// random, and half are mixes, in which two chains share their beams if the wiring allows.
const FURTHER_STARTS: usize = 3;
/// Larger problems get fewer starts. In units of one sample's [`work`].
const START_BUDGET: usize = 1 << 19;
/// The passes of the beam search that take as long as one start in multistart.
const PASSES_A_START: usize = 400;

type Eigenpairs = Vec<(f64, DVector<Complex64>)>;

/// The Jacobian takes a sweep for each user, through the channel and through the layers.
fn work(shape: Shape) -> usize {
    shape.users.pow(2) * (shape.phases() + 4 * shape.users.pow(2))
}

/// The starting phases, and the number of the one that is likely to be best.
pub(crate) struct Starts {
    pub(crate) phases: Vec<Vec<f64>>,
    pub(crate) favourite: usize,
}

/// For eigen-beams, in order:
/// 1. RF chain s on the next eigenvector of user `s mod K`, dominant first;
/// 2. the best choice of eigenvectors that a local search finds;
/// 3. random mixes of each user's eigenvectors, and a quarter of all at random phases.
///
/// Learned layers are slow to train, so they get only the second. Where the phases cannot
/// matter, F is the Fourier matrix, which is the best conditioned.
pub(crate) fn starts(
    (shape, radio): (Shape, &Radio),
    targets_bits: &[f64],
    multipliers: &[f64],
    pilot: &Pilot,
    init: Init,
    seed: u64,
) -> Starts {
    let (antennas, random) = (shape.antennas, &mut Random::new(seed, u64::MAX - 1));
    if shape.rf_chains == antennas && radio.phase_bits.is_none_or(|bits| antennas <= 1 << bits) {
        let phase =
            |k: usize| TAU * (k / antennas * (k % antennas) % antennas) as f64 / antennas as f64;
        return Starts { phases: vec![(0..shape.phases()).map(phase).collect()], favourite: 0 };
    }
    let affordable = (START_BUDGET / work(shape)).clamp(1, MOST_STARTS);
    let count = if shape.learned_layers() > 0 { 1 } else { affordable };
    let is_restricted = radio.phase_bits.is_some() || !radio.wiring.is_empty();
    let further = if is_restricted && count > 1 { FURTHER_STARTS * count } else { 0 };
    let (mut starts, mut favourite) = (Vec::new(), 0);
    if init == Init::Eigen {
        let wanted =
            shape.rf_chains.saturating_sub(shape.users).min(2 * shape.rf_chains / shape.users) + 3;
        let of_user = |user| dominant_eigenvectors(&pilot.of_user(user), wanted);
        let pairs: Vec<Eigenpairs> = (0..shape.users).into_par_iter().map(of_user).collect();
        let vectors: Vec<Vec<_>> = pairs
            .iter()
            .map(|own| own.iter().map(|(_, vector)| vector.clone()).collect())
            .collect();
        let mut owners: Vec<usize> =
            (0..shape.rf_chains).map(|chain| chain % shape.users).collect();
        let mut first = vectors.clone();
        // With more users than chains, a beam is shared, so that no user starts in the dark.
        for user in shape.rf_chains..shape.users {
            first[user % shape.rf_chains][0] += &vectors[user][0];
        }
        starts.push(phases_from(first, &owners, antennas, random));

        if affordable > 1 {
            let beams = vectors
                .iter()
                .enumerate()
                .flat_map(|(owner, own)| own.iter().map(move |vector| Beam::new(owner, vector)));
            let found = improve(
                &mut Trial::new(shape, radio, targets_bits, pilot),
                Point::new(starts[0].clone(), multipliers.into(), Vec::new()),
                &mut owners,
                &beams.collect::<Vec<_>>(),
                PASSES_A_START * affordable / 2,
            );
            starts.extend(found);
        }
        starts.drain(..starts.len().saturating_sub(count));
        favourite = starts.len() - 1;
        let usual = count - count / 4;
        while starts.len() < usual + further / 2 {
            let mixes = pairs
                .iter()
                .map(|own| own.iter().map(|_| random_mix(own, random)).collect())
                .collect();
            // Which subarray serves whom matters, and so does who goes without a beam.
            if !radio.wiring.is_empty() {
                owners.rotate_left(1);
            }
            if shape.is_overloaded() {
                owners.iter_mut().for_each(|owner| *owner = (*owner + 1) % shape.users);
            }
            let mut phases = phases_from(mixes, &owners, antennas, random);
            if radio.wiring.is_empty() && starts.len() >= usual {
                share_beams(&mut phases, shape.rf_chains, starts.len() - usual);
            }
            starts.push(phases);
        }
    }
    starts.resize_with(count + further, || random_phases(shape.phases(), random));
    Starts { phases: starts, favourite }
}

fn random_mix(pairs: &Eigenpairs, random: &mut Random) -> DVector<Complex64> {
    let mut weight = |share: f64| Complex64::new(random.normal(), random.normal()).scale(share);
    pairs.iter().map(|(share, vector)| vector * weight(*share)).sum()
}

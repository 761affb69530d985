//! A local search over which eigenvector each RF chain takes.
//!
//! The dominant eigenvectors ignore interference and the users' needs. Giving a chain to a weaker
//! path, or to another user, can save power that no small change of the phases would find.

use super::trial::Trial;
use nalgebra::DVector;
use num_complex::Complex64;
use unroll::Point;

const MOST_SWEEPS: usize = 3;
/// Of the beams that look best for a chain, this many get their own multipliers fitted.
const FINALISTS: usize = 2;
const FITTING_STEPS: usize = 16;
/// A smaller saving may be sampling error.
const LEAST_SAVING: f64 = 0.005;

pub(crate) struct Beam {
    owner: usize,
    phases: Vec<f64>,
}

impl Beam {
    pub(crate) fn new(owner: usize, vector: &DVector<Complex64>) -> Self {
        Self { owner, phases: vector.iter().map(|entry| entry.arg()).collect() }
    }

    /// `point` with this beam on an RF chain.
    fn on_chain(&self, chain: usize, point: &Point) -> Point {
        let (mut point, chains) = (point.clone(), point.x.len() / self.phases.len());
        point.x[chain..]
            .iter_mut()
            .step_by(chains)
            .zip(&self.phases)
            .for_each(|(phase, own)| *phase = *own);
        point
    }
}

/// Swaps one beam at a time while that saves power, for about `most_passes` passes of the trial.
/// `None` if no swap does.
pub(crate) fn improve(
    trial: &mut Trial,
    start: Point,
    owners: &mut [usize],
    beams: &[Beam],
    most_passes: usize,
) -> Option<Vec<f64>> {
    let (mut least, mut best) = trial.fit(start.clone(), 2 * FITTING_STEPS);
    for _ in 0..MOST_SWEEPS {
        let before = least;
        for (chain, owner) in owners.iter_mut().enumerate() {
            if trial.passes > most_passes {
                break;
            }
            let mut ranked = Vec::new();
            for beam in beams {
                let point = beam.on_chain(chain, &best);
                if point != best {
                    ranked.push((trial.run(&point).0.lagrangian, beam.owner, point));
                }
            }
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (_, candidate, point) in ranked.into_iter().take(FINALISTS) {
                let (power, point) = trial.fit(point, FITTING_STEPS);
                if power < least - LEAST_SAVING * least.abs() {
                    (least, best, *owner) = (power, point, candidate);
                }
            }
        }
        if least == before {
            break;
        }
    }
    Some(best.x).filter(|found| *found != start.x)
}

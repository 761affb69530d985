//! A local search over which eigenvector each RF chain takes.
//!
//! The dominant eigenvectors ignore interference and the users' needs. Giving a chain to a weaker
//! path, or to another user, can save power that no small change of the phases would find.

use super::{Hybrid, LayerKind, Shape};
use crate::channel::Pilot;
use crate::kernel::{Machine, Task, machine};
use nalgebra::DVector;
use num_complex::Complex64;
use std::f64::consts::LN_2;
use unroll::Point;

const SAMPLES: usize = 512;
const MOST_SWEEPS: usize = 3;
/// Of the beams that look best for a chain, this many get their own multipliers fitted.
const FINALISTS: usize = 2;
const FITTING_STEPS: usize = 12;
/// A smaller saving may be sampling error.
const LEAST_SAVING: f64 = 0.005;

pub(super) struct Beam {
    owner: usize,
    phases: Vec<f64>,
}

impl Beam {
    pub(super) fn new(owner: usize, vector: &DVector<Complex64>) -> Self {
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

pub(super) struct BeamSearch<'a> {
    problem: &'a Hybrid,
    machine: Box<dyn Machine>,
    samples: &'a [f64],
    values: Vec<f64>,
}

impl<'a> BeamSearch<'a> {
    pub(super) fn new(problem: &'a Hybrid, pilot: &'a Pilot) -> Self {
        let (shape, samples) =
            (Shape { layer_kind: LayerKind::Wmmse, ..problem.shape }, pilot.first(SAMPLES));
        let values = vec![0.0; samples.len() / shape.sample_width() * (shape.users + 1)];
        Self { problem, machine: machine(shape), samples, values }
    }

    /// Swaps one beam at a time while that saves power. `None` if no swap does.
    pub(super) fn improve(
        &mut self,
        phases: &[f64],
        owners: &mut [usize],
        beams: &[Beam],
    ) -> Option<Vec<f64>> {
        let (mut least, mut best) =
            self.fit(Point::new(phases.into(), self.problem.multipliers.clone(), Vec::new()));
        for _ in 0..MOST_SWEEPS {
            let before = least;
            for (chain, owner) in owners.iter_mut().enumerate() {
                let mut ranked = Vec::new();
                for beam in beams {
                    let point = beam.on_chain(chain, &best);
                    ranked.extend(
                        (point != best).then(|| (self.lagrangian(&point).0, beam.owner, point)),
                    );
                }
                ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
                for (_, candidate, point) in ranked.into_iter().take(FINALISTS) {
                    let (power, point) = self.fit(point);
                    if power < least - LEAST_SAVING * least.abs() {
                        (least, best, *owner) = (power, point, candidate);
                    }
                }
            }
            if least == before {
                break;
            }
        }
        Some(best.x).filter(|found| found != phases)
    }

    /// Moves the multipliers towards the targets, and estimates the power that meets them.
    fn fit(&mut self, mut point: Point) -> (f64, Point) {
        for _ in 0..FITTING_STEPS {
            // A rate grows by at most about one nat when its multiplier grows by a factor of e.
            let shortfalls = self.lagrangian(&point).1;
            point
                .multipliers
                .iter_mut()
                .zip(shortfalls)
                .for_each(|(price, gap)| *price *= (0.8 * gap.clamp(-1.5, 1.5)).exp());
        }
        (self.lagrangian(&point).0, point)
    }

    /// The power plus each user's priced shortfall, and those shortfalls in nats.
    fn lagrangian(&mut self, point: &Point) -> (f64, Vec<f64>) {
        self.machine.set_point(point);
        self.machine.forward_in_parallel(Task::Values, self.samples, &mut self.values);
        let functions = point.multipliers.len() + 1;
        let mean = |i: usize| {
            self.values[i..].iter().step_by(functions).sum::<f64>()
                / (self.values.len() / functions) as f64
        };
        let targets = self.problem.targets_bits.iter().enumerate();
        let shortfalls: Vec<f64> =
            targets.map(|(user, bits)| bits * LN_2 - mean(user + 1)).collect();
        let priced: f64 =
            shortfalls.iter().zip(&point.multipliers).map(|(gap, price)| gap * price).sum();
        (mean(0) + priced, shortfalls)
    }
}

//! Tries a network on a few samples, before any training.

use crate::channel::Pilot;
use crate::hybrid::radio::Radio;
use crate::hybrid::{LayerKind, Shape};
use crate::kernel::{Machine, Task, machine};
use std::f64::consts::LN_2;
use unroll::Point;

const SAMPLES: usize = 512;
/// Enough steps to fit the multipliers from a rough guess.
pub(crate) const FITTING_STEPS: usize = 40;

/// The power, and what it would be at the targets to first order.
#[derive(Clone, Copy)]
pub(crate) struct Cost {
    pub(crate) power: f64,
    pub(crate) lagrangian: f64,
}

pub(crate) struct Trial<'a> {
    targets_bits: &'a [f64],
    machine: Box<dyn Machine>,
    samples: &'a [f64],
    values: Vec<f64>,
    /// The passes over the samples so far.
    pub(crate) passes: usize,
}

impl<'a> Trial<'a> {
    /// Learned layers are replaced by the exact ones that they imitate.
    pub(crate) fn new(
        shape: Shape,
        radio: &Radio,
        targets_bits: &'a [f64],
        pilot: &'a Pilot,
    ) -> Self {
        let samples = pilot.first(SAMPLES);
        let values = vec![0.0; samples.len() / shape.sample_width() * (shape.users + 1)];
        let machine =
            machine(Shape { layer_kind: LayerKind::Wmmse, ..shape }, &radio.magnitudes(shape));
        Self { targets_bits, machine, samples, values, passes: 0 }
    }

    /// Moves the multipliers towards the targets. Returns the highest Lagrangian met on the way,
    /// which estimates the least power from below, and its point.
    pub(crate) fn fit(&mut self, mut point: Point, steps: usize) -> (f64, Point) {
        let (mut best, mut rate) = ((f64::NEG_INFINITY, point.clone()), 1.0);
        let mut before = vec![0.0; point.multipliers.len()];
        for _ in 0..=steps {
            let (cost, shortfalls) = self.run(&point);
            if cost.lagrangian > best.0 {
                best = (cost.lagrangian, point.clone());
            }
            // Users who take turns swap places at each step, unless the steps then shrink.
            let turn: f64 = shortfalls.iter().zip(&before).map(|(now, before)| now * before).sum();
            rate = if turn < 0.0 { 0.5 * rate } else { f64::min(1.3 * rate, 1.0) };
            // Between jumps, a rate grows by about one nat when its multiplier grows by a factor of e.
            for (price, gap) in point.multipliers.iter_mut().zip(&shortfalls) {
                *price *= (rate * gap.clamp(-1.5, 1.5)).exp();
            }
            before = shortfalls;
        }
        best
    }

    /// The cost, and each user's shortfall in nats.
    pub(crate) fn run(&mut self, point: &Point) -> (Cost, Vec<f64>) {
        self.passes += 1;
        self.machine.set_point(point);
        self.machine.forward_in_parallel(Task::Values, self.samples, &mut self.values);
        let functions = point.multipliers.len() + 1;
        let mean = |i: usize| {
            self.values[i..].iter().step_by(functions).sum::<f64>()
                / (self.values.len() / functions) as f64
        };
        let targets = self.targets_bits.iter().enumerate();
        let shortfalls: Vec<f64> =
            targets.map(|(user, bits)| bits * LN_2 - mean(user + 1)).collect();
        let priced: f64 =
            shortfalls.iter().zip(&point.multipliers).map(|(gap, price)| gap * price).sum();
        (Cost { power: mean(0), lagrangian: mean(0) + priced }, shortfalls)
    }
}

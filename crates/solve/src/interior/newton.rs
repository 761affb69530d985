//! Newton's steps with a line search, for any programme. Each constant is relative to a size, so no
//! unit remains.

use super::Endings;
use super::kkt::Kkt;
use super::system::{System, used_share};
use crate::TINY;
use crate::analysis::normal::Sense;
use crate::lanes::{Choose, Lanes, Mask, all, vectorized, zeros};
use crate::starts::Block;
use fearless_simd::prelude::*;
use graph::scalar::{LaneRunner, LaneTape};

const MOST_STEPS: usize = 200;
/// The last barrier, relative to the size of the objective's terms.
const LAST_BARRIER: f64 = 1e-9;
/// Terms that all vanish are measured against this share of the objective's first variation.
const LEAST_SIZE: f64 = 1e-3;
/// The relaxation that an inequality gets, relative to its size, so that a set with no interior has one.
/// A strict one loses as much instead.
const RELAXATION: f64 = 1e-8;
/// The relative weight of an equality in the matrix. Its multiplier removes what error that leaves.
const STIFFNESS: f64 = 1e8;
/// The share of a gap that one step may use up.
const MOST_SHARE: f64 = 0.99;
/// Where nothing is curved, a step is this many reaches long.
const LONGEST_STEP: f64 = 8.0;
/// The share of the largest damping that every entry gets, so that no pivot is left near 0.
const SHARED_DAMPING: f64 = 0.25;
/// The short trial step, and what is left of the trust when no trial is good.
const SHORT: f64 = 1.0 / 6.0;
const DISTRUST: f64 = 1.0 / 30.0;
const LEAST_TRUST: f64 = 1e-12;
/// A trial that gains this share of what it promised ends the search.
const GOOD_GAIN: f64 = 0.3;
/// The factor on μ after a full step, and after a fair one.
const FAST_FALL: f64 = 0.03;
const SLOW_FALL: f64 = 0.3;
/// Where the optima form a valley, full steps fail. A short one ends the solve if the gain left is
/// under this many last barriers.
const FLAT_VALLEY: f64 = 1e3;
/// A saddle has a negative curvature above this and a step below it, both relative.
const SADDLE: f64 = 1e-3;
/// The step off a saddle, in reaches.
const KICK: f64 = 0.1;
/// The share of its way to ±1 that the estimate of a kink's slope may go in one step.
const MOST_TURN: f64 = 0.95;
/// A variable this many times its size has run away.
const RUNAWAY: f64 = 1e30;

/// A point that the line search tries.
#[derive(Clone)]
struct Trial<S: Simd> {
    y: Vec<Lanes<S>>,
    gaps: Vec<Lanes<S>>,
    /// Of the kinks.
    arguments: Vec<Lanes<S>>,
}

pub(super) struct Newton<S: Simd> {
    values: LaneRunner<S>,
    trial: Trial<S>,
    best: Trial<S>,
    /// The size of a large step in each variable.
    reach: Vec<Lanes<S>>,
    /// For each row: what was taken off it, and the weight of its excess in the merit.
    relaxations: Vec<Lanes<S>>,
    weights: Vec<Lanes<S>>,
    kink_sizes: Vec<Lanes<S>>,
    /// μ.
    barrier: Lanes<S>,
    /// The size of the objective's terms, and by how much it varies around the start.
    size: Lanes<S>,
    variation: Lanes<S>,
    /// From 0 to 1. The less it is, the more the steps are damped and cut.
    trust: Lanes<S>,
}

impl<S: Simd> Newton<S> {
    pub(super) fn new(simd: S, kkt: &Kkt, values: &LaneTape) -> Self {
        let [y, gaps, rows, kinks] =
            [kkt.variables, kkt.pairs(), kkt.rows(), kkt.kinks].map(|count| zeros(simd, count));
        let (trial, one) = (Trial { y: y.clone(), gaps, arguments: kinks.clone() }, all(simd, 1.0));
        Self {
            values: values.runner(simd),
            best: trial.clone(),
            trial,
            reach: y,
            relaxations: rows.clone(),
            weights: rows,
            kink_sizes: kinks,
            barrier: one,
            size: one,
            variation: one,
            trust: one,
        }
    }

    /// Sets the reach, and the rows' sizes. A start of a larger size does not loosen those.
    fn measure(&mut self, simd: S, system: &mut System<S>, block: &Block<S>) {
        vectorized!(simd, {
            let shrinkage = block.factor.max(1.0).recip();
            for j in 0..system.kkt.variables {
                let moved = (system.y[j] - block.first[j]).abs();
                (self.reach[j], self.trial.y[j]) =
                    (moved + block.sizes[j], block.sizes[j].mul_add(shrinkage, moved));
            }
            system.measure_rows(simd, &self.trial.y);
        })
    }

    fn start(&mut self, simd: S, system: &mut System<S>, block: &Block<S>) {
        vectorized!(simd, {
            let (n, bounds, kinks) =
                (system.kkt.variables, system.kkt.bounds.len(), system.kkt.kinks);
            for j in 0..n {
                let margin = block.spans[j] * block.barrier;
                system.y[j] =
                    block.point[j].max(block.lower[j] + margin).min(block.upper[j] - margin);
                let nearby = block.spans[j].mul_add((1.0 + j as f64).sin(), system.y[j]);
                self.trial.y[j] = nearby.max(block.lower[j]).min(block.upper[j]);
            }
            system.kinks[..kinks].fill(all(simd, TINY));
            system.kinks[kinks..].fill(all(simd, 0.0));
            system.evaluate();
            self.values.fix(&[&block.coefficients]);
            if kinks > 0 {
                self.values.run(&[&self.trial.y, &system.kinks]);
            }
            for (size, entry) in self.kink_sizes.iter_mut().zip(system.kkt.arguments()) {
                let here = system.derivatives.output(entry);
                let change = (self.values.output(entry) - here).abs();
                *size = change.is_finite().choose(change, 0.0) + here.abs() + TINY;
            }
            let mut variation = system.size() * 1e-6;
            for j in 0..n {
                variation = system.slope(j).abs().mul_add(block.spans[j], variation);
            }
            self.variation = variation.simd_gt(TINY).choose(variation, 1.0);
            (self.barrier, self.trust) =
                (block.barrier * self.variation / n as f64, all(simd, 1.0));
            self.size = system.size().max(self.variation * LEAST_SIZE);
            self.measure(simd, system, block);
            for k in 0..system.kkt.pairs() {
                let gap = match system.kkt.bounds.get(k) {
                    Some(bound) => bound.gap(block, &system.y),
                    None => {
                        (-system.row(k - bounds)).max(system.row_sizes[k - bounds] * block.barrier)
                    }
                };
                system.gaps[k] = system.present[k].choose(gap, 1.0);
                system.duals[k] = system.present[k].choose(self.barrier / gap, 0.0);
            }
        })
    }

    /// Evaluates the state, and sets the rows and the diagonal. Only running lanes change their size.
    fn linearise(
        &mut self,
        simd: S,
        system: &mut System<S>,
        block: &Block<S>,
        is_running: Mask<S>,
    ) {
        vectorized!(simd, {
            let (n, share) = (system.kkt.variables, (self.barrier / self.size).min(1.0));
            for (width, &size) in system.kinks.iter_mut().zip(&self.kink_sizes) {
                *width = size * share;
            }
            system.evaluate();
            self.size =
                is_running.select(system.size().max(self.variation * LEAST_SIZE), self.size);
            self.measure(simd, system, block);
            for (r, sense) in system.kkt.senses.iter().enumerate() {
                let size = system.row_sizes[r];
                self.relaxations[r] = size
                    * match sense {
                        Sense::AtMost => RELAXATION,
                        Sense::Below => -RELAXATION,
                        Sense::Equal => 0.0,
                    };
                system.rows[r] = system.row(r) - self.relaxations[r];
                system.added[n + r] = -size * size / (self.size * STIFFNESS);
            }
            system.find_forces(simd, block);
            let mut largest = all(simd, 0.0);
            for (force, &reach) in system.right.iter_mut().zip(&self.reach) {
                *force = force.abs() * reach;
                largest = largest.max(*force);
            }
            let (shared, softness) =
                (largest * SHARED_DAMPING, (self.trust * LONGEST_STEP).recip());
            for j in 0..n {
                let unit = (self.reach[j] * self.reach[j]).recip();
                system.least[j] = self.size * unit * (LAST_BARRIER * LAST_BARRIER.sqrt());
                system.added[j] = is_running
                    .choose((system.right[j] + shared) * softness * unit, system.least[j]);
            }
            system.add_barrier(simd, block);
        })
    }

    /// Sets the steps, and gives the gain that they promise.
    fn find_step(&mut self, simd: S, system: &mut System<S>) -> Lanes<S> {
        vectorized!(simd, {
            system.factor(simd);
            system.targets.fill(self.barrier);
            system.begin_step(simd);
            let (bent, mut kicks, mut promise) =
                (self.size.min(self.variation) * SADDLE, all(simd, 0.0), all(simd, 0.0));
            for (&place, &reach) in system.kkt.symbolic.places.iter().zip(&self.reach) {
                let entry = &mut system.factor.work[place];
                let is_saddle = (system.factor.found[place] * reach * reach).simd_lt(-bent)
                    & entry.abs().simd_lt(reach * SADDLE);
                *entry = is_saddle.select((reach * KICK).copysign(*entry), *entry);
                kicks += is_saddle.choose(bent, 0.0);
            }
            system.end_step(simd);
            // The step times the right side that is left when the rows are eliminated.
            for (unknown, (&right, &step)) in system.right.iter().zip(&system.step).enumerate() {
                let is_variable = unknown < system.kkt.variables;
                promise +=
                    right * if is_variable { step } else { step - right / system.added[unknown] };
            }
            promise.abs() + kicks
        })
    }

    /// The barrier function with a penalty at a trial step of this length, less the present barrier terms.
    fn merit(
        &mut self,
        simd: S,
        system: &System<S>,
        block: &Block<S>,
        length: Lanes<S>,
    ) -> Lanes<S> {
        vectorized!(simd, {
            let (kkt, Trial { y, gaps, arguments }) = (&system.kkt, &mut self.trial);
            for (j, y) in y.iter_mut().enumerate() {
                *y = system.step[j].mul_add(length, system.y[j]);
            }
            for (k, bound) in kkt.bounds.iter().enumerate() {
                let (j, side) = (bound.variable, bound.side);
                let farthest = system.present[k]
                    .choose(system.y[j] * side - system.gaps[k] * MOST_SHARE, f64::NEG_INFINITY);
                y[j] = (y[j] * side).max(farthest).max(bound.of(block) * side) * side;
            }
            for (k, bound) in kkt.bounds.iter().enumerate() {
                gaps[k] = system.present[k].choose(bound.gap(block, y), 1.0);
            }
            self.values.run(&[y, &system.kinks]);
            let mut merit = self.values.output(0);
            for (r, k) in (kkt.bounds.len()..system.duals.len()).enumerate() {
                let mut excess = self.values.output(Kkt::ROWS + r) - self.relaxations[r];
                if r < kkt.inequalities {
                    let linear = system.gap_steps[k]
                        .mul_add(length, system.gaps[k])
                        .max(system.gaps[k] * (1.0 - MOST_SHARE));
                    // A slack takes up its constraint's curvature where it can.
                    gaps[k] = (-excess).simd_gt(linear * 0.3).select(-excess, linear);
                    excess += gaps[k];
                } else {
                    merit += excess * (system.duals[k] + system.dual_steps[k]);
                }
                merit += excess.abs() * self.weights[r];
            }
            for (argument, entry) in arguments.iter_mut().zip(kkt.arguments()) {
                *argument = self.values.output(entry);
            }
            // One logarithm serves eight gaps.
            for (new, old) in gaps.chunks(8).zip(system.gaps.chunks(8)) {
                let mut ratio = all(simd, 1.0);
                for (&new, &old) in new.iter().zip(old) {
                    ratio *= new / old;
                }
                merit -=
                    self.barrier * graph::engine::ln(ratio.max(f64::MIN_POSITIVE).min(f64::MAX));
            }
            merit
        })
    }

    /// Sets the merit's weights, and gives the merit of the present state and the penalty in it.
    fn weigh(&mut self, simd: S, system: &System<S>) -> [Lanes<S>; 2] {
        vectorized!(simd, {
            let (mut merit, mut penalty) = (system.objective(), all(simd, 0.0));
            for (r, k) in (system.kkt.bounds.len()..system.duals.len()).enumerate() {
                let (dual, mut excess) = (system.duals[k] + system.dual_steps[k], system.rows[r]);
                if r < system.kkt.inequalities {
                    self.weights[r] = dual.abs().max(system.duals[k]) * 2.0;
                    excess += system.gaps[k];
                } else {
                    self.weights[r] = dual.abs() * 0.5 + self.size * 1e-3 / system.row_sizes[r];
                    merit += excess * dual;
                }
                penalty += excess.abs() * self.weights[r];
            }
            [merit + penalty, penalty]
        })
    }

    /// Leaves the best of three trials and of staying in `best`, and sets the trust. Returns its length.
    fn search(
        &mut self,
        simd: S,
        system: &System<S>,
        block: &Block<S>,
        [merit, promise]: [Lanes<S>; 2],
        is_running: Mask<S>,
    ) -> Lanes<S> {
        vectorized!(simd, {
            self.best.y.copy_from_slice(&system.y);
            self.best.gaps.copy_from_slice(&system.gaps);
            for (argument, entry) in self.best.arguments.iter_mut().zip(system.kkt.arguments()) {
                *argument = system.derivatives.output(entry);
            }
            let used = used_share(simd, &system.gaps, &system.gap_steps);
            let (inside, noise) = (
                (used / MOST_SHARE).max(1.0).recip().min(self.trust),
                self.size * LAST_BARRIER * 1e-3,
            );
            let (mut least, mut best, mut is_open) =
                (merit + noise * 10.0, all(simd, 0.0), is_running);
            let mut last = all(simd, 0.0);
            for length in [all(simd, 1.0), inside, inside * SHORT] {
                if (is_open & length.simd_ne(last)).any_true() {
                    let found = self.merit(simd, system, block, length);
                    // A NaN never wins.
                    let wins =
                        is_open & found.simd_lt(least - noise) & found.simd_gt(f64::NEG_INFINITY);
                    wins.copy(&self.trial.y, &mut self.best.y);
                    wins.copy(&self.trial.gaps, &mut self.best.gaps);
                    wins.copy(&self.trial.arguments, &mut self.best.arguments);
                    (least, best) = (wins.select(found, least), wins.select(length, best));
                    is_open &= !(wins & found.simd_lt(merit - promise * length * GOOD_GAIN));
                }
                last = length;
            }
            let change = best.simd_eq(0.0).choose(DISTRUST, best.simd_lt(inside).choose(0.25, 4.0));
            self.trust = is_running.select((self.trust * change).min(1.0), self.trust);
            best
        })
    }

    /// Moves the running lanes to `best`.
    fn advance(&mut self, simd: S, system: &mut System<S>, is_running: Mask<S>) {
        vectorized!(simd, {
            let (pairs, kinks) = (system.kkt.pairs(), system.kkt.kinks);
            for k in 0..system.duals.len() {
                let old = system.duals[k];
                // Newton's multiplier, kept from collapsing, and from leaping on a step that was cut short.
                let new = if k < pairs {
                    let newton = (self.barrier
                        - old * system.gap_steps[k].max(system.gaps[k] * -10.0))
                        / system.gaps[k];
                    system.present[k]
                        .choose(newton.max(old.min(self.barrier / self.best.gaps[k]) * 0.1), 0.0)
                } else {
                    old + system.dual_steps[k]
                };
                system.duals[k] = (is_running & new.is_finite()).select(new, old);
            }
            for (k, entry) in system.kkt.arguments().enumerate() {
                let (u, width, old) =
                    (system.derivatives.output(entry), system.kinks[k], system.kinks[kinks + k]);
                let radius = u.mul_add(u, width * width).sqrt();
                let new = (u + (1.0 - old * u / radius) * (self.best.arguments[k] - u)) / radius;
                let new = new.max(old - (old + 1.0) * MOST_TURN).min(old + (1.0 - old) * MOST_TURN);
                system.kinks[kinks + k] = is_running.select(new, old);
            }
            system.y.copy_from_slice(&self.best.y);
            system.gaps.copy_from_slice(&self.best.gaps);
        })
    }

    pub(super) fn solve(
        &mut self,
        simd: S,
        system: &mut System<S>,
        block: &Block<S>,
    ) -> Endings<S> {
        vectorized!(simd, {
            self.start(simd, system, block);
            let [mut is_solved, mut is_unbounded] = [Mask::splat(simd, false); 2];
            let (mut is_running, count) =
                (system.objective().is_finite(), system.kkt.variables + system.kkt.inequalities);
            for _ in 0..MOST_STEPS {
                if is_running.all_false() {
                    break;
                }
                self.linearise(simd, system, block, is_running);
                let promise = self.find_step(simd, system);
                let [merit, penalty] = self.weigh(simd, system);
                let length =
                    self.search(simd, system, block, [merit, promise + penalty], is_running);
                self.advance(simd, system, is_running);

                let (left, last) = ((promise + penalty) / count as f64, self.size * LAST_BARRIER);
                let allowed = last
                    * length.simd_lt(0.9).choose(FLAT_VALLEY, 0.5)
                    * (self.trust * FLAT_VALLEY).min(1.0);
                is_solved |= is_running
                    & self.barrier.simd_lt(last * 2.0)
                    & left.simd_lt(allowed)
                    & system.violation(simd).simd_le(10.0 * RELAXATION);
                let fall = length
                    .simd_gt(0.9)
                    .choose(FAST_FALL, length.simd_gt(0.3).choose(SLOW_FALL, 1.0));
                let barrier = (left * FAST_FALL * FAST_FALL)
                    .max(self.barrier * fall)
                    .min(self.barrier)
                    .max(last);
                self.barrier = is_running.select(barrier, self.barrier);
                for (&reach, &size) in self.reach.iter().zip(&block.sizes) {
                    is_unbounded |= is_running & reach.simd_gt(size * RUNAWAY);
                }
                is_running &= !(is_solved | is_unbounded) & self.trust.simd_ge(LEAST_TRUST);
            }
            self.linearise(simd, system, block, Mask::splat(simd, false));
            Endings { is_solved, is_unbounded, violation: system.violation(simd) }
        })
    }
}

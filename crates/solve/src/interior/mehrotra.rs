//! Mehrotra's predictor and corrector, for linear and convex quadratic programmes.
//!
//! It takes its scales from each problem's own data, and needs no feasible start.

use super::Endings;
use super::kkt::Kkt;
use super::system::{System, used_share};
use crate::TINY;
use crate::analysis::normal::Sense;
use crate::board::MOST_VIOLATION;
use crate::lanes::{Choose, GeometricMean, Lanes, Mask, add_scaled, all, dot, vectorized, zeros};
use crate::starts::Block;
use fearless_simd::prelude::*;

const MOST_STEPS: usize = 80;
const SCALING_ROUNDS: usize = 5;
/// The factors on the first gaps and on the first multipliers. Too large a start costs fewer steps than too small a one.
const ROOM: (f64, f64) = (2.0, 10.0);
/// The duality gap and the residuals at which it stops, each relative to its terms.
const LAST_GAP: f64 = 1e-8;
const LAST_RESIDUAL: f64 = 1e-8;
/// Terms that all vanish are measured against this share of their first size, and the objective's against its square.
const LEAST_SIZE: f64 = 1e-3;
/// The slack that a strict inequality keeps, relative to its size.
const STRICTNESS: f64 = 1e-7;
/// The share of the way to the nearest bound that a step takes, at first and at last.
const MOST_SHARE: (f64, f64) = (0.99, 0.9999);
/// A free variable or an equality gets this share of the barrier's term that a bound within reach would give.
const PROXIMITY: f64 = 1e-4;
/// Each variable keeps this share of the objective's size as such a term. Without it, rounding in the large
/// weights of a degenerate solution swamps the small ones.
const LEAST_PROXIMITY: f64 = 1e-8;
/// By this factor on their sizes, the variables have run away. For the multipliers, that shows infeasibility.
const RUNAWAY: f64 = 1e12;

pub(super) struct Mehrotra<S: Simd> {
    /// Of each variable, and then of each row.
    sizes: Vec<Lanes<S>>,
    reach: Vec<Lanes<S>>,
    /// What a variable costs, typically, over its size.
    cost: Lanes<S>,
}

impl<S: Simd> Mehrotra<S> {
    pub(super) fn new(simd: S, kkt: &Kkt) -> Self {
        Self {
            sizes: zeros(simd, kkt.unknowns()),
            reach: zeros(simd, kkt.variables),
            cost: all(simd, 1.0),
        }
    }

    /// Sizes under which the rows and the columns of the Jacobian have equal sums.
    fn equilibrate(&mut self, simd: S, system: &System<S>) {
        vectorized!(simd, {
            let (columns, rows) = self.sizes.split_at_mut(system.kkt.variables);
            columns.fill(all(simd, 1.0));
            for round in 0..=SCALING_ROUNDS {
                rows.fill(all(simd, 0.0));
                for (k, &[r, j]) in system.kkt.jacobian.iter().enumerate() {
                    rows[r] = system.entry(k).abs().mul_add(columns[j], rows[r]);
                }
                for row in rows.iter_mut() {
                    let size = row.simd_gt(TINY).choose(*row, 1.0);
                    *row = if round < SCALING_ROUNDS { size.recip() } else { size };
                }
                if round < SCALING_ROUNDS {
                    columns.fill(all(simd, 0.0));
                    for (k, &[r, j]) in system.kkt.jacobian.iter().enumerate() {
                        columns[j] = system.entry(k).abs().mul_add(rows[r], columns[j]);
                    }
                    for column in columns.iter_mut() {
                        *column = column.simd_gt(TINY).choose(column.recip(), 1.0);
                    }
                }
            }
        })
    }

    /// Multiplies those sizes by the distance that `y` is likely to go, and finds the cost of that.
    fn measure(&mut self, simd: S, system: &mut System<S>, block: &Block<S>) {
        vectorized!(simd, {
            let (n, mut by_rows, mut violation) =
                (system.kkt.variables, GeometricMean::new(simd), all(simd, 0.0));
            self.reach.iter_mut().zip(&system.y).for_each(|(reach, y)| *reach = y.abs());
            system.measure_rows(simd, &self.reach);
            for (r, &sense) in system.kkt.senses.iter().enumerate() {
                // What is left of terms that cancel is no distance.
                let is_clear = system.row(r).abs().simd_gt(system.row_sizes[r] * LAST_RESIDUAL);
                let distance = is_clear.choose(system.row(r), 0.0) / self.sizes[n + r];
                by_rows.add(distance.abs());
                violation =
                    violation.max(if sense == Sense::Equal { distance.abs() } else { distance });
            }
            let mut least = all(simd, f64::INFINITY);
            for j in 0..n {
                for distance in
                    [block.upper[j] - block.lower[j], (system.slope(j) / system.curvature(j)).abs()]
                {
                    let distance = distance / self.sizes[j];
                    least =
                        (distance.simd_gt(TINY) & distance.simd_lt(least)).select(distance, least);
                }
            }
            let distance = by_rows
                .or(least.is_finite().choose(least, block.sizes[0] / self.sizes[0]))
                .max(violation)
                * block.factor
                * ROOM.0;
            let mut cost = all(simd, 0.0);
            for (j, size) in self.sizes.iter_mut().enumerate() {
                *size *= distance;
                if j < n {
                    cost += system.curvature(j).mul_add(*size, system.slope(j).abs()) * *size;
                }
            }
            self.cost = cost.simd_gt(TINY).choose(cost * ROOM.1 / n as f64, 1.0);
        })
    }

    fn start(&mut self, simd: S, system: &mut System<S>, block: &Block<S>) {
        vectorized!(simd, {
            let (n, bounds) = (system.kkt.variables, system.kkt.bounds.len());
            for j in 0..n {
                system.y[j] = all(simd, 0.0).max(block.lower[j]).min(block.upper[j]);
            }
            system.evaluate();
            self.equilibrate(simd, system);
            self.measure(simd, system, block);
            // Changes add up along chains of rows.
            let width = (n as f64).sqrt();
            for j in 0..n {
                let margin = ((block.upper[j] - block.lower[j]) * 0.5).min(self.sizes[j] * width);
                system.y[j] = system.y[j].max(block.lower[j] + margin).min(block.upper[j] - margin);
            }
            system.evaluate();
            for k in 0..system.kkt.pairs() {
                let gap = match system.kkt.bounds.get(k) {
                    Some(bound) => bound.gap(block, &system.y),
                    None => (-system.row(k - bounds)).max(self.sizes[n + k - bounds] * width),
                };
                system.gaps[k] = system.present[k].choose(gap, 1.0);
                system.duals[k] = system.present[k].choose(self.cost * width / gap, 0.0);
            }
        })
    }

    /// Evaluates the state, and sets the rows and the diagonal for the barrier `mean`.
    fn linearise(&mut self, simd: S, system: &mut System<S>, block: &Block<S>, mean: Lanes<S>) {
        vectorized!(simd, {
            let (n, bounds) = (system.kkt.variables, system.kkt.bounds.len());
            system.evaluate();
            let proximity = mean * PROXIMITY + self.size(system).min(self.cost) * LEAST_PROXIMITY;
            // A start of a larger size does not loosen the tests.
            let least = block.factor.max(1.0).recip() * LEAST_SIZE;
            for j in 0..n {
                self.reach[j] = self.sizes[j].mul_add(least, system.y[j].abs());
                let reach = self.sizes[j] + system.y[j].abs();
                system.added[j] = proximity / (reach * reach);
            }
            for (r, &sense) in system.kkt.senses.iter().enumerate() {
                let size = self.sizes[n + r];
                system.rows[r] = if sense == Sense::Below {
                    size.mul_add(STRICTNESS, system.row(r))
                } else {
                    system.row(r)
                };
                if sense == Sense::Equal {
                    let reach = self.cost / size + system.duals[bounds + r].abs();
                    system.added[n + r] = -mean * PROXIMITY / (reach * reach);
                }
            }
            system.add_barrier(simd, block);
        })
    }

    /// Of the objective's terms.
    #[inline(always)]
    fn size(&self, system: &System<S>) -> Lanes<S> {
        system.size().max(self.cost * LEAST_SIZE * LEAST_SIZE)
    }

    /// Whether both residuals are small, that of the rows within `tolerance`.
    fn is_stationary(
        &self,
        simd: S,
        system: &mut System<S>,
        block: &Block<S>,
        [size, tolerance]: [Lanes<S>; 2],
    ) -> Mask<S> {
        vectorized!(simd, {
            let (bounds, mut holds, mut forces) =
                (system.kkt.bounds.len(), Mask::splat(simd, true), all(simd, 0.0));
            system.measure_rows(simd, &self.reach);
            for (r, &row) in system.rows.iter().enumerate() {
                let excess =
                    if r < system.kkt.inequalities { row + system.gaps[bounds + r] } else { row };
                holds &= excess.abs().simd_le(system.row_sizes[r] * tolerance);
            }
            system.find_forces(simd, block);
            for (force, &reach) in system.right.iter().zip(&self.reach) {
                forces = force.abs().mul_add(reach, forces);
            }
            holds & forces.simd_le(size * 100.0 * LAST_RESIDUAL)
        })
    }

    /// The lengths of the primal and the dual step, which stop at `share` of the way to a bound.
    #[inline(always)]
    fn lengths(simd: S, system: &System<S>, share: Lanes<S>) -> [Lanes<S>; 2] {
        let pairs = system.kkt.pairs();
        let primal = share / used_share(simd, &system.gaps, &system.gap_steps).max(share);
        let dual = share / used_share(simd, &system.duals[..pairs], &system.dual_steps).max(share);
        if system.kkt.is_linear { [primal, dual] } else { [primal.min(dual); 2] }
    }

    /// Sets the steps, and gives their lengths.
    fn predict_and_correct(
        simd: S,
        system: &mut System<S>,
        gap: Lanes<S>,
        mean: Lanes<S>,
    ) -> [Lanes<S>; 2] {
        vectorized!(simd, {
            system.factor(simd);
            system.targets.fill(all(simd, 0.0));
            system.begin_step(simd);
            system.end_step(simd);
            let ([primal, dual], mut left) =
                (Self::lengths(simd, system, all(simd, 1.0)), all(simd, 0.0));
            for k in 0..system.kkt.pairs() {
                left += system.gap_steps[k].mul_add(primal, system.gaps[k])
                    * system.dual_steps[k].mul_add(dual, system.duals[k]);
            }
            let kept = (left / gap.max(TINY)).max(0.0).min(1.0);
            let centring = kept * kept * kept;
            let target = mean * centring;
            for k in 0..system.kkt.pairs() {
                system.targets[k] =
                    target - system.gap_steps[k] * system.dual_steps[k] * primal.min(dual).sqrt();
            }
            // Infeasibility falls no faster than the gap. Otherwise a problem with no interior drives the multipliers up.
            let bounds = system.kkt.bounds.len();
            for (r, row) in system.rows.iter_mut().enumerate() {
                *row -= centring
                    * if r < system.kkt.inequalities {
                        *row + system.gaps[bounds + r]
                    } else {
                        *row
                    };
            }
            system.begin_step(simd);
            system.end_step(simd);
            Self::lengths(simd, system, (1.0 - kept).max(MOST_SHARE.0).min(MOST_SHARE.1))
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
            let (n, pairs, bounds) =
                (system.kkt.variables, system.kkt.pairs(), system.kkt.bounds.len());
            let mut count = all(simd, TINY);
            for present in &system.present {
                count += present.choose(1.0, 0.0);
            }
            let [mut is_solved, mut is_unbounded, mut has_failed] = [Mask::splat(simd, false); 3];
            for step in 0..=MOST_STEPS {
                let gap = dot(simd, &system.gaps, &system.duals[..pairs]);
                let mean = count.simd_gt(0.5).choose(gap / count, self.cost * LAST_GAP);
                self.linearise(simd, system, block, mean);
                let size = self.size(system);
                let is_closed = gap.simd_le(size * LAST_GAP);
                // With the gap spent, no step mends the rows any more. That is the rule where `x` leaves no interior.
                let is_spent = gap.simd_le(size * LAST_GAP * LAST_GAP) & count.simd_gt(0.5);
                if (is_closed & !is_solved).any_true() {
                    let tolerance = is_spent.choose(MOST_VIOLATION, LAST_RESIDUAL);
                    is_solved |=
                        is_closed & self.is_stationary(simd, system, block, [size, tolerance]);
                }
                for j in 0..n {
                    is_unbounded |=
                        system.y[j].abs().simd_gt((self.sizes[j] + block.point[j].abs()) * RUNAWAY)
                            & !is_solved;
                }
                for r in 0..system.kkt.rows() {
                    has_failed |= (system.duals[bounds + r].abs() * self.sizes[n + r])
                        .simd_gt(self.cost * RUNAWAY);
                }
                let is_running = !(is_solved | is_unbounded | has_failed);
                if step == MOST_STEPS || is_running.all_false() {
                    break;
                }
                let [primal, dual] = Self::predict_and_correct(simd, system, gap, mean);
                has_failed |= is_running & !dot(simd, &system.step, &system.step).is_finite();
                let moves = is_running & !has_failed;
                if moves.any_false() {
                    for own in system
                        .step
                        .iter_mut()
                        .chain(&mut system.gap_steps)
                        .chain(&mut system.dual_steps)
                    {
                        *own = moves.choose(*own, 0.0);
                    }
                }
                add_scaled(moves.choose(primal, 0.0), &system.step, &mut system.y);
                add_scaled(moves.choose(primal, 0.0), &system.gap_steps, &mut system.gaps);
                add_scaled(moves.choose(dual, 0.0), &system.dual_steps, &mut system.duals);
            }
            for j in 0..n {
                system.y[j] = system.y[j].max(block.lower[j]).min(block.upper[j]);
            }
            // A solve that failed may have had far too large sizes, which would hide its violation.
            for (reach, y) in self.reach.iter_mut().zip(&system.y) {
                *reach = is_solved.select(*reach, reach.mul_add(LEAST_SIZE, y.abs()));
            }
            system.measure_rows(simd, &self.reach);
            Endings { is_solved, is_unbounded, violation: system.violation(simd) }
        })
    }
}

//! The state of an interior-point method, and Newton's step on its optimality conditions:
//!
//! ```text
//! [ H + Σ   Jᵀ   ] [ Δy ]     [ ∇L − Σ side·target/gap ]
//! [ J     −s/z   ] [ Δz ] = − [ h + target/z           ]
//! ```
//!
//! Σ is each bound's multiplier over its gap, and a target is what the two should multiply to.

use super::kkt::{Bound, Kkt};
use super::ldl::Factor;
use crate::TINY;
use crate::analysis::normal::Sense;
use crate::lanes::{Choose, Lanes, Mask, all, vectorized, zeros};
use crate::starts::Block;
use fearless_simd::prelude::*;
use graph::scalar::LaneRunner;
use std::sync::Arc;

pub(super) struct System<S: Simd> {
    pub(super) kkt: Arc<Kkt>,
    pub(super) derivatives: LaneRunner<S>,
    slopes: LaneRunner<S>,
    pub(super) factor: Factor<S>,
    pub(super) y: Vec<Lanes<S>>,
    /// The widths, and then the slopes' estimates.
    pub(super) kinks: Vec<Lanes<S>>,
    /// Of each bound and then each inequality. A bound that is infinite, or that meets the other, is not
    /// `present`. Its gap is 1 and its multiplier 0.
    pub(super) present: Vec<Mask<S>>,
    pub(super) gaps: Vec<Lanes<S>>,
    pub(super) targets: Vec<Lanes<S>>,
    pub(super) gap_steps: Vec<Lanes<S>>,
    /// The same, and then of each equality.
    pub(super) duals: Vec<Lanes<S>>,
    pub(super) dual_steps: Vec<Lanes<S>>,
    /// Each row's value as the method sees it, and its size.
    pub(super) rows: Vec<Lanes<S>>,
    pub(super) row_sizes: Vec<Lanes<S>>,
    /// By unknown: what is added to the matrix's diagonal, the least pivot, the right side and the step.
    pub(super) added: Vec<Lanes<S>>,
    pub(super) least: Vec<Lanes<S>>,
    pub(super) right: Vec<Lanes<S>>,
    pub(super) step: Vec<Lanes<S>>,
}

impl<S: Simd> System<S> {
    pub(super) fn new(simd: S, kkt: &Arc<Kkt>) -> Self {
        let [pairs, duals, rows, unknowns] =
            [kkt.pairs(), kkt.bounds.len() + kkt.rows(), kkt.rows(), kkt.unknowns()]
                .map(|count| zeros(simd, count));
        Self {
            kkt: Arc::clone(kkt),
            derivatives: kkt.derivatives.runner(simd),
            slopes: kkt.slopes.runner(simd),
            factor: Factor::new(simd, &kkt.symbolic),
            y: zeros(simd, kkt.variables),
            kinks: zeros(simd, 2 * kkt.kinks),
            present: vec![Mask::splat(simd, true); kkt.pairs()],
            gaps: pairs.clone(),
            targets: pairs.clone(),
            gap_steps: pairs,
            duals: duals.clone(),
            dual_steps: duals,
            rows: rows.clone(),
            row_sizes: rows,
            added: unknowns.clone(),
            least: unknowns.clone(),
            right: unknowns.clone(),
            step: unknowns,
        }
    }

    pub(super) fn load(&mut self, simd: S, block: &Block<S>) {
        vectorized!(simd, {
            self.derivatives.fix(&[&block.coefficients]);
            for (present, bound) in self.present.iter_mut().zip(&self.kkt.bounds) {
                *present = bound.of(block).is_finite()
                    & block.lower[bound.variable].simd_lt(block.upper[bound.variable]);
            }
            self.duals.fill(all(simd, 0.0));
            self.least.fill(all(simd, 0.0));
        })
    }

    pub(super) fn multipliers(&self) -> &[Lanes<S>] {
        &self.duals[self.kkt.bounds.len()..]
    }

    /// Runs the tape at the present state.
    pub(super) fn evaluate(&mut self) {
        self.derivatives.run(&[&self.y, &self.kinks, &self.duals[self.kkt.bounds.len()..]]);
    }

    #[inline(always)]
    pub(super) fn objective(&self) -> Lanes<S> {
        self.derivatives.output(0)
    }

    /// Of the objective's terms.
    #[inline(always)]
    pub(super) fn size(&self) -> Lanes<S> {
        self.derivatives.output(1)
    }

    #[inline(always)]
    pub(super) fn row(&self, r: usize) -> Lanes<S> {
        self.derivatives.output(Kkt::ROWS + r)
    }

    /// Of the Lagrangian, without the bounds.
    #[inline(always)]
    pub(super) fn slope(&self, j: usize) -> Lanes<S> {
        self.derivatives.output(self.kkt.gradient() + j)
    }

    #[inline(always)]
    pub(super) fn curvature(&self, j: usize) -> Lanes<S> {
        self.derivatives.output(self.kkt.diagonal() + j)
    }

    /// One of the Jacobian's entries.
    #[inline(always)]
    pub(super) fn entry(&self, k: usize) -> Lanes<S> {
        self.derivatives.output(self.kkt.entries() + k)
    }

    /// A row's size is its value, and its change over a step of `reach`.
    pub(super) fn measure_rows(&mut self, simd: S, reach: &[Lanes<S>]) {
        vectorized!(simd, {
            for r in 0..self.kkt.rows() {
                self.row_sizes[r] = self.row(r).abs() + TINY;
            }
            for (k, &[r, j]) in self.kkt.jacobian.iter().enumerate() {
                self.row_sizes[r] = self.entry(k).abs().mul_add(reach[j], self.row_sizes[r]);
            }
        })
    }

    /// The largest share of its size by which a row is broken.
    pub(super) fn violation(&self, simd: S) -> Lanes<S> {
        vectorized!(simd, {
            let mut worst = all(simd, 0.0);
            for (r, sense) in
                self.kkt.senses.iter().enumerate().filter(|own| *own.1 != Sense::Below)
            {
                let excess = if *sense == Sense::Equal { self.row(r).abs() } else { self.row(r) }
                    / self.row_sizes[r];
                worst = excess
                    .simd_le(worst)
                    .choose(worst, excess.is_nan().choose(f64::INFINITY, excess));
            }
            worst
        })
    }

    /// Writes the Lagrangian's gradient with the bounds' multipliers into `right`.
    pub(super) fn find_forces(&mut self, simd: S, block: &Block<S>) {
        vectorized!(simd, {
            for j in 0..self.kkt.variables {
                self.right[j] = block.lower[j].simd_lt(block.upper[j]).choose(self.slope(j), 0.0);
            }
            for (bound, &dual) in self.kkt.bounds.iter().zip(&self.duals) {
                self.right[bound.variable] -= dual * bound.side;
            }
        })
    }

    /// Adds the barrier's terms to what `added` holds for the variables, and sets those of the inequalities.
    pub(super) fn add_barrier(&mut self, simd: S, block: &Block<S>) {
        vectorized!(simd, {
            let (n, bounds) = (self.kkt.variables, self.kkt.bounds.len());
            for (k, bound) in self.kkt.bounds.iter().enumerate() {
                let j = bound.variable;
                let is_free = block.lower[j].simd_lt(block.upper[j]);
                self.added[j] =
                    is_free.choose(self.added[j] + self.duals[k] / self.gaps[k], TINY.recip());
            }
            for r in 0..self.kkt.inequalities {
                self.added[n + r] = -self.gaps[bounds + r] / self.duals[bounds + r];
            }
        })
    }

    pub(super) fn factor(&mut self, simd: S) {
        vectorized!(simd, {
            self.factor.values.fill(all(simd, 0.0));
            for (k, &slot) in self.kkt.slots.iter().enumerate() {
                self.factor.values[slot] = self.entry(k);
            }
            self.step.copy_from_slice(&self.added);
            for j in 0..self.kkt.variables {
                self.step[j] = self.added[j] + self.curvature(j);
            }
            self.factor.factor(
                simd,
                &self.kkt.symbolic,
                self.kkt.variables,
                &self.step,
                &self.least,
            );
        })
    }

    /// The first half of a step towards the `targets`. It may be changed in the factor's `work`.
    pub(super) fn begin_step(&mut self, simd: S) {
        vectorized!(simd, {
            let (n, bounds) = (self.kkt.variables, self.kkt.bounds.len());
            for j in 0..n {
                self.right[j] = -self.slope(j);
            }
            for (k, bound) in self.kkt.bounds.iter().enumerate() {
                self.dual_steps[k] = self.present[k].choose(self.targets[k] / self.gaps[k], 0.0);
                self.right[bound.variable] += self.dual_steps[k] * bound.side;
            }
            for (r, &row) in self.rows.iter().enumerate() {
                self.right[n + r] = -row;
            }
            for k in bounds..self.kkt.pairs() {
                self.gap_steps[k] = self.targets[k] / self.duals[k];
                self.right[n + k - bounds] -= self.gap_steps[k];
            }
            self.factor.forward(simd, &self.kkt.symbolic, &self.right);
        })
    }

    /// The second half. The steps are then set.
    pub(super) fn end_step(&mut self, simd: S) {
        vectorized!(simd, {
            let (n, bounds) = (self.kkt.variables, self.kkt.bounds.len());
            self.factor.backward(simd, &self.kkt.symbolic, &mut self.step);
            for (k, bound) in self.kkt.bounds.iter().enumerate() {
                self.gap_steps[k] =
                    self.present[k].choose(self.step[bound.variable] * bound.side, 0.0);
                self.dual_steps[k] -= self.duals[k] * (self.gap_steps[k] / self.gaps[k] + 1.0);
            }
            self.dual_steps[bounds..].copy_from_slice(&self.step[n..]);
            for k in bounds..self.kkt.pairs() {
                self.gap_steps[k] +=
                    self.added[n + k - bounds].mul_add(self.dual_steps[k], -self.gaps[k]);
            }
        })
    }

    /// Factors the matrix of a solution that has been recalled.
    pub(super) fn linearise_solution(&mut self, simd: S, block: &Block<S>) {
        self.evaluate();
        self.factor(simd);
        self.slopes.fix(&[&block.coefficients]);
        self.slopes.run(&[&self.y, &self.kinks]);
    }

    /// Leaves in `step` how the unknowns change with a function's weight.
    pub(super) fn find_tangents(&mut self, simd: S, function: usize) {
        vectorized!(simd, {
            self.right.fill(all(simd, 0.0));
            for j in 0..self.kkt.variables {
                self.right[j] = -self.slopes.output(function * self.kkt.variables + j);
            }
            self.factor.forward(simd, &self.kkt.symbolic, &self.right);
            self.factor.backward(simd, &self.kkt.symbolic, &mut self.step);
        })
    }
}

impl Bound {
    #[inline(always)]
    pub(super) fn of<S: Simd>(&self, block: &Block<S>) -> Lanes<S> {
        if self.side > 0.0 { block.lower[self.variable] } else { block.upper[self.variable] }
    }

    #[inline(always)]
    pub(super) fn gap<S: Simd>(&self, block: &Block<S>, y: &[Lanes<S>]) -> Lanes<S> {
        let own = y[self.variable];
        ((own - self.of(block)) * self.side).max(own.abs().mul_add(f64::EPSILON, TINY))
    }
}

/// The largest share of a positive value that its step uses up.
pub(super) fn used_share<S: Simd>(simd: S, values: &[Lanes<S>], steps: &[Lanes<S>]) -> Lanes<S> {
    vectorized!(simd, {
        // Fractions are compared without dividing.
        let (mut used, mut of) = (all(simd, 0.0), all(simd, 1.0));
        for (&value, &step) in values.iter().zip(steps) {
            let is_more = (-step * of).simd_gt(used * value);
            (used, of) = (is_more.select(-step, used), is_more.select(value, of));
        }
        used / of
    })
}

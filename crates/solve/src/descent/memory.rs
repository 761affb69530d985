//! The latest steps and the gradient's change over each, from which L-BFGS takes its curvature.

use crate::lanes::{Choose, Lanes, Mask, add_scaled, all, dot, vectorized, zeros};
use fearless_simd::prelude::*;

const PAIRS: usize = 4;
/// The least cosine between a step and its change.
const LEAST_COSINE: f64 = 1e-8;
/// The factor on the step length after a step that shows no curvature.
const GROWTH: f64 = 3.0;

pub(super) struct Memory<S: Simd> {
    pairs: [[Vec<Lanes<S>>; 2]; PAIRS],
    /// `1 / step·change`, or 0 where a lane has no pair.
    inverses: [Lanes<S>; PAIRS],
    newest: usize,
    /// The step length for the directions that no pair covers.
    pub(super) length: Lanes<S>,
}

impl<S: Simd> Memory<S> {
    pub(super) fn new(simd: S, variables: usize) -> Self {
        let pairs = std::array::from_fn(|_| [zeros(simd, variables), zeros(simd, variables)]);
        Self { pairs, inverses: [all(simd, 0.0); PAIRS], newest: 0, length: all(simd, 0.0) }
    }

    #[inline(always)]
    pub(super) fn forget(&mut self, lanes: Mask<S>) {
        for inverse in &mut self.inverses {
            *inverse = lanes.choose(0.0, *inverse);
        }
    }

    /// Takes in the way from one `[y, gradient, metric]` to another, in the variables that are free in both.
    pub(super) fn learn(&mut self, counts: Mask<S>, from: [&[Lanes<S>]; 3], to: [&[Lanes<S>]; 3]) {
        vectorized!(counts.token(), {
            self.newest = (self.newest + 1) % PAIRS;
            let [steps, changes] = &mut self.pairs[self.newest];
            let [mut product, mut square, mut gross] = [all(counts.token(), 0.0); 3];
            for j in 0..steps.len() {
                let is_free = counts & from[2][j].min(to[2][j]).simd_gt(0.0);
                let (step, change) = (
                    is_free.choose(to[0][j] - from[0][j], 0.0),
                    is_free.choose(to[1][j] - from[1][j], 0.0),
                );
                (steps[j], changes[j]) = (step, change);
                (product, gross) = (step.mul_add(change, product), gross + (step * change).abs());
                square = is_free.choose(change * to[2][j], 0.0).mul_add(change, square);
            }
            let is_curved = product.simd_gt(gross * LEAST_COSINE) & square.is_normal();
            self.inverses[self.newest] = is_curved.choose(product.recip(), 0.0);
            self.length = is_curved
                .select(product / square, counts.select(self.length * GROWTH, self.length));
        })
    }

    /// Multiplies a gradient by the inverse Hessian, with the two-loop recursion.
    pub(super) fn apply(&self, simd: S, metric: &[Lanes<S>], vector: &mut [Lanes<S>]) {
        vectorized!(simd, {
            let (mut shares, place) =
                ([all(simd, 0.0); PAIRS], |age: usize| (self.newest + PAIRS - age) % PAIRS);
            for (age, share) in shares.iter_mut().enumerate() {
                let [steps, changes] = &self.pairs[place(age)];
                *share = dot(simd, steps, vector) * self.inverses[place(age)];
                add_scaled(-*share, changes, vector);
            }
            for (entry, &metric) in vector.iter_mut().zip(metric) {
                *entry *= metric * self.length;
            }
            for (age, &share) in shares.iter().enumerate().rev() {
                let [steps, changes] = &self.pairs[place(age)];
                add_scaled(
                    share - dot(simd, changes, vector) * self.inverses[place(age)],
                    steps,
                    vector,
                );
            }
        })
    }
}

//! Bounds, balls and simplices. Distances are measured in the variables' sizes.

use super::merit::{Group, Tapes};
use crate::TINY;
use crate::lanes::{Choose, Lanes, Mask, all, vectorized, zeros};
use fearless_simd::prelude::*;
use graph::scalar::LaneRunner;
use std::sync::Arc;

/// A point this near to a set's boundary, relatively, is on it.
const ON_BOUNDARY: f64 = 1e-9;
/// A ball is wider than stated by this share of its variables' squared sizes, so that it is never a point.
const RELAXATION: f64 = 1e-10;
const MOST_ROOT_STEPS: usize = 60;

/// The constraints that hold a point back.
#[derive(Clone)]
pub(super) struct Face<S: Simd> {
    /// Each variable's squared size, or 0 if a bound holds it.
    pub(super) metric: Vec<Lanes<S>>,
    /// Its set's slope in it.
    pub(super) normals: Vec<Lanes<S>>,
    /// For each set: its multiplier, `1 / Σ metric·normal²` or 0 if it holds nothing back, and its
    /// relative violation.
    pub(super) multipliers: Vec<Lanes<S>>,
    pub(super) inverse_norms: Vec<Lanes<S>>,
    pub(super) excesses: Vec<Lanes<S>>,
}

impl<S: Simd> Face<S> {
    pub(super) fn new(simd: S, tapes: &Tapes) -> Self {
        let (each, sets) = (zeros(simd, tapes.variables), zeros(simd, tapes.groups.len()));
        Self {
            metric: each.clone(),
            normals: each,
            multipliers: sets.clone(),
            inverse_norms: sets.clone(),
            excesses: sets,
        }
    }

    #[inline(always)]
    pub(super) fn take(&mut self, is_taken: Mask<S>, other: &Self) {
        is_taken.copy(&other.metric, &mut self.metric);
        is_taken.copy(&other.normals, &mut self.normals);
        is_taken.copy(&other.multipliers, &mut self.multipliers);
        is_taken.copy(&other.inverse_norms, &mut self.inverse_norms);
        is_taken.copy(&other.excesses, &mut self.excesses);
    }

    /// Takes out of a step what would leave the face.
    pub(super) fn confine(&self, simd: S, tapes: &Tapes, step: &mut [Lanes<S>]) {
        vectorized!(simd, {
            for &j in &tapes.bounded {
                step[j] = self.metric[j].simd_gt(0.0).choose(step[j], 0.0);
            }
            for (group, &inverse) in tapes.groups.iter().zip(&self.inverse_norms) {
                let mut across = all(simd, 0.0);
                for &j in &group.members {
                    across = self.normals[j].mul_add(step[j], across);
                }
                for &j in &group.members {
                    step[j] -= self.metric[j] * self.normals[j] * (across * inverse);
                }
            }
        })
    }

    /// The multiplier with which a set balances a force as far as it can.
    #[inline(always)]
    pub(super) fn balance(
        &self,
        group: &Group,
        inverse_norm: Lanes<S>,
        force: &[Lanes<S>],
    ) -> Lanes<S> {
        let mut across = all(inverse_norm.token(), 0.0);
        for &j in &group.members {
            across = (self.normals[j] * self.metric[j]).mul_add(force[j], across);
        }
        -across * inverse_norm
    }
}

pub(super) struct Region<S: Simd> {
    pub(super) tapes: Arc<Tapes>,
    pub(super) runner: LaneRunner<S>,
    pub(super) lower: Vec<Lanes<S>>,
    pub(super) upper: Vec<Lanes<S>>,
    /// Each variable's squared size.
    pub(super) metric: Vec<Lanes<S>>,
    centres: Vec<Lanes<S>>,
    levels: Vec<Lanes<S>>,
    /// What is projected on a simplex, and its bounds.
    knapsack: Vec<[Lanes<S>; 3]>,
}

impl<S: Simd> Region<S> {
    pub(super) fn new(simd: S, tapes: &Arc<Tapes>) -> Self {
        let list = || zeros(simd, tapes.variables);
        Self {
            tapes: Arc::clone(tapes),
            runner: tapes.normals.runner(simd),
            lower: vec![all(simd, f64::NEG_INFINITY); tapes.variables],
            upper: vec![all(simd, f64::INFINITY); tapes.variables],
            metric: list(),
            centres: list(),
            levels: zeros(simd, tapes.groups.len()),
            knapsack: vec![[all(simd, 0.0); 3]; tapes.variables],
        }
    }

    pub(super) fn fix(&mut self, simd: S, coefficients: &[Lanes<S>]) {
        vectorized!(simd, {
            self.runner.fix(&[coefficients]);
            let n = self.tapes.variables;
            for (k, group) in self.tapes.groups.iter().enumerate() {
                self.levels[k] = self.runner.output(3 * n + k);
                for &j in &group.members {
                    self.centres[j] = self.runner.output(n + j);
                    self.levels[k] +=
                        self.runner.output(2 * n + j).abs() * self.metric[j] * RELAXATION;
                }
            }
        })
    }

    /// Brings `y` into the region, and sets the face's normals and excesses. Where it `has_stepped` along a set
    /// that held it, it stays on that set: otherwise each bound that cuts a step short would lose the face.
    pub(super) fn retract(
        &mut self,
        (has_stepped, from): (Mask<S>, &Face<S>),
        y: &mut [Lanes<S>],
        face: &mut Face<S>,
    ) {
        let simd = has_stepped.token();
        vectorized!(simd, {
            for group in self.tapes.groups.iter().filter(|group| !group.is_ball) {
                for &j in &group.members {
                    self.knapsack[j] = [y[j], self.lower[j], self.upper[j]];
                }
            }
            for &j in &self.tapes.bounded {
                y[j] = y[j].max(self.lower[j]).min(self.upper[j]);
            }
            if self.tapes.groups.is_empty() {
                return;
            }
            self.runner.run(&[y]);
            for (k, group) in self.tapes.groups.iter().enumerate() {
                let (level, mut used) = (self.levels[k], all(simd, 0.0));
                for &j in &group.members {
                    face.normals[j] = self.runner.output(j);
                    used = face.normals[j].mul_add(y[j] - self.centres[j], used);
                }
                let mut size = level.abs() + TINY;
                let binds = Mask::splat(simd, group.is_equality)
                    | has_stepped & from.inverse_norms[k].simd_gt(0.0);
                if group.is_ball {
                    used *= 0.5;
                    let scale = (level / used).sqrt();
                    let scale =
                        ((used.simd_gt(level) | binds) & scale.is_finite()).choose(scale, 1.0);
                    for &j in &group.members {
                        y[j] = (y[j] - self.centres[j]).mul_add(scale, self.centres[j]);
                        face.normals[j] *= scale;
                    }
                    used *= scale * scale;
                } else {
                    let price = self.price(binds, group, &face.normals, level);
                    used = all(simd, 0.0);
                    for &j in &group.members {
                        y[j] = self.priced(j, face.normals[j], price);
                        used = face.normals[j].mul_add(y[j], used);
                        size += (face.normals[j] * y[j]).abs();
                    }
                }
                face.excesses[k] = (used - level) / size;
            }
        })
    }

    #[inline(always)]
    fn priced(&self, j: usize, normal: Lanes<S>, price: Lanes<S>) -> Lanes<S> {
        let [target, lower, upper] = self.knapsack[j];
        (target - price * normal * self.metric[j]).max(lower).min(upper)
    }

    /// The multiplier of the knapsack's projection on a simplex: a root of a falling, piecewise linear
    /// function, by Newton's method within a bracket. It may be negative only where the row `binds`.
    fn price(
        &self,
        binds: Mask<S>,
        group: &Group,
        normals: &[Lanes<S>],
        level: Lanes<S>,
    ) -> Lanes<S> {
        let simd = binds.token();
        vectorized!(simd, {
            let (mut low, mut high) = (all(simd, f64::NEG_INFINITY), all(simd, f64::INFINITY));
            let (mut price, mut is_open) = (all(simd, 0.0), Mask::splat(simd, true));
            for step in 0..MOST_ROOT_STEPS {
                let [mut excess, mut size, mut slope, mut steepest] =
                    [-level, level.abs(), all(simd, 0.0), all(simd, TINY)];
                for &j in &group.members {
                    let (y, [target, lower, upper]) =
                        (self.priced(j, normals[j], price), self.knapsack[j]);
                    let weight = normals[j] * normals[j] * self.metric[j];
                    (excess, size) =
                        (normals[j].mul_add(y, excess), size + (normals[j] * target).abs());
                    (slope, steepest) = (
                        slope + (y.simd_gt(lower) & y.simd_lt(upper)).choose(weight, 0.0),
                        steepest + weight,
                    );
                }
                is_open &= excess.abs().simd_gt(size * 1e-14)
                    & (excess.simd_gt(0.0) | binds | Mask::splat(simd, step > 0));
                if is_open.all_false() {
                    break;
                }
                (low, high) = (
                    excess.simd_gt(0.0).select(price, low),
                    excess.simd_gt(0.0).select(high, price),
                );
                // Where all is at its bounds, the steps grow until something moves.
                let newton = price
                    + slope
                        .simd_gt(0.0)
                        .select(excess / slope, excess / steepest * 4_f64.powi(step as i32));
                let next =
                    (newton.simd_gt(low) & newton.simd_lt(high)).select(newton, (low + high) * 0.5);
                price = (is_open & next.is_finite()).select(next, price);
            }
            price
        })
    }

    /// Finds what holds `y` back against a gradient, and takes that out of it.
    pub(super) fn reduce(
        &mut self,
        simd: S,
        y: &[Lanes<S>],
        face: &mut Face<S>,
        gradient: &mut [Lanes<S>],
    ) {
        vectorized!(simd, {
            face.metric.copy_from_slice(&self.metric);
            for (k, group) in self.tapes.groups.iter().enumerate() {
                let price = if group.is_ball {
                    face.balance(group, inverse_norm(group, face), gradient)
                } else {
                    for &j in &group.members {
                        let lower = y[j].simd_le(self.lower[j]).choose(0.0, f64::NEG_INFINITY);
                        self.knapsack[j] = [
                            -gradient[j] * self.metric[j],
                            lower,
                            y[j].simd_ge(self.upper[j]).choose(0.0, f64::INFINITY),
                        ];
                    }
                    self.price(
                        Mask::splat(simd, group.is_equality),
                        group,
                        &face.normals,
                        all(simd, 0.0),
                    )
                };
                let holds = Mask::splat(simd, group.is_equality)
                    | face.excesses[k].simd_gt(-ON_BOUNDARY) & price.simd_gt(0.0);
                (face.multipliers[k], face.inverse_norms[k]) =
                    (holds.choose(price, 0.0), holds.choose(1.0, 0.0));
                for &j in &group.members {
                    gradient[j] = face.normals[j].mul_add(face.multipliers[k], gradient[j]);
                }
            }
            for &j in &self.tapes.bounded {
                let is_held = y[j].simd_le(self.lower[j]) & gradient[j].simd_ge(0.0)
                    | y[j].simd_ge(self.upper[j]) & gradient[j].simd_le(0.0);
                (face.metric[j], gradient[j]) =
                    (is_held.choose(0.0, face.metric[j]), is_held.choose(0.0, gradient[j]));
            }
            for (k, group) in self.tapes.groups.iter().enumerate() {
                face.inverse_norms[k] = face.inverse_norms[k] * inverse_norm(group, face);
            }
        })
    }
}

#[inline(always)]
fn inverse_norm<S: Simd>(group: &Group, face: &Face<S>) -> Lanes<S> {
    let mut norm = all(face.metric[0].token(), 0.0);
    for &j in &group.members {
        norm = (face.normals[j] * face.metric[j]).mul_add(face.normals[j], norm);
    }
    norm.simd_gt(TINY * TINY).choose(norm.recip(), 0.0)
}

//! How a solution moves with a function's weight: one linear solve on its face, by conjugate gradients.
//! Products with the Hessian are differences of gradients.

use super::merit::Tapes;
use super::search::Search;
use crate::TINY;
use crate::analysis::normal::Sense;
use crate::lanes::{Choose, Lanes, Mask, add_scaled, all, dot, vectorized, zeros};
use fearless_simd::prelude::*;
use graph::scalar::LaneRunner;

const MOST_STEPS: usize = 40;
/// The share of the residual at which it stops.
const LAST_RESIDUAL: f64 = 0.01;
/// The length of a difference, in sizes.
const DIFFERENCE: f64 = 1e-7;
/// ρ of an active row, in sizes of the objective for its squared size.
const STIFFNESS: f64 = 1e3;
/// A direction with less curvature than this, in sizes of the objective, ends the solve.
const FLAT: f64 = 1e-4;

pub(super) struct Adjoint<S: Simd> {
    slopes: LaneRunner<S>,
    /// The Lagrangian's gradient at the solution.
    gradient: Vec<Lanes<S>>,
    residual: Vec<Lanes<S>>,
    preconditioned: Vec<Lanes<S>>,
    direction: Vec<Lanes<S>>,
    /// The Hessian times the direction.
    product: Vec<Lanes<S>>,
    pub(super) tangents: Vec<Lanes<S>>,
}

impl<S: Simd> Adjoint<S> {
    pub(super) fn new(simd: S, tapes: &Tapes) -> Self {
        let list = || zeros(simd, tapes.variables);
        Self {
            slopes: tapes.slopes.runner(simd),
            gradient: list(),
            residual: list(),
            preconditioned: list(),
            direction: list(),
            product: list(),
            tangents: list(),
        }
    }

    /// At the search's trial point, with these multipliers.
    pub(super) fn linearise(&mut self, simd: S, search: &mut Search<S>, multipliers: &[Lanes<S>]) {
        vectorized!(simd, {
            search.read_trial(simd);
            let (count, size) = (search.tapes.penalised.len(), search.trial.values[2] + TINY);
            for (k, &(row, sense)) in search.tapes.penalised.iter().enumerate() {
                let (value, row_size) = (search.trial.rows[k], search.trial.rows[count + k] + TINY);
                let is_active =
                    multipliers[row].simd_gt(0.0) | Mask::splat(simd, sense == Sense::Equal);
                search.penalties[k] =
                    is_active.choose(size * STIFFNESS / (row_size * row_size), TINY);
                search.multipliers[k] = multipliers[row] - search.penalties[k] * value;
            }
            search.read_trial(simd);
            search.here.y.copy_from_slice(&search.trial.y);
            Self::read(simd, search, &mut self.gradient);
            self.slopes.fix(&[&search.coefficients]);
            self.slopes.run(&[&search.trial.y, &search.trial.kinks]);
        })
    }

    /// The Lagrangian's gradient at `search.here`, under the multipliers of the solution's sets.
    fn read(simd: S, search: &mut Search<S>, gradient: &mut [Lanes<S>]) {
        vectorized!(simd, {
            search.merit.run(&[&search.here.y, &search.multipliers, &search.penalties]);
            search.region.runner.run(&[&search.here.y]);
            for (j, own) in gradient.iter_mut().enumerate() {
                *own = search.merit.output(Tapes::GRADIENT + j);
            }
            for (group, &multiplier) in
                search.tapes.groups.iter().zip(&search.trial.face.multipliers)
            {
                for &j in &group.members {
                    gradient[j] += search.region.runner.output(j) * multiplier;
                }
            }
        })
    }

    /// The residual's square on the face.
    fn precondition(&mut self, simd: S, search: &Search<S>) -> Lanes<S> {
        vectorized!(simd, {
            for ((own, &residual), &metric) in
                self.preconditioned.iter_mut().zip(&self.residual).zip(&search.trial.face.metric)
            {
                *own = residual * metric;
            }
            search.trial.face.confine(simd, &search.tapes, &mut self.preconditioned);
            dot(simd, &self.residual, &self.preconditioned)
        })
    }

    /// Sets the variables' tangents, and writes those of the rows' multipliers.
    pub(super) fn find_tangents(
        &mut self,
        simd: S,
        search: &mut Search<S>,
        function: usize,
        rows: &mut [Lanes<S>],
    ) {
        vectorized!(simd, {
            let n = self.tangents.len();
            for (j, own) in self.residual.iter_mut().enumerate() {
                *own = -self.slopes.output(function * n + j);
            }
            self.tangents.fill(all(simd, 0.0));
            rows.fill(all(simd, 0.0));
            let mut square = self.precondition(simd, search);
            self.direction.copy_from_slice(&self.preconditioned);
            let (enough, mut is_open) =
                (square * LAST_RESIDUAL * LAST_RESIDUAL, square.simd_gt(0.0));
            for _ in 0..MOST_STEPS {
                let mut norm = all(simd, 0.0);
                for (own, &inverse) in self.direction.iter_mut().zip(&search.inverse_metric) {
                    *own = is_open.choose(*own, 0.0);
                    norm += *own * *own * inverse / n as f64;
                }
                let difference = is_open.choose(DIFFERENCE / norm.sqrt(), 1.0);
                search.here.y.copy_from_slice(&search.trial.y);
                add_scaled(difference, &self.direction, &mut search.here.y);
                Self::read(simd, search, &mut self.product);
                for (own, &base) in self.product.iter_mut().zip(&self.gradient) {
                    *own = (*own - base) / difference;
                }
                let curvature = dot(simd, &self.direction, &self.product);
                is_open &= curvature.simd_gt(search.trial.values[2] * norm * FLAT);
                let length = is_open.choose(square / curvature, 0.0);
                add_scaled(length, &self.direction, &mut self.tangents);
                add_scaled(-length, &self.product, &mut self.residual);
                for (k, &(row, _)) in search.tapes.penalised.iter().enumerate() {
                    let change =
                        search.merit.output(Tapes::GRADIENT + n + k) - search.trial.rows[k];
                    rows[row] += change * search.penalties[k] * length / difference;
                }
                let next = self.precondition(simd, search);
                is_open &= next.simd_gt(enough);
                if is_open.all_false() {
                    break;
                }
                for (own, &preconditioned) in self.direction.iter_mut().zip(&self.preconditioned) {
                    *own = own.mul_add(next / square, preconditioned);
                }
                square = next;
            }
            let face = &search.trial.face;
            for (group, &inverse_norm) in search.tapes.groups.iter().zip(&face.inverse_norms) {
                rows[group.row] = -face.balance(group, inverse_norm, &self.residual);
            }
        })
    }
}

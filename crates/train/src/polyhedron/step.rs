//! One quadratic programme, by the dual active-set method of Goldfarb and Idnani:
//! minimise `g·d + ½ dᵀH⁻¹d`, where each constraint has `value + terms·d ≤ softness · multiplier`.
//!
//! It needs only products with H, and stays exact where a kink has made H nearly singular.

use super::bfgs::{Bfgs, add_scaled};
use super::space::{Row, product};
use unroll::internal::dot;

/// The relative size of what may be rounding.
const ROUNDING: f64 = 1e-13;

#[derive(Clone, Copy)]
pub(crate) struct Linearised<'a> {
    pub(crate) terms: &'a [(usize, f64)],
    pub(crate) value: f64,
    pub(crate) is_equality: bool,
    /// 0 for a hard constraint, and otherwise the inverse of its quadratic penalty.
    pub(crate) softness: f64,
}

impl<'a> Linearised<'a> {
    pub(crate) fn of(row: &'a Row, z: &[f64]) -> Self {
        let Row { terms, is_equality, .. } = row;
        Self { terms, value: row.excess(z), is_equality: *is_equality, softness: 0.0 }
    }
}

pub(crate) struct Step {
    pub(crate) way: Vec<f64>,
    pub(crate) multipliers: Vec<f64>,
}

/// The constraints that hold with equality.
struct ActiveSet<'a> {
    matrix: &'a Bfgs,
    all: &'a [Linearised<'a>],
    /// The step if there were none.
    free: Vec<f64>,
    members: Vec<usize>,
    multipliers: Vec<f64>,
    /// H times each one's terms, and the rows of the Cholesky factor of `AHAᵀ + softness`.
    responses: Vec<Vec<f64>>,
    factor: Vec<Vec<f64>>,
}

impl ActiveSet<'_> {
    fn forward(&self, mut right: Vec<f64>) -> Vec<f64> {
        for (i, row) in self.factor.iter().enumerate() {
            right[i] = (right[i] - dot(&row[..i], &right)) / row[i];
        }
        right
    }

    fn solve(&self, right: Vec<f64>) -> Vec<f64> {
        let mut solution = self.forward(right);
        for (i, row) in self.factor.iter().enumerate().rev() {
            let own = solution[i] / row[i];
            add_scaled(&mut solution, -own, &row[..i]);
            solution[i] = own;
        }
        solution
    }

    fn insert(&mut self, new: usize) {
        let (Linearised { terms, softness, .. }, mut dense) =
            (self.all[new], vec![0.0; self.free.len()]);
        terms.iter().for_each(|&(j, a)| dense[j] = a);
        let response = self.matrix.times(dense);
        let overlaps = self.members.iter().map(|&k| product(self.all[k].terms, &response));
        let (mut row, own) = (self.forward(overlaps.collect()), product(terms, &response).abs());
        let pivot = (own - dot(&row, &row)).max(ROUNDING * own) + softness;
        row.push(pivot.max(f64::MIN_POSITIVE).sqrt());
        self.members.push(new);
        self.multipliers.push(0.0);
        self.responses.push(response);
        self.factor.push(row);
    }

    /// Givens rotations make the factor triangular again.
    fn remove(&mut self, place: usize) {
        self.members.remove(place);
        self.multipliers.remove(place);
        self.responses.remove(place);
        self.factor.remove(place);
        for i in place..self.factor.len() {
            let (a, b) = (self.factor[i][i], self.factor[i][i + 1]);
            let (cos, sin) = (a / a.hypot(b), b / a.hypot(b));
            for row in &mut self.factor[i..] {
                (row[i], row[i + 1]) =
                    (cos * row[i] + sin * row[i + 1], cos * row[i + 1] - sin * row[i]);
            }
            self.factor[i].pop();
        }
    }

    fn way(&self) -> Vec<f64> {
        let mut way = self.free.clone();
        for (response, multiplier) in self.responses.iter().zip(&self.multipliers) {
            add_scaled(&mut way, -multiplier, response);
        }
        way
    }

    /// The change of the multipliers that makes each member hold with equality along `way`.
    fn change(&self, way: &[f64]) -> Vec<f64> {
        let residual = |(&k, multiplier): (&usize, &f64)| {
            let Linearised { terms, value, softness, .. } = self.all[k];
            value + product(terms, way) - softness * multiplier
        };
        self.solve(self.members.iter().zip(&self.multipliers).map(residual).collect())
    }

    /// Makes that change, and drops each inequality whose multiplier reaches 0 on the way.
    fn settle(&mut self) {
        loop {
            let change = self.change(&self.way());
            let falls = |&i: &usize| change[i] < 0.0 && !self.all[self.members[i]].is_equality;
            let shares =
                (0..change.len()).filter(falls).map(|i| (i, self.multipliers[i] / -change[i]));
            let blocking = shares.filter(|own| own.1 < 1.0).min_by(|a, b| a.1.total_cmp(&b.1));
            add_scaled(&mut self.multipliers, blocking.map_or(1.0, |own| own.1), &change);
            let Some((place, _)) = blocking else { return };
            self.remove(place);
        }
    }
}

/// `guess` holds earlier multipliers, or none.
pub(crate) fn solve(matrix: &Bfgs, gradient: &[f64], all: &[Linearised], guess: &[f64]) -> Step {
    let free = matrix.times(gradient.iter().map(|slope| -slope).collect());
    let (members, multipliers, responses, factor) = Default::default();
    let mut active = ActiveSet { matrix, all, free, members, multipliers, responses, factor };
    let length = |own: &Linearised| {
        own.terms.iter().fold(own.softness, |sum, &(j, a)| sum + a * a * matrix.diagonal[j]).sqrt()
    };
    let lengths: Vec<f64> = all.iter().map(length).collect();
    let movable = || (0..all.len()).filter(|&k| lengths[k] > 0.0);
    let was_active = |&k: &usize| all[k].is_equality || guess.get(k).is_some_and(|&own| own > 0.0);
    movable().filter(was_active).for_each(|k| active.insert(k));
    // Rounding can make the method cycle, so each constraint may enter only so often.
    let mut entries = vec![0_u8; all.len()];
    loop {
        active.settle();
        let (way, mut is_active) = (active.way(), vec![false; all.len()]);
        active.members.iter().for_each(|&k| is_active[k] = true);
        let distance = |k: usize| {
            let Linearised { terms, value, .. } = all[k];
            let size = terms.iter().map(|&(j, a)| (a * active.free[j]).abs()).sum::<f64>();
            (k, (value + product(terms, &way) - ROUNDING * size) / lengths[k])
        };
        let broken = movable().filter(|&k| !is_active[k] && entries[k] < 8).map(distance);
        let Some((worst, _)) = broken.filter(|own| own.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            let (mut way, mut multipliers) = (way, vec![0.0; all.len()]);
            // One round of refinement takes out what cancellation has left.
            for (i, change) in active.change(&way).into_iter().enumerate() {
                add_scaled(&mut way, -change, &active.responses[i]);
                multipliers[active.members[i]] = active.multipliers[i];
            }
            return Step { way, multipliers };
        };
        entries[worst] += 1;
        active.insert(worst);
    }
}

/// The nearest `z` that obeys the rows, with distances counted in radii.
pub(crate) fn projection(space: &super::space::Space, z: &[f64]) -> Vec<f64> {
    let rows: Vec<_> = space.rows.iter().map(|row| Linearised::of(row, z)).collect();
    let matrix = Bfgs::new(space.radii.iter().map(|radius| radius * radius).collect());
    space.moved(z, &solve(&matrix, &vec![0.0; z.len()], &rows, &[]).way, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use unroll::Random;

    /// The optimality conditions prove the answer of a convex programme.
    #[test]
    fn random_programmes_end_at_their_kkt_points() {
        for seed in 0..200 {
            let (mut random, n) = (Random::new(seed, 0), 1 + seed as usize % 7);
            let mut vector = || (0..n).map(|_| random.normal()).collect::<Vec<f64>>();
            let (gradient, inside) = (vector(), vector());
            let mut matrix = Bfgs::new(vector().iter().map(|own| (2.0 * own).exp()).collect());
            let step = vector();
            matrix.update(step.clone(), vector(), &step);
            let mut normals: Vec<_> =
                (0..2 * n).map(|_| super::super::space::sparse(&vector())).collect();
            normals.push(normals[0].clone());
            let row = |(k, terms): (usize, &'_ Vec<_>)| {
                (k % 5 == 4, -product(terms, &inside) - (k % 5 % 2) as f64)
            };
            let rows: Vec<_> = (normals.iter().enumerate().map(row).zip(&normals))
                .map(|((is_equality, value), terms)| Linearised {
                    terms,
                    value,
                    is_equality,
                    softness: 0.0,
                })
                .collect();
            let Step { way, multipliers } = solve(&matrix, &gradient, &rows, &[1.0, 1.0]);
            let mut slope = gradient;
            for (row, multiplier) in rows.iter().zip(multipliers) {
                let excess = row.value + product(row.terms, &way);
                assert!(excess < 1e-7 && (excess * multiplier).abs() < 1e-6, "{seed}: {excess}");
                assert!(row.is_equality && excess > -1e-7 || multiplier >= 0.0, "{seed}");
                row.terms.iter().for_each(|&(j, a)| slope[j] += multiplier * a);
            }
            let mut residuals = matrix.times(slope).into_iter().zip(&way).map(|(a, b)| a + b);
            assert!(residuals.all(|own| own.abs() < 1e-5), "{seed}");
        }
    }
}

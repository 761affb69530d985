//! The weighted sum of the surrogates, its minimiser over the box, and the dual's derivatives.

use crate::domain::HalfSpace;
use crate::solution::{Solution, Update};
use crate::surrogate::{NEGLIGIBLE, Surrogate, dot};
use nalgebra::{Cholesky, DMatrix, Dyn};

/// Its rows are the objective, the constraints and then the half-spaces.
pub(super) struct Lagrangian<'a> {
    surrogate: &'a Surrogate<'a>,
    /// The domain's, and the bounds of variables in a convex part, which clipping cannot enforce.
    half_spaces: Vec<HalfSpace>,
    pub(super) magnitudes: Vec<f64>,
    /// The constraints that are zero everywhere. Their τ alone would forbid every step.
    pub(super) vacuous: Vec<usize>,
}

/// The minimiser of the Lagrangian for one weight a row.
pub(super) struct Minimum {
    pub(super) weights: Vec<f64>,
    /// Each row's value at the minimiser: the gradient of the dual.
    pub(super) values: Vec<f64>,
    displacement: Vec<f64>,
    curvature: Vec<f64>,
    coupled_factor: Option<Cholesky<f64, Dyn>>,
}

impl Minimum {
    pub(super) fn dual(&self) -> f64 {
        dot(&self.weights, &self.values)
    }

    pub(super) fn into_solution(
        self,
        surrogate: &Surrogate,
        update: Update,
        accurate: bool,
    ) -> Solution {
        let multipliers = self.weights[1..surrogate.functions()].to_vec();
        Solution { displacement: self.displacement, multipliers, update, accurate }
    }
}

impl<'a> Lagrangian<'a> {
    pub(super) fn new(surrogate: &'a Surrogate<'a>) -> Self {
        let (n, domain) = (surrogate.variables(), &surrogate.domain);
        let mut half_spaces = domain.half_spaces.clone();
        for &j in &surrogate.convex.variables {
            for (sign, bound) in [(1.0, domain.upper[j]), (-1.0, -domain.lower[j])] {
                if bound.is_finite() {
                    let normal = (0..n).map(|k| if k == j { sign } else { 0.0 }).collect();
                    half_spaces.push(HalfSpace { normal, bound });
                }
            }
        }
        let mut magnitudes = surrogate.magnitudes();
        for plane in &half_spaces {
            // How far across the plane the tightest function's own scale reaches.
            let reach = |i: usize| {
                let terms = plane.normal.iter().zip(surrogate.tau(i));
                (magnitudes[i] * terms.map(|(a, tau)| a * a / tau).sum::<f64>()).sqrt()
            };
            let reaches =
                (0..surrogate.functions()).filter(|&i| magnitudes[i] > NEGLIGIBLE).map(reach);
            let reach = reaches.reduce(f64::min).unwrap_or(surrogate.tau(0)[0].powf(-0.5));
            magnitudes.push(plane.bound.abs() + reach);
        }
        let is_curved = |i: usize| surrogate.convex.hessians.iter().any(|(row, _)| *row == i);
        let vacuous = (1..surrogate.functions())
            .filter(|&i| magnitudes[i] <= NEGLIGIBLE && !is_curved(i))
            .collect();
        Self { surrogate, half_spaces, magnitudes, vacuous }
    }

    pub(super) fn functions(&self) -> usize {
        self.surrogate.functions()
    }

    fn gradient(&self, row: usize) -> &[f64] {
        match row.checked_sub(self.functions()) {
            None => self.surrogate.gradient(row),
            Some(plane) => &self.half_spaces[plane].normal,
        }
    }

    pub(super) fn minimise(&self, weights: Vec<f64>) -> Minimum {
        let Surrogate { domain, convex, .. } = self.surrogate;
        let mut slope = vec![0.0; self.surrogate.variables()];
        let mut curvature = slope.clone();
        for (row, &weight) in weights.iter().enumerate().filter(|(_, w)| **w > 0.0) {
            add_scaled(&mut slope, weight, self.gradient(row));
            if row < self.functions() {
                add_scaled(&mut curvature, 2.0 * weight, self.surrogate.tau(row));
            }
        }
        let mut displacement: Vec<f64> =
            slope.iter().zip(&curvature).map(|(g, h)| -g / h).collect();
        domain.clamp(&mut displacement);

        let coupled_factor = (!convex.variables.is_empty())
            .then(|| {
                let diagonal = DMatrix::from_diagonal(&convex.restrict(&curvature));
                // The small ridge keeps the sum positive definite when τ is lost in rounding.
                let ridge = |q: &DMatrix<f64>| DMatrix::from_diagonal(&q.diagonal()) * 1e-12;
                convex
                    .hessians
                    .iter()
                    .fold(diagonal, |sum, (i, q)| sum + (q + ridge(q)) * weights[*i])
                    .cholesky()
            })
            .flatten();
        if let Some(factor) = &coupled_factor {
            for (&j, d) in convex.variables.iter().zip(&factor.solve(&convex.restrict(&slope))) {
                displacement[j] = -d;
            }
        }
        let mut values = self.surrogate.values_at(&displacement);
        // With endless slack, these never gain a weight.
        self.vacuous.iter().for_each(|&row| values[row] = f64::MIN);
        values.extend(
            self.half_spaces.iter().map(|plane| dot(&plane.normal, &displacement) - plane.bound),
        );
        Minimum { weights, values, displacement, curvature, coupled_factor }
    }

    /// The dual's gradient; on the simplex, less its weighted mean. The objective's weight is fixed.
    pub(super) fn slopes(&self, at: &Minimum, update: Update) -> Vec<f64> {
        let mut slopes = at.values.clone();
        slopes[0] = 0.0;
        if update == Update::Feasibility {
            let rows = 1..self.functions();
            let level = dot(&at.weights[rows.clone()], &at.values[rows.clone()]);
            slopes[rows].iter_mut().for_each(|slope| *slope -= level);
        }
        slopes
    }

    /// The largest relative violation of feasibility or complementary slackness.
    pub(super) fn error(&self, at: &Minimum, slopes: &[f64], update: Update) -> f64 {
        let total = dot(&at.weights, &self.magnitudes);
        let error = |row: usize| {
            let on_simplex = update == Update::Feasibility && row < self.functions();
            let size =
                if on_simplex { self.magnitudes[row].max(total) } else { self.magnitudes[row] };
            if slopes[row] >= 0.0 {
                slopes[row] / size
            } else if slopes[row] < 0.0 {
                (-slopes[row] / size).min(at.weights[row] * size / total)
            } else {
                f64::INFINITY
            }
        };
        (1..slopes.len()).map(error).fold(0.0, f64::max)
    }

    /// The dual's negated Hessian `J H⁻¹ Jᵀ` over `rows`, and its diagonal were no bound active.
    pub(super) fn hessian(&self, at: &Minimum, rows: &[usize]) -> (DMatrix<f64>, Vec<f64>) {
        let Surrogate { domain, convex, .. } = self.surrogate;
        let d = &at.displacement;
        let inverse: Vec<f64> = at.curvature.iter().map(|h| 1.0 / h).collect();
        let free = |j: usize| domain.lower[j] < d[j] && d[j] < domain.upper[j];
        let gradients: Vec<Vec<f64>> = rows.iter().map(|&row| self.gradient_at(row, d)).collect();

        let mut hessian = DMatrix::zeros(rows.len(), rows.len());
        let mut unclipped = Vec::with_capacity(rows.len());
        for (a, gradient) in gradients.iter().enumerate() {
            let mut response: Vec<f64> =
                gradient.iter().zip(&inverse).map(|(g, h)| g * h).collect();
            let coupled =
                at.coupled_factor.as_ref().map(|factor| factor.solve(&convex.restrict(gradient)));
            let coupled = || convex.variables.iter().zip(coupled.iter().flatten());
            coupled().for_each(|(&j, r)| response[j] = *r);
            unclipped.push(dot(&response, gradient));
            response.iter_mut().enumerate().filter(|(j, _)| !free(*j)).for_each(|(_, r)| *r = 0.0);
            coupled().for_each(|(&j, r)| response[j] = *r);
            for (b, other) in gradients.iter().enumerate().take(a + 1) {
                hessian[(a, b)] = dot(&response, other);
                hessian[(b, a)] = hessian[(a, b)];
            }
        }
        (hessian, unclipped)
    }

    fn gradient_at(&self, row: usize, d: &[f64]) -> Vec<f64> {
        if row < self.functions() {
            self.surrogate.gradient_at(row, d)
        } else {
            self.gradient(row).to_vec()
        }
    }
}

fn add_scaled(sum: &mut [f64], factor: f64, terms: &[f64]) {
    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

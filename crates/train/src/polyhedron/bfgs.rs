//! The inverse Hessian of BFGS, kept as its updates, so that thousands of variables need no matrix.

use unroll::internal::dot;

#[derive(Clone, Debug)]
pub(crate) struct Bfgs {
    /// The first matrix.
    pub(crate) diagonal: Vec<f64>,
    /// Each step `s`, the change `y` of the gradient over it, and `s·y`.
    updates: Vec<(Vec<f64>, Vec<f64>, f64)>,
}

pub(crate) fn add_scaled(sum: &mut [f64], factor: f64, terms: &[f64]) {
    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

impl Bfgs {
    pub(crate) fn new(diagonal: Vec<f64>) -> Self {
        Self { diagonal, updates: Vec::new() }
    }

    pub(crate) fn is_fresh(&self) -> bool {
        self.updates.is_empty()
    }

    /// The product with a vector, by Nocedal's two loops.
    pub(crate) fn times(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let mut shares = Vec::with_capacity(self.updates.len());
        for (step, change, curvature) in self.updates.iter().rev() {
            shares.push(dot(step, &vector) / curvature);
            add_scaled(&mut vector, -shares[shares.len() - 1], change);
        }
        vector.iter_mut().zip(&self.diagonal).for_each(|(entry, factor)| *entry *= factor);
        for ((step, change, curvature), share) in self.updates.iter().zip(shares.iter().rev()) {
            let factor = share - dot(change, &vector) / curvature;
            add_scaled(&mut vector, factor, step);
        }
        vector
    }

    /// `expected` is the change that the matrix foresaw. Where the true one shows under a fifth of that
    /// curvature, Powell's damping mixes the two.
    pub(crate) fn update(&mut self, step: Vec<f64>, mut change: Vec<f64>, expected: &[f64]) {
        let (found, foreseen) = (dot(&step, &change), dot(&step, expected));
        if found < 0.2 * foreseen {
            let share = 0.8 * foreseen / (foreseen - found);
            change.iter_mut().zip(expected).for_each(|(y, e)| *y = share * *y + (1.0 - share) * e);
        }
        let curvature = dot(&step, &change);
        if curvature.is_normal() && curvature > 0.0 {
            self.updates.push((step, change, curvature));
        }
    }
}

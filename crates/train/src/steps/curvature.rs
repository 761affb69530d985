//! τ for each function and variable, from the gradients seen so far.
//!
//! With `τ_ij = rms(∂f_i/∂z_j) / r_j`, each surrogate has its minimum about half of `r_j` away, so no unit of any
//! function or variable remains. Unless a variable states its `r_j`, that is half its measured radius, or half
//! the furthest that it has been from its start, as in "distance over gradients" (Ivgi, Hinder and Carmon).

use crate::tuning;
use unroll::Variable;

#[derive(Clone, Debug)]
pub(crate) struct Curvature {
    entries: Vec<Variable>,
    pub(crate) starts: Vec<f64>,
    /// Each variable's radius so far, and the running means of the squared Jacobian.
    pub(crate) radii: Vec<f64>,
    pub(crate) squares: Vec<f64>,
}

impl Curvature {
    /// For the entries of `z`, each at its `start`.
    pub(crate) fn new(entries: Vec<Variable>, functions: usize) -> Self {
        Self {
            starts: entries.iter().map(|own| own.start).collect(),
            radii: entries.iter().map(|own| own.radius(own.start)).collect(),
            squares: vec![0.0; functions * entries.len()],
            entries,
        }
    }

    /// Takes in an iterate, and its batch's Jacobian with this weight.
    pub(crate) fn update(&mut self, iterate: &[f64], jacobian: &[f64], weight: f64) {
        let squares = self.squares.iter_mut().zip(jacobian);
        squares.for_each(|(mean, slope)| *mean += weight * (slope * slope - *mean));
        for (radius, (z, start)) in self.radii.iter_mut().zip(iterate.iter().zip(&self.starts)) {
            *radius = radius.max((z - start).abs());
        }
    }

    /// The table of τ.
    pub(crate) fn tau(&self) -> Vec<f64> {
        let step = |(own, radius): (&Variable, &f64)| {
            own.scale.unwrap_or(0.5 * radius).clamp(1e-100, tuning::FARTHEST)
        };
        let steps: Vec<f64> = self.entries.iter().zip(&self.radii).map(step).collect();
        let mut tau = Vec::with_capacity(self.squares.len());
        for squares in self.squares.chunks(steps.len().max(1)) {
            // By how much the function changes over a large step in each variable.
            let changes = squares.iter().zip(&steps).map(|(square, step)| square.sqrt() * step);
            let floor = tuning::SHARED_CURVATURE * changes.clone().sum::<f64>()
                / steps.len() as f64
                + 1e-12;
            tau.extend(
                changes
                    .zip(&steps)
                    .map(|(change, step)| ((change + floor) / (step * step)).min(1e300)),
            );
        }
        tau
    }

    pub(crate) fn typical_slope(&self, function: usize, variable: usize) -> f64 {
        self.squares[function * self.radii.len() + variable].sqrt()
    }
}

//! A quasi-Newton model of the dual, with a limit on each multiplier's step.

use nalgebra::DMatrix;

/// A residual that falls by less than this share over a step is flat there.
const LEAST_FALL: f64 = 0.1;
/// The next step of a multiplier on a flat stretch is this many times its last.
const HASTE: f64 = 4.0;

pub(super) type Vector = nalgebra::DVector<f64>;

pub(super) struct Model {
    /// In the coordinates `√weight · position`, where the dual's Hessian is symmetric and near 1.
    curvature: DMatrix<f64>,
    /// Each multiplier's last move, if that went the way of its residual and did not change its sign.
    pursued: Vector,
    is_flat: Vec<bool>,
}

impl Model {
    pub(super) fn new(size: usize) -> Self {
        let (pursued, is_flat) = (Vector::zeros(size), vec![false; size]);
        Self { curvature: DMatrix::identity(size, size), pursued, is_flat }
    }

    /// Newton's step for the multipliers whose weight is not 0. One that would go beyond its limit is
    /// held there, and the others answer that.
    pub(super) fn step(&self, residuals: &Vector, weights: &Vector) -> Vector {
        let (size, roots) = (weights.len(), weights.map(f64::sqrt));
        let limited = |i: usize, step: f64| {
            let far = 2.0 * self.pursued[i];
            step.clamp(far.min(-1.0), far.max(1.0))
        };
        let hasty = |i: usize| self.is_flat[i].then(|| HASTE * self.pursued[i]);
        let held = |i: usize| if weights[i] > 0.0 { hasty(i) } else { Some(0.0) };
        let mut held: Vec<Option<f64>> = (0..size).map(held).collect();
        loop {
            let entry = |i: usize, j: usize| {
                if held[i].is_some() { f64::from(i == j) } else { self.curvature[(i, j)] }
            };
            let right = Vector::from_fn(size, |i, _| roots[i] * held[i].unwrap_or(residuals[i]));
            let solved = DMatrix::from_fn(size, size, entry).lu().solve(&right).unwrap_or(right);
            let step = Vector::from_fn(size, |i, _| held[i].unwrap_or(solved[i] / roots[i]));
            let is_beyond = |&i: &usize| held[i].is_none() && limited(i, step[i]) != step[i];
            let beyond: Vec<usize> = (0..size).filter(is_beyond).collect();
            if beyond.is_empty() {
                let climbs = step.component_mul(weights).dot(residuals) > 0.0;
                let steepest = |i: usize| f64::from(weights[i] > 0.0) * limited(i, residuals[i]);
                return if climbs { step } else { Vector::from_fn(size, |i, _| steepest(i)) };
            }
            beyond.into_iter().for_each(|i| held[i] = Some(limited(i, step[i])));
        }
    }

    /// The BFGS update for a move, from the residuals before and after it.
    pub(super) fn learn(
        &mut self,
        moved: &Vector,
        [before, after]: [&Vector; 2],
        weights: &Vector,
        is_full_step: bool,
    ) {
        for i in 0..moved.len() {
            let goes_on = moved[i] * before[i] > 0.0 && moved[i] * after[i] > 0.0;
            self.pursued[i] = if goes_on { moved[i] } else { 0.0 };
            self.is_flat[i] =
                goes_on && is_full_step && (1.0 - after[i] / before[i]).abs() < LEAST_FALL;
        }
        let roots = weights.map(f64::sqrt);
        let (step, fall) = (moved.component_mul(&roots), (before - after).component_mul(&roots));
        // The weights change over a long move, and with them the coordinates.
        if moved.amax() > 1.0 {
            self.curvature.fill_with_identity();
        }
        let expected = &self.curvature * &step;
        let least = LEAST_FALL * step.dot(&before.component_mul(&roots)).abs();
        if step.dot(&fall) > least && step.dot(&expected) > 0.0 {
            self.curvature += &fall * fall.transpose() / step.dot(&fall)
                - &expected * expected.transpose() / step.dot(&expected);
        }
    }
}

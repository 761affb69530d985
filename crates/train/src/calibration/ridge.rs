//! Maximises the dual by BFGS, where it has a sharp ridge.
//!
//! Users who take turns swap all their slots within a percent of λ. Finite differences cannot
//! resolve that, but a line search finds the crest, and BFGS learns to walk along it.

use crate::Error;
use nalgebra::{DMatrix, DVector};

/// The dual's gradient in `ln λ` is `weights ∘ residuals`.
pub(super) struct Slope {
    pub(super) dual: f64,
    pub(super) positions: DVector<f64>,
    /// 0 for a lever that cannot move.
    pub(super) residuals: DVector<f64>,
    pub(super) weights: DVector<f64>,
    pub(super) settled: Vec<bool>,
}

pub(super) struct Ridge {
    /// The inverse curvature, in coordinates scaled by the roots of the weights.
    inverse: DMatrix<f64>,
}

/// The passes allowed in all, and for each multiplier.
const PASSES: (usize, usize) = (60, 40);
const MOST_LINE_PASSES: usize = 14;
/// A step is accepted once the slope along it has fallen to this share, if the dual has risen.
/// The policy is not the exact minimiser, so a slope that small of either sign will also do.
const FLATTER: f64 = 0.7;
/// In `ln λ`.
const LONGEST_STEP: f64 = 2.0;
/// This many line searches in a row that end at a jump mean that the samples allow no closer fit.
const MOST_FAILURES: usize = 4;

type Visit<'a> = dyn FnMut(Vec<f64>) -> Result<Option<Slope>, Error> + 'a;

impl Ridge {
    pub(super) fn new(size: usize) -> Self {
        Self { inverse: DMatrix::identity(size, size) }
    }

    /// Calls `visit` at each trial position within `ranges`. It returns `None` where the
    /// short-term solver diverges.
    pub(super) fn climb(
        &mut self,
        mut now: Slope,
        ranges: &[(f64, f64)],
        visit: &mut Visit,
    ) -> Result<(), Error> {
        let (mut passes, mut failures) = (PASSES.0 + PASSES.1 * ranges.len(), 0);
        while passes > 0 && failures < MOST_FAILURES && now.settled.contains(&false) {
            // A settled constraint with a large multiplier would drown an open one with a small.
            let open = (0..ranges.len()).filter(|&i| !now.settled[i]);
            let heaviest = open.map(|i| now.weights[i]).fold(0.0, f64::max);
            let counts =
                |i: usize| f64::from(now.weights[i] <= 100.0 * heaviest && now.residuals[i] != 0.0);
            let active = DVector::from_fn(ranges.len(), |i, _| counts(i));
            let roots = now.weights.map(f64::sqrt);
            let gradient = |slope: &Slope| {
                slope
                    .residuals
                    .component_mul(&slope.weights)
                    .component_mul(&active)
                    .component_div(&roots)
            };
            let first = gradient(&now);
            let direction = (&self.inverse * &first).component_mul(&active);
            let step = direction.component_div(&roots);
            let (rise, longest) = (first.dot(&direction), LONGEST_STEP / step.amax());

            let (mut low, mut high, mut length) = ((0.0, rise), None, longest.min(1.0));
            let (mut next, mut accepted) = (None, false);
            for _ in 0..MOST_LINE_PASSES {
                passes = passes.saturating_sub(1);
                let moved = |(i, range): (usize, &(f64, f64))| {
                    (now.positions[i] + length * step[i]).clamp(range.0, range.1)
                };
                let found = visit(ranges.iter().enumerate().map(moved).collect())?;
                let along = found.as_ref().map_or(-rise, |slope| gradient(slope).dot(&direction));
                let settled = found.as_ref().is_some_and(|slope| !slope.settled.contains(&false));
                let risen = found
                    .as_ref()
                    .is_some_and(|slope| slope.dual > now.dual + 0.01 * length * rise);
                let flatter = along <= FLATTER * rise && (risen || along >= -FLATTER * rise);
                accepted = settled || flatter || (along > 0.0 && length >= longest);
                next = found.or(next);
                if accepted {
                    break;
                }
                if along > 0.0 {
                    low = (length, along);
                } else {
                    high = Some((length, along));
                }
                length = match high {
                    Some(high) => {
                        let share = (low.1 / (low.1 - high.1)).clamp(0.15, 0.85);
                        low.0 + share * (high.0 - low.0)
                    }
                    None => (4.0 * length).min(longest),
                };
            }
            failures = if accepted { 0 } else { failures + 1 };
            let Some(next) = next else { break };
            self.learn(
                (&next.positions - &now.positions).component_mul(&roots),
                &first - gradient(&next),
            );
            now = next;
        }
        Ok(())
    }

    /// The BFGS update for a step and the fall of the gradient over it.
    fn learn(&mut self, step: DVector<f64>, fall: DVector<f64>) {
        let curvature = step.dot(&fall);
        if curvature > 1e-8 * step.norm() * fall.norm() {
            let size = step.len();
            let across = DMatrix::identity(size, size) - &step * fall.transpose() / curvature;
            self.inverse =
                &across * &self.inverse * across.transpose() + &step * step.transpose() / curvature;
        }
    }
}

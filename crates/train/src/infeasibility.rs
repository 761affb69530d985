//! The evidence that `Infeasible` needs: training must have been free to move.

use crate::calibration::Calibrated;
use crate::moments::Moments;
use crate::samples::FEW_SAMPLES;
use crate::task::Task;
use crate::tolerance::step_scale;
use crate::{Error, Gap};
use unroll::Jacobian;

/// A search that leaves less than this share of the violation shows that training was stuck.
const LEFT_BY_SOLVER: f64 = 0.25;
const LEFT_BY_MOVE: f64 = 0.98;
const MOST_MOVES: usize = 64;

impl Task {
    /// What kept training from the constraints that `found` violates, if it was not the problem.
    pub(crate) fn obstacle(&self, found: &Calibrated) -> Result<Option<Gap>, Error> {
        Ok(if self.solver_was_stuck(found)? {
            Some(Gap { short_term: 1.0, ..Gap::default() })
        } else if self.x_was_stuck(found)? {
            Some(Gap { long_term: 1.0, ..Gap::default() })
        } else {
            None
        })
    }

    /// Whether a harder solve comes far nearer, at high multipliers of any of several sizes.
    fn solver_was_stuck(&self, Calibrated { point, moments }: &Calibrated) -> Result<bool, Error> {
        let (samples, functions) = (self.audit_samples(), moments.means.len());
        let auditor = self.network.internals().auditor(point, &samples)?;
        let samples = auditor.affordable(&samples);
        let violation = |values: &[f64]| self.violation(&Moments::of(values, functions));
        let own = violation(&self.network.values(point, samples)?);
        for factor in [1.0, 1e6] {
            let mut forced = point.clone();
            self.violated(moments).into_iter().for_each(|i| forced.multipliers[i] *= factor);
            if let (Ok(best), Ok(same)) =
                (auditor.best_values(&forced, samples), self.network.values(&forced, samples))
                && violation(&best) < LEFT_BY_SOLVER * own.min(violation(&same))
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a violated constraint has no slope in `x` at all, and yet a large step eases it.
    fn x_was_stuck(&self, Calibrated { point, moments }: &Calibrated) -> Result<bool, Error> {
        let (pass, definition, mut jacobian) =
            (self.pilot(FEW_SAMPLES), self.network.definition(), Jacobian::default());
        self.network.jacobian(point, &pass.to_vec(), &mut jacobian)?;
        let flat = |&i: &usize| {
            jacobian.gradients[(i + 1) * point.size()..][..point.x.len()]
                .iter()
                .all(|&slope| slope == 0.0)
        };
        if !self.violated(moments).iter().any(flat) {
            return Ok(false);
        }
        let own = self.violation(&Moments::at(&self.network, point, pass)?);
        for (j, variable) in definition.variables.iter().enumerate().take(MOST_MOVES) {
            for steps in [1.0, -1.0, 1e3, -1e3, 1e30, -1e30] {
                let mut moved = point.clone();
                moved.x[j] = (moved.x[j] + steps * step_scale(variable, point.x[j]))
                    .clamp(variable.lower, variable.upper);
                let Ok(x) = self.project(&moved.x) else { continue };
                moved.x = x;
                if Moments::at(&self.network, &moved, pass)
                    .is_ok_and(|found| self.violation(&found) < LEFT_BY_MOVE * own)
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

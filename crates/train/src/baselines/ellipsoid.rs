use super::{Ending, Visit};
use crate::context::Context;
use crate::error::require;

use crate::{Observer, Result, Settings, Trained};
use nalgebra::{DMatrix, DVector};
use unroll::{Network, Point, Purpose, Source};

/// The dual ellipsoid baseline, for convex problems with no `x` and an exact short-term rule.
///
/// It searches multipliers up to twice the objective's size over their constraint's. That holds
/// the optimum when the objective is a concave utility of the budgets.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Ellipsoid {
    samples: usize,
}

/// It stops when the dual is known to within this share of the objective.
const GAP: f64 = 1e-6;

impl Ellipsoid {
    /// Every iteration averages over the same `samples` samples.
    pub fn new(samples: usize) -> Self {
        Self { samples }
    }

    /// Maximises the dual, calling `observer(iteration, point)` with the best point so far.
    pub fn train(
        self,
        network: Network,
        source: Source,
        settings: Settings,
        observer: impl FnMut(usize, &Point),
    ) -> Result<Trained> {
        let context = Context::new(network, source, settings)?;
        super::run(context, |context, start| self.steps(context, start, observer))
    }

    /// As [`train`](Self::train), with the observer that a [`Trainer`](crate::Trainer) takes.
    pub fn train_observed(
        self,
        network: Network,
        source: Source,
        settings: Settings,
        observer: impl Observer,
    ) -> Result<Trained> {
        let context = Context::new(network, source, settings)?.watched(observer);
        super::run(context, |context, start| self.steps(context, start, |_, _: &Point| ()))
    }

    fn steps(self, context: &Context, mut best: Point, mut visit: impl Visit) -> Result<Ending> {
        let (definition, m) = (context.definition(), best.multipliers.len());
        let (scales, limit) = (&context.scales, context.settings.step_limit());
        require(m > 0 && best.size() == m && self.samples > 0, || {
            "the ellipsoid method needs samples, constraints, and no long-term variables but the multipliers".into()
        })?;
        let pass = context.pass(Purpose::Setup, self.samples);
        // The centre holds λ_i over its unit, and the ellipsoid is {centre + shape·v : ‖v‖ ≤ 1}.
        let units = DVector::from_fn(m, |i, _| scales.objective / scales.constraints[i].size);
        let (mut centre, mut shape) =
            (DVector::repeat(m, 1.0), DMatrix::identity(m, m) * (m as f64).sqrt());
        let (mut best_dual, mut steps, mut converged) = (f64::NEG_INFINITY, 0, false);

        while steps < limit && !converged {
            let prices = centre.component_mul(&units);
            if let Some(low) = (0..m).find(|&i| prices[i] < scales.constraints[i].floor) {
                cut(&mut centre, &mut shape, &DVector::from_fn(m, |i, _| f64::from(i == low)));
                converged = shape.row(low).norm() < 1e-15;
                continue;
            }
            let point = Point::new(Vec::new(), prices.iter().copied().collect(), Vec::new());
            let means = context.moments_over(&point, pass)?.means;
            let scaled = |i: usize| definition.standard_form(i, means[i]) / scales.of_function(i);
            let ascent = DVector::from_fn(m, |i, _| scaled(i + 1));
            let dual = scaled(0) + ascent.dot(&centre);
            if dual > best_dual {
                (best, best_dual) = (point, dual);
            }
            converged = cut(&mut centre, &mut shape, &ascent) < GAP;
            steps += 1;
            context.meter.step(steps, limit, means[0]);
            visit(steps, &best);
        }
        Ok((best, steps, converged))
    }
}

/// Keeps the half towards `ascent`. Returns the most that the dual could rise in the old ellipsoid.
fn cut(centre: &mut DVector<f64>, shape: &mut DMatrix<f64>, ascent: &DVector<f64>) -> f64 {
    let (m, seen) = (centre.len() as f64, shape.tr_mul(ascent));
    let Some(unit) = seen.try_normalize(0.0) else { return 0.0 };
    let axis = &*shape * &unit;
    *centre += &axis / (m + 1.0);
    let across = if m > 1.0 { m / (m * m - 1.0).sqrt() } else { 1.0 };
    *shape = &*shape * across + axis * unit.transpose() * (m / (m + 1.0) - across);
    seen.norm()
}

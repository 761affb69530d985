//! The size of each constraint, from which its tolerance follows. Training and
//! evaluation share this one rule, which has no unit of its own.

use crate::Result;
use crate::context::Context;
use crate::error::if_defined;
use crate::sampling::moments::Moments;
use unroll::internal::Batch;
use unroll::{Constraint, Definition, Point};

/// The default tolerance, relative to a constraint's size.
pub(crate) const TOLERANCE: f64 = 0.01;
/// An interval within this share of the bound shows a constraint met.
const NEAR: f64 = 0.1;
/// An estimate that is off by this factor shows it missed.
const FAR: f64 = 4.0 / 3.0;
/// A spread this far below a function's sensitivity is no measure of it.
const NO_SPREAD: f64 = 1e-6;

/// How much violation a constraint may have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerance {
    pub(crate) size: f64,
    /// What still counts as met.
    pub(crate) met: f64,
    /// What sampling error may hide in a constraint that is met.
    pub(crate) near: f64,
    /// What no sampling error excuses.
    pub(crate) far: f64,
}

/// The size that a constraint's own definition implies.
pub(crate) fn stated_size(constraint: &Constraint) -> Option<f64> {
    constraint.scale.or(Some(constraint.bound.abs()).filter(|&bound| bound > 0.0))
}

impl Tolerance {
    fn new(constraint: &Constraint, size: f64) -> Self {
        let tolerance = constraint.tolerance.unwrap_or(TOLERANCE * size);
        let share = |share: f64| (share * size.max(constraint.bound.abs())).max(2.0 * tolerance);
        let far = if constraint.at_least { 1.0 - 1.0 / FAR } else { FAR - 1.0 };
        Self { size, met: tolerance, near: share(NEAR), far: share(far) }
    }

    /// For a policy. `samples` are solved only if some constraint states no size.
    pub(crate) fn of(context: &Context, point: &Point, samples: &Batch) -> Result<Vec<Self>> {
        Self::measured(context.definition(), samples, || {
            let variables = context.definition().variables.iter().zip(&point.x);
            let steps: &Vec<f64> = &variables
                .map(|(own, &x)| own.magnitude(x))
                .chain(point.multipliers.clone())
                .collect();
            // Only the sensitivity is lost where a derivative is not finite.
            let gradients =
                if_defined(context.jacobian(point, samples))?.unwrap_or_default().gradients;
            let change = |row: &[f64]| row.iter().zip(steps).map(|(g, s)| (g * s).abs()).sum();
            let changes = gradients.chunks(point.size().max(1)).map(change).collect();
            Ok((context.values(point, &samples.rows)?, changes))
        })
    }

    /// For a bound of 0 the size is the function's mean absolute deviation, which outliers cannot
    /// inflate beyond their effect on the mean. If it has none, it is the change over a large step.
    ///
    /// `measure` gives values `[samples, m + 1]`, and those changes if they are known.
    pub(crate) fn measured(
        definition: &Definition,
        samples: &Batch,
        measure: impl FnOnce() -> Result<(Vec<f64>, Vec<f64>)>,
    ) -> Result<Vec<Self>> {
        let (constraints, functions) = (&definition.constraints, definition.functions());
        let all_stated = constraints.iter().all(|constraint| stated_size(constraint).is_some());
        let (values, changes) = if all_stated { Default::default() } else { measure()? };
        let means = Moments::of(&values, functions, samples.probabilities.as_deref()).means;
        let size = |i: usize| {
            let column = values.iter().skip(i).step_by(functions).zip(samples.weights());
            let spread: f64 = column.map(|(value, weight)| weight * (value - means[i]).abs()).sum();
            let change = changes.get(i).copied().filter(|&change| change > 0.0);
            let other = change.unwrap_or(means[i].abs());
            Some(if spread > NO_SPREAD * other { spread } else { other }).filter(|&size| size > 0.0)
        };
        let tolerance = |(i, constraint): (usize, &Constraint)| {
            Self::new(constraint, stated_size(constraint).or_else(|| size(i + 1)).unwrap_or(1.0))
        };
        Ok(constraints.iter().enumerate().map(tolerance).collect())
    }
}

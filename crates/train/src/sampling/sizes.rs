//! How many samples each job takes: what its accuracy needs, as far as that is affordable.
//!
//! A `cost` is the operations for one sample, so no size depends on the machine.

use super::moments::Moments;
use unroll::Definition;

/// The samples for a first look.
pub(crate) const FEW_SAMPLES: usize = 512;
/// About a second of operations.
const SECOND: usize = 1 << 32;
/// A tolerance is to be this many standard errors of a large sample.
pub(crate) const ERRORS_IN_TOLERANCE: f64 = 4.0;
/// The relative standard error to which the objective is measured.
const OBJECTIVE_ERROR: f64 = 1e-3;

/// Those that take about this many milliseconds.
pub(crate) fn affordable(cost: usize, milliseconds: usize) -> usize {
    (SECOND >> 10) * milliseconds / cost
}

/// The fixed samples on which points are compared. Their errors are common to both, and cancel.
pub(crate) fn for_checks(cost: usize) -> usize {
    affordable(cost, 4).clamp(2 * FEW_SAMPLES, 1 << 15)
}

/// The most in a large sample: two seconds' worth, or up to four if a verdict may need them.
pub(crate) fn most(cost: usize) -> usize {
    affordable(cost, 2048).max(affordable(cost, 4096).min(1 << 17)).clamp(1 << 10, 1 << 21)
}

/// The fewest in a large sample. Constraints may rest on rare events, which call for more.
pub(crate) fn least(definition: &Definition, cost: usize) -> usize {
    let usual = affordable(cost, 32).clamp(1 << 12, 1 << 16);
    usual.min(if definition.constraints.is_empty() {
        affordable(cost, 512).max(1 << 10)
    } else {
        most(cost)
    })
}

/// Enough to tell each constraint's mean from its bound plus its tolerance.
pub(crate) fn for_constraints(
    definition: &Definition,
    pilot: &Moments,
    tolerances: impl Iterator<Item = f64>,
    cost: usize,
) -> usize {
    let needed = tolerances.enumerate().map(|(i, tolerance)| {
        let excess = definition.standard_form(i + 1, pilot.means[i + 1]);
        let slack = (-excess - ERRORS_IN_TOLERANCE * pilot.standard_error(i + 1)).max(0.0);
        (ERRORS_IN_TOLERANCE * pilot.deviation(i + 1) / tolerance.max(0.5 * slack)).powi(2)
    });
    (needed.fold(0.0, f64::max) as usize).max(least(definition, cost)).min(most(cost))
}

pub(crate) fn for_objective(pilot: &Moments, cost: usize) -> usize {
    let needed = (pilot.deviation(0) / (OBJECTIVE_ERROR * pilot.size(0).unwrap_or(1.0))).powi(2);
    (needed as usize).min(affordable(cost, 128)).min(most(cost))
}

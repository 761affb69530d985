//! How many samples each job takes.

use crate::Error;
use crate::error::require;
use crate::moments::Moments;
use unroll::{Network, Source};

/// The samples for a first look, and those on which progress is judged.
pub(crate) const FEW_SAMPLES: usize = 512;
pub(crate) const CHECK_SAMPLES: usize = 4096;

pub(crate) fn require_width(network: &Network, source: &Source) -> Result<(), Error> {
    let (found, expected) = (source.width(), network.definition().sample_width);
    require(found == expected, || {
        format!("the samples have {found} values each, but the problem takes {expected}")
    })
}

/// Enough samples for a standard error of a quarter of each tolerance.
pub(crate) fn samples_needed(pilot: &Moments, tolerances: impl Iterator<Item = f64>) -> usize {
    let needed = tolerances
        .enumerate()
        .map(|(i, tolerance)| (4.0 * pilot.deviation(i + 1) / tolerance).powi(2));
    (needed.fold(0.0, f64::max) as usize).clamp(1 << 14, 1 << 30).next_power_of_two()
}

/// The most samples that a default pass takes, given those that are affordable.
pub(crate) fn most_samples(affordable: usize) -> usize {
    affordable.clamp(1 << 12, 1 << 21)
}

/// The samples that a pass over this network may take. The automatic solver is dear, but it gets
/// enough for a verdict.
pub(crate) fn affordable(network: &Network) -> usize {
    let in_a_second = network.internals().affordable_samples();
    if network.is_automatic() {
        (2 * in_a_second).max((4 * in_a_second).min(1 << 17))
    } else {
        in_a_second
    }
}

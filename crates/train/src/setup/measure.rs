//! Measures the functions' scales on a small sample.

use crate::Result;
use crate::context::Context;
use crate::sampling::sizes::FEW_SAMPLES;
use crate::scales::{ConstraintScale, Scales};
use crate::statistics::tolerance::{Tolerance, stated_size};
use unroll::{Constraint, Point};

/// How far a multiplier may go from its guess: the problem's own guess, one from sizes at an
/// arbitrary point, and one from sizes near the solution.
const STATED_RANGE: f64 = 1e6;
const BLIND_RANGE: f64 = 1e30;
const MEASURED_RANGE: f64 = 1e12;

/// `blind` says that the point is arbitrary. Where a function shows no size, the context's stands.
pub(super) fn scales(context: &Context, point: &Point, blind: bool) -> Result<Scales> {
    let (samples, earlier) = (&context.pilot(FEW_SAMPLES), Some(&context.scales));
    let earlier = earlier.filter(|scales| scales.objective > 0.0);
    let (pilot, tolerances) =
        (context.moments(point, samples)?, Tolerance::of(context, point, samples)?);
    let size = |function: usize| {
        let before = earlier.map(|scales| scales.of_function(function));
        // A constraint with no spread is near 0 here just because it now holds.
        let is_telling =
            function == 0 || before.is_none_or(|size| pilot.deviation(function) > 1e-9 * size);
        pilot.size(function).filter(|_| is_telling).or(before).unwrap_or(1.0)
    };
    let objective = context.settings.objective_scale.unwrap_or(size(0));
    let scale = |(i, constraint): (usize, &Constraint)| {
        let (size, tolerance) = (stated_size(constraint).unwrap_or(size(i + 1)), tolerances[i].met);
        let (guess, range) = match constraint.multiplier {
            Some(stated) => (stated, STATED_RANGE),
            None => (objective / size, if blind { BLIND_RANGE } else { MEASURED_RANGE }),
        };
        let least = constraint.least_multiplier.filter(|_| !blind);
        let floor = least.map_or(guess / range, |least| least * objective / size);
        let guess = guess.max(floor);
        ConstraintScale { size, tolerance, guess, floor, cap: guess * range, jump_slope: 0.0 }
    };
    let constraints = context.definition().constraints.iter().enumerate().map(scale).collect();
    Ok(Scales { objective, constraints, resized: context.scales.resized.clone() })
}

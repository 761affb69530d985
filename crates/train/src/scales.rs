use crate::Result;
use crate::context::Context;
use crate::statistics::sizes::FEW_SAMPLES;
use crate::statistics::tolerance::{Tolerance, stated_size};
use serde::{Deserialize, Serialize};

use unroll::{Constraint, Point};

/// The sizes that make training independent of the problem's units.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scales {
    pub(crate) objective: f64,
    pub(crate) constraints: Vec<ConstraintScale>,
    /// The parameters that the starting search moved to another size, which is now their radius.
    #[serde(default)]
    pub(crate) resized: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ConstraintScale {
    pub(crate) size: f64,
    pub(crate) tolerance: f64,
    /// A guess at the multiplier, and the range that it may take.
    pub(crate) guess: f64,
    pub(crate) floor: f64,
    pub(crate) cap: f64,
    /// How much further it eases for a factor of e in its multiplier than its derivative says.
    #[serde(default)]
    pub(crate) jump_slope: f64,
}

/// How far a multiplier may go from its guess: the problem's own guess, one from sizes at an
/// arbitrary point, and one from sizes near the solution.
const STATED_RANGE: f64 = 1e6;
const BLIND_RANGE: f64 = 1e30;
const MEASURED_RANGE: f64 = 1e12;

/// A multiplier within this factor of its floor is on its way there.
const NEAR_FLOOR: f64 = 1e3;

impl ConstraintScale {
    pub(crate) fn binds_at(&self, multiplier: f64) -> bool {
        multiplier > NEAR_FLOOR * self.floor
    }

    pub(crate) fn within_range(&self, multiplier: f64) -> f64 {
        multiplier.clamp(self.floor, self.cap)
    }
}

impl Scales {
    /// `blind` says that the point is arbitrary. Where a function shows no size, the context's stands.
    pub(crate) fn measure(context: &Context, point: &Point, blind: bool) -> Result<Self> {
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
            let (size, tolerance) =
                (stated_size(constraint).unwrap_or(size(i + 1)), tolerances[i].met);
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
        Ok(Self { objective, constraints, resized: context.scales.resized.clone() })
    }

    pub(crate) fn within_range(&self, multipliers: &[f64]) -> impl Iterator<Item = f64> {
        self.constraints.iter().zip(multipliers).map(|(scale, &price)| scale.within_range(price))
    }

    pub(crate) fn of_function(&self, function: usize) -> f64 {
        function.checked_sub(1).map_or(self.objective, |i| self.constraints[i].size)
    }
}

use crate::moments::Moments;
use crate::tolerance::{Leeway, stated_size};
use serde::{Deserialize, Serialize};
use unroll::{Constraint, Definition};

/// The sizes that make training independent of the problem's units.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scales {
    pub(crate) objective: f64,
    pub(crate) constraints: Vec<ConstraintScale>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ConstraintScale {
    pub(crate) size: f64,
    pub(crate) tolerance: f64,
    /// A guess at the multiplier, and the range that it may take.
    pub(crate) guess: f64,
    pub(crate) floor: f64,
    pub(crate) cap: f64,
    /// See [`jumps`](crate::jumps).
    #[serde(default)]
    pub(crate) jump_slope: f64,
}

/// How far a multiplier may go from its guess: the problem's own guess, one from sizes at an
/// arbitrary point, and one from sizes near the solution.
const STATED_REACH: f64 = 1e6;
const BLIND_REACH: f64 = 1e30;
const MEASURED_REACH: f64 = 1e12;

/// A multiplier within this factor of its floor is on its way there.
const NEAR_FLOOR: f64 = 1e3;

impl ConstraintScale {
    pub(crate) fn binds_at(&self, multiplier: f64) -> bool {
        multiplier > NEAR_FLOOR * self.floor
    }

    fn new(
        constraint: &Constraint,
        size: f64,
        leeway: Leeway,
        objective: f64,
        blind: bool,
    ) -> Self {
        let (guess, reach) = match constraint.multiplier {
            Some(stated) => (stated, STATED_REACH),
            None => (objective / size, if blind { BLIND_REACH } else { MEASURED_REACH }),
        };
        let least = constraint.least_multiplier.filter(|_| !blind);
        let floor = least.map_or(guess / reach, |least| least * objective / size);
        let guess = guess.max(floor);
        Self {
            size,
            tolerance: leeway.tolerance,
            guess,
            floor,
            cap: guess * reach,
            jump_slope: 0.0,
        }
    }
}

impl Scales {
    /// `blind` says that the pilot is at an arbitrary point, and will be [refined](Self::refine).
    pub(crate) fn measure(
        definition: &Definition,
        pilot: &Moments,
        leeways: &[Leeway],
        objective: Option<f64>,
        blind: bool,
    ) -> Self {
        let objective = objective.or(pilot.size(0)).unwrap_or(1.0);
        let scale = |(i, constraint): (usize, &Constraint)| {
            let size = stated_size(constraint).or(pilot.size(i + 1)).unwrap_or(1.0);
            ConstraintScale::new(constraint, size, leeways[i], objective, blind)
        };
        Self {
            objective,
            constraints: definition.constraints.iter().enumerate().map(scale).collect(),
        }
    }

    /// Measures the sizes again at a better point.
    pub(crate) fn refine(
        &mut self,
        definition: &Definition,
        pilot: &Moments,
        leeways: &[Leeway],
        objective: Option<f64>,
    ) {
        self.objective = objective.or(pilot.size(0)).unwrap_or(self.objective);
        for (i, (scale, constraint)) in
            self.constraints.iter_mut().zip(&definition.constraints).enumerate()
        {
            // A function with no spread is near 0 here just because the constraint now holds.
            let spread = pilot.size(i + 1).filter(|_| pilot.deviation(i + 1) > 1e-9 * scale.size);
            let size = stated_size(constraint).or(spread).unwrap_or(scale.size);
            *scale = ConstraintScale::new(constraint, size, leeways[i], self.objective, false);
        }
    }

    pub(crate) fn of_function(&self, function: usize) -> f64 {
        function.checked_sub(1).map_or(self.objective, |i| self.constraints[i].size)
    }
}

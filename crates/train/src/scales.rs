use serde::{Deserialize, Serialize};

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
    pub(crate) fn within_range(&self, multipliers: &[f64]) -> impl Iterator<Item = f64> {
        self.constraints.iter().zip(multipliers).map(|(scale, &price)| scale.within_range(price))
    }

    pub(crate) fn of_function(&self, function: usize) -> f64 {
        function.checked_sub(1).map_or(self.objective, |i| self.constraints[i].size)
    }
}

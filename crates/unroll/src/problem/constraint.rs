use serde::{Deserialize, Serialize};

/// A bound on the expectation of one function.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[must_use]
pub struct Constraint {
    /// Its name in reports.
    pub name: String,
    /// The bound.
    pub bound: f64,
    /// Whether the bound is a lower one.
    pub at_least: bool,
    /// Whether the mean must equal the bound. Training then sets `at_least` to the side that binds.
    #[serde(default)]
    pub equality: bool,
    /// Whether the bound is on the probability that the function is positive.
    #[serde(default)]
    pub chance: bool,
    /// Whether that probability includes a function of exactly 0.
    #[serde(default)]
    pub counts_ties: bool,
    /// The unit in which reports give it.
    pub unit: String,
    /// What reports multiply the function by to reach that unit.
    pub unit_factor: f64,
    /// The violation that still counts as met; by default 1% of its scale.
    pub tolerance: Option<f64>,
    /// Its typical size; by default the bound's, or the function's spread if the bound is 0.
    pub scale: Option<f64>,
    /// A first guess at its multiplier.
    pub multiplier: Option<f64>,
    /// The multiplier that it keeps when slack, in objective sizes per constraint size.
    pub least_multiplier: Option<f64>,
}

impl Constraint {
    /// `E[g] ≤ bound`.
    pub fn at_most(name: impl Into<String>, bound: f64) -> Self {
        Self {
            name: name.into(),
            bound,
            at_least: false,
            equality: false,
            chance: false,
            counts_ties: false,
            unit: String::new(),
            unit_factor: 1.0,
            tolerance: None,
            scale: None,
            multiplier: None,
            least_multiplier: None,
        }
    }

    /// `E[g] ≥ bound`.
    pub fn at_least(name: impl Into<String>, bound: f64) -> Self {
        Self { at_least: true, ..Self::at_most(name, bound) }
    }

    /// `E[g] = value`.
    pub fn equal_to(name: impl Into<String>, value: f64) -> Self {
        Self { equality: true, ..Self::at_most(name, value) }
    }

    /// `P(g > 0) ≤ probability`. Give the margin `g`, such as `target − rate`, and no indicator.
    ///
    /// Values and reports count the samples exactly. Only the derivatives are smoothed.
    pub fn chance(name: impl Into<String>, probability: f64) -> Self {
        Self { chance: true, ..Self::at_most(name, probability) }
    }

    /// Makes a [`chance`](Self::chance) constraint `P(g ≥ 0) ≤ probability`.
    pub fn counting_ties(self) -> Self {
        Self { counts_ties: true, ..self }
    }

    /// Makes reports multiply the function by `factor` and name this unit.
    pub fn unit(self, unit: impl Into<String>, factor: f64) -> Self {
        Self { unit: unit.into(), unit_factor: factor, ..self }
    }

    /// Sets the violation that still counts as met. Calibration aims well inside it.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Sets the typical size, by which violations of different constraints are compared.
    pub fn scale(self, scale: f64) -> Self {
        Self { scale: Some(scale), ..self }
    }

    /// Gives a first guess at the multiplier. Within a factor of 10⁶ is close enough.
    pub fn multiplier(self, guess: f64) -> Self {
        Self { multiplier: Some(guess), ..self }
    }

    /// Sets the multiplier kept when slack, for a policy that is unbounded at a multiplier of 0.
    /// It is relative: the objective's size over this constraint's counts as 1.
    pub fn least_multiplier(self, least: f64) -> Self {
        Self { least_multiplier: Some(least), ..self }
    }
}

//! A policy's figures, as they are reported.

use super::tolerance::Tolerance;
use crate::Verdict;
use crate::sampling::moments::Moments;
use serde::{Deserialize, Serialize};
use std::fmt;
use unroll::{Constraint, Definition};

/// The objective and the constraints of a policy on test samples, in the units of reports.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// The number of samples behind the figures.
    pub samples: usize,
    /// How many of those are independent: the number of their groups.
    pub groups: usize,
    /// The objective.
    pub objective: Estimate,
    /// The constraints.
    pub constraints: Vec<ConstraintEstimate>,
}

/// A sample mean.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// What it is the mean of.
    pub name: String,
    /// Its unit, which may be empty.
    pub unit: String,
    /// The mean.
    pub mean: f64,
    /// Half the width of a 95% interval for the value on new data; `None` for a single group.
    pub half_width: Option<f64>,
}

/// A constraint's sample mean beside its bound.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ConstraintEstimate {
    /// The constraint's name.
    pub name: String,
    /// The mean of its function.
    pub estimate: Estimate,
    /// Its bound.
    pub bound: f64,
    /// Whether the bound is a lower one.
    pub at_least: bool,
    /// Whether the mean is to equal the bound, so that either side is wrong.
    pub equality: bool,
    /// By how much the mean is on the wrong side of the bound; negative if it has slack.
    pub violation: f64,
    /// The violation that still counts as met.
    pub tolerance: f64,
    /// What the samples say.
    pub verdict: Verdict,
    /// Whether the verdict is [`Verdict::Met`].
    pub met: bool,
    /// Whether the verdict is other than [`Verdict::Unverified`].
    pub conclusive: bool,
}

const COVERAGE: f64 = 0.95;

impl Evaluation {
    /// Whether every constraint is met. An unverified one is not.
    pub fn constraints_met(&self) -> bool {
        self.verdict() == Verdict::Met
    }

    /// The worst verdict on any constraint.
    pub fn verdict(&self) -> Verdict {
        self.constraints.iter().map(|constraint| constraint.verdict).max().unwrap_or(Verdict::Met)
    }

    /// The names of the constraints with this verdict.
    pub fn names_of(&self, verdict: Verdict) -> Vec<String> {
        self.constraints.iter().filter(|c| c.verdict == verdict).map(|c| c.name.clone()).collect()
    }

    /// Of the constraints that have `tolerances`. No verdict is better than `best`.
    pub(super) fn new(
        definition: &Definition,
        found: &Moments,
        tolerances: &[Tolerance],
        best: Verdict,
    ) -> Self {
        let spread = (found.groups > 1.0).then(|| found.interval_factor(COVERAGE));
        let half_width = |i: usize| spread.map(|spread| spread * found.standard_error(i));
        let estimate = |i: usize, unit: &str, factor: f64| Estimate {
            name: definition.name(i).into(),
            unit: unit.into(),
            mean: factor * found.means[i],
            half_width: half_width(i).map(|width| factor * width),
        };
        let constraint = |((constraint, &tolerance), i): ((&Constraint, &Tolerance), usize)| {
            let Constraint { bound, at_least, equality, unit_factor: factor, .. } = *constraint;
            let excess = definition.standard_form(i, found.means[i]);
            let violation = if equality { excess.abs() } else { excess };
            let verdict = Verdict::new(violation, half_width(i), tolerance).max(best);
            ConstraintEstimate {
                name: constraint.name.clone(),
                estimate: estimate(i, &constraint.unit, factor),
                bound: factor * bound,
                at_least,
                equality,
                violation: factor * violation,
                tolerance: factor * tolerance.met,
                verdict,
                met: verdict == Verdict::Met,
                conclusive: verdict != Verdict::Unverified,
            }
        };
        let constraints = definition.constraints.iter().zip(tolerances).zip(1..).map(constraint);
        Self {
            samples: found.samples,
            groups: found.samples.min(found.groups as usize),
            objective: estimate(0, &definition.objective_unit, 1.0),
            constraints: constraints.collect(),
        }
    }
}

/// `mean ± half-width unit`, to four significant digits.
impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut text = digits(self.mean, 4);
        if let Some(half_width) = self.half_width.filter(|width| *width > 1e-12 * self.mean.abs()) {
            text += &format!(" ± {}", digits(half_width, 2));
        }
        f.pad(format!("{text} {}", self.unit).trim_end())
    }
}

fn digits(value: f64, count: usize) -> String {
    match value.abs().log10().floor() {
        _ if value == 0.0 => "0".into(),
        exponent @ -4.0..6.0 => {
            format!("{value:.*}", (count as f64 - 1.0 - exponent).max(0.0) as usize)
        }
        _ => format!("{value:.*e}", count - 1),
    }
}

/// One line for the objective and one for each constraint.
impl fmt::Display for Evaluation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let lengths = self.constraints.iter().map(|c| c.name.chars().count());
        let width = lengths.fold(self.objective.name.chars().count(), usize::max);
        write!(f, "{:width$}  {}", self.objective.name, self.objective)?;
        self.constraints.iter().try_for_each(|c| {
            let side = if c.at_least { "at least" } else { "at most" };
            let side = if c.equality { "equal to" } else { side };
            let goal = format!("{side} {}", digits(c.bound, 4));
            let verdict = c.verdict.to_string().replace("missed", "NOT MET");
            write!(f, "\n{:width$}  {:24}  {goal:16}  {verdict}", c.name, c.estimate)
        })
    }
}

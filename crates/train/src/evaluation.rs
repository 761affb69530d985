use crate::error::require;
use crate::moments::Moments;
use crate::scales::{TOLERANCE, stated_size};
use crate::task::require_width;
use crate::{Error, Settings};
use std::fmt;
use unroll::{Constraint, Definition, Policy, Purpose, Source};

/// The objective and the constraints of a policy on test samples, in the units of reports.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// The number of test samples.
    pub samples: usize,
    /// The objective.
    pub objective: Estimate,
    /// The constraints.
    pub constraints: Vec<ConstraintEstimate>,
}

/// A sample mean.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// What it is the mean of.
    pub name: String,
    /// Its unit, which may be empty.
    pub unit: String,
    /// The mean.
    pub mean: f64,
    /// Half the width of its 95% confidence interval; `None` for a single sample.
    pub half_width: Option<f64>,
}

/// A constraint's sample mean beside its bound.
#[derive(Clone, Debug, PartialEq)]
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
    /// By how much the mean is on the wrong side of the bound; negative if it has room.
    pub violation: f64,
    /// The violation that still counts as met.
    pub tolerance: f64,
    /// Whether the violation is within the tolerance plus three standard errors.
    pub met: bool,
}

/// Enough samples for a standard error of a quarter of each tolerance.
pub(crate) fn samples_needed(pilot: &Moments, tolerances: &[f64]) -> usize {
    let needed = tolerances
        .iter()
        .enumerate()
        .map(|(i, tolerance)| (4.0 * pilot.deviation(i + 1) / tolerance).powi(2));
    (needed.fold(0.0, f64::max) as usize).clamp(1 << 14, 1 << 30).next_power_of_two()
}

/// The most samples that a default pass takes.
pub(crate) fn most_samples(width: usize, fast: bool) -> usize {
    if fast {
        ((1 << 28) / width).clamp(1 << 12, 1 << 21)
    } else {
        ((1 << 25) / width).clamp(1 << 12, 1 << 18)
    }
}

/// Student's t for a two-sided 95% interval, by the series in 1/ν. Within 1% from ν = 3 on.
fn interval_factor(degrees: usize) -> f64 {
    let inverse = 1.0 / degrees as f64;
    match degrees {
        1 => 12.706,
        2 => 4.303,
        _ => 1.959_964 + inverse * (2.372_3 + inverse * (2.822_5 + inverse * 2.555_8)),
    }
}

impl Evaluation {
    /// Evaluates a policy on the source's test samples. `settings` give their seed and number.
    pub fn of(policy: &Policy, source: &Source, settings: &Settings) -> Result<Self, Error> {
        Self::with_tolerances(policy, source, settings, None)
    }

    /// Evaluates any rule, given as `values(samples)`: each sample's functions, `[samples, m + 1]`.
    pub fn of_rule(
        definition: &Definition,
        source: &Source,
        settings: &Settings,
        values: impl Fn(&[f64]) -> Result<Vec<f64>, unroll::Error> + Sync,
    ) -> Result<Self, Error> {
        Self::measure(definition, source, settings, None, false, values)
    }

    /// Whether every constraint is met.
    pub fn constraints_met(&self) -> bool {
        self.constraints.iter().all(|constraint| constraint.met)
    }

    pub(crate) fn with_tolerances(
        policy: &Policy,
        source: &Source,
        settings: &Settings,
        tolerances: Option<Vec<f64>>,
    ) -> Result<Self, Error> {
        let network = policy.network();
        require_width(network, source)?;
        Self::measure(
            network.definition(),
            source,
            settings,
            tolerances,
            network.has_kernel(),
            |samples| network.values(policy.point(), samples),
        )
    }

    fn measure(
        definition: &Definition,
        source: &Source,
        settings: &Settings,
        tolerances: Option<Vec<f64>>,
        fast: bool,
        values: impl Fn(&[f64]) -> Result<Vec<f64>, unroll::Error> + Sync,
    ) -> Result<Self, Error> {
        settings.validate(source.width())?;
        let test = |count| {
            Moments::over(
                source.pass(settings.seed, Purpose::Test, count),
                definition.functions(),
                &values,
            )
        };
        let mut moments = test(settings.test_samples.unwrap_or(if source.split().is_some() {
            usize::MAX
        } else {
            4096
        }))?;
        require(moments.means.iter().all(|mean| mean.is_finite()), || {
            "the rule gave a value that is not finite".into()
        })?;
        let tolerance = |(i, c): (usize, &Constraint)| {
            c.tolerance
                .unwrap_or(TOLERANCE * stated_size(c).unwrap_or(moments.deviation(i + 1).max(0.01)))
        };
        let tolerances = tolerances
            .unwrap_or_else(|| definition.constraints.iter().enumerate().map(tolerance).collect());
        if settings.test_samples.is_none() && source.split().is_none() {
            // The objective is to be known to about 0.3%.
            let for_objective =
                (300.0 * moments.deviation(0) / moments.size(0).unwrap_or(1.0)).powi(2) as usize;
            moments = test(
                samples_needed(&moments, &tolerances)
                    .max(for_objective.next_power_of_two())
                    .min(most_samples(source.width(), fast)),
            )?;
        }

        let estimate = |function: usize, unit: &str, factor: f64| Estimate {
            name: definition.name(function).into(),
            unit: unit.into(),
            mean: factor * moments.means[function],
            half_width: (moments.count > 1).then(|| {
                factor * interval_factor(moments.count - 1) * moments.standard_error(function)
            }),
        };
        // A dataset's training rows, to which the policy was fitted, are a sample too.
        let widening = source
            .split()
            .map_or(1.0, |(training, held_out)| (1.0 + held_out as f64 / training as f64).sqrt());
        let constraint = |(i, c): (usize, &Constraint)| {
            let (estimate, factor) = (estimate(i + 1, &c.unit, c.unit_factor), c.unit_factor);
            let (violation, tolerance) = (
                factor * definition.standard_form(i + 1, moments.means[i + 1]),
                factor * tolerances[i],
            );
            let met =
                violation <= tolerance + 3.0 / 1.96 * widening * estimate.half_width.unwrap_or(0.0);
            ConstraintEstimate {
                name: c.name.clone(),
                estimate,
                bound: factor * c.bound,
                at_least: c.at_least,
                violation,
                tolerance,
                met,
            }
        };
        let constraints = definition.constraints.iter().enumerate().map(constraint).collect();
        Ok(Self {
            samples: moments.count,
            objective: estimate(0, &definition.objective_unit, 1.0),
            constraints,
        })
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
        let width = self
            .constraints
            .iter()
            .map(|c| c.name.chars().count())
            .fold(self.objective.name.chars().count(), usize::max);
        write!(f, "{:width$}  {}", self.objective.name, self.objective)?;
        for c in &self.constraints {
            let goal = format!(
                "{} {}",
                if c.at_least { "at least" } else { "at most" },
                digits(c.bound, 4)
            );
            write!(
                f,
                "\n{:width$}  {:24}  {goal:16}  {}",
                c.name,
                c.estimate,
                if c.met { "met" } else { "NOT MET" }
            )?;
        }
        Ok(())
    }
}

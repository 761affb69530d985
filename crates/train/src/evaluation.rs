use crate::error::require;
use crate::moments::Moments;
use crate::scales::{TOLERANCE, stated_size};
use crate::task::{CHECK_SAMPLES, require_width};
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
    /// Whether the violation is within the tolerance plus the sampling error, which is taken as
    /// one and a half times the interval's half-width.
    pub met: bool,
    /// False if the test samples are too few to tell: the interval crosses the bound, and its
    /// half-width is over a quarter of the bound and over the tolerance.
    pub conclusive: bool,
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
        let over = |purpose, count| {
            Moments::over(
                source.pass(settings.seed, purpose, count),
                definition.functions(),
                &values,
            )
        };
        let test = |count| over(Purpose::Test, count);
        let fixed_count = settings.test_samples.or(source.split().map(|_| usize::MAX));
        let mut moments = test(fixed_count.unwrap_or(CHECK_SAMPLES))?;
        require(moments.means.iter().all(|mean| mean.is_finite()), || {
            "the rule gave a value that is not finite".into()
        })?;
        let tolerances = tolerances.unwrap_or_else(|| default_tolerances(definition, &moments));
        if fixed_count.is_none() {
            // The objective is to be known to 0.1%, or to 0.3% where samples are dear.
            let precision = if fast { 1000.0 } else { 300.0 };
            let for_objective = (precision * moments.deviation(0) / moments.size(0).unwrap_or(1.0))
                .powi(2) as usize;
            let needed =
                samples_needed(&moments, &tolerances).max(for_objective.next_power_of_two());
            moments = test(needed.min(most_samples(source.width(), fast)))?;
        }
        // A few test rows may miss rare events, such as the slots of a user who is seldom served.
        if source.split().is_some_and(|(_, held_out)| (1..CHECK_SAMPLES).contains(&held_out)) {
            moments.widen(&over(Purpose::Setup, CHECK_SAMPLES)?);
        }
        // A dataset's training rows, to which the policy was fitted, are a sample too.
        let widening = source
            .split()
            .map_or(1.0, |(training, held_out)| (1.0 + held_out as f64 / training as f64).sqrt());
        let constraint =
            |i| ConstraintEstimate::new(definition, &moments, i, tolerances[i], widening);
        Ok(Self {
            samples: moments.count,
            objective: Estimate::new(definition, &moments, 0, &definition.objective_unit, 1.0),
            constraints: (0..tolerances.len()).map(constraint).collect(),
        })
    }
}

fn default_tolerances(definition: &Definition, moments: &Moments) -> Vec<f64> {
    let tolerance = |(i, constraint): (usize, &Constraint)| {
        let size = stated_size(constraint).unwrap_or(moments.deviation(i + 1).max(0.01));
        constraint.tolerance.unwrap_or(TOLERANCE * size)
    };
    definition.constraints.iter().enumerate().map(tolerance).collect()
}

impl Estimate {
    fn new(
        definition: &Definition,
        moments: &Moments,
        function: usize,
        unit: &str,
        factor: f64,
    ) -> Self {
        let half_width =
            || factor * interval_factor(moments.count - 1) * moments.standard_error(function);
        Self {
            name: definition.name(function).into(),
            unit: unit.into(),
            mean: factor * moments.means[function],
            half_width: (moments.count > 1).then(half_width),
        }
    }
}

impl ConstraintEstimate {
    fn new(
        definition: &Definition,
        moments: &Moments,
        i: usize,
        tolerance: f64,
        widening: f64,
    ) -> Self {
        let Constraint { name, bound, at_least, unit, unit_factor: factor, .. } =
            &definition.constraints[i];
        let estimate = Estimate::new(definition, moments, i + 1, unit, *factor);
        let violation = factor * definition.standard_form(i + 1, moments.means[i + 1]);
        let (bound, tolerance) = (factor * bound, factor * tolerance);
        let met = violation <= tolerance + 1.5 * widening * estimate.half_width.unwrap_or(0.0);
        let precise =
            |width: f64| width <= tolerance.max(0.25 * bound.abs()) || violation + width < 0.0;
        let conclusive = estimate.half_width.is_some_and(precise);
        Self {
            name: name.clone(),
            estimate,
            bound,
            at_least: *at_least,
            violation,
            tolerance,
            met,
            conclusive,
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
                match (c.met, c.conclusive) {
                    (false, _) => "NOT MET",
                    (true, true) => "met",
                    (true, false) => "unverified: too few test samples",
                }
            )?;
        }
        Ok(())
    }
}

use crate::error::require;
use crate::figures::{Figures, interval_factor};
use crate::moments::Moments;
use crate::samples::{
    CHECK_SAMPLES, FEW_SAMPLES, affordable, most_samples, require_width, samples_needed,
};
use crate::tolerance::Leeway;
use crate::{Error, Optimism, Settings, Verdict};
use serde::{Deserialize, Serialize};
use std::fmt;
use unroll::{Constraint, Definition, Policy, Purpose, Source};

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
    /// By how much the mean is on the wrong side of the bound; negative if it has room.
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
/// The relative standard error to which the objective is measured, as far as that is affordable.
const OBJECTIVE_ERROR: f64 = 1e-3;
/// Held-out rows overrule the cross-fitted figures if these lie outside an interval this wide.
const CONTRADICTION: f64 = 0.999;

impl Evaluation {
    /// Evaluates a policy on the source's test samples. `settings` give their seed and number.
    ///
    /// A dataset with no held-out rows is used whole, and taken to be new to the policy.
    pub fn of(policy: &Policy, source: &Source, settings: &Settings) -> Result<Self, Error> {
        Self::judge(policy, source, settings, &policy_figures(policy, source, settings)?)
    }

    /// Evaluates a policy on the source that it was trained on, with the optimism that
    /// [training](crate::Trained::optimism) measured, if any.
    pub fn after_training(
        policy: &Policy,
        source: &Source,
        settings: &Settings,
        optimism: Option<&Optimism>,
    ) -> Result<Self, Error> {
        let mut figures = policy_figures(policy, source, settings)?;
        let nothing_held_out =
            source.split().is_some_and(|(_, held_out)| held_out == 0) && !figures.exact;
        let Some(optimism) = optimism.filter(|_| !source.has_separate_tests()) else {
            let mut evaluation = Self::judge(policy, source, settings, &figures)?;
            for constraint in evaluation.constraints.iter_mut().filter(|_| nothing_held_out) {
                constraint.set_verdict(constraint.verdict.max(Verdict::Unverified));
            }
            return Ok(evaluation);
        };
        require(optimism.shifts.len() == figures.means.len(), || {
            "the optimism belongs to another problem; use the one that training gave".into()
        })?;
        let whole = Settings { test_samples: None, ..settings.clone() };
        let mut pooled = policy_figures(policy, &source.pooled(), &whole)?;
        optimism.correct(&mut pooled);
        let factor = interval_factor(CONTRADICTION, figures.groups - 1);
        let agree = |i: usize| {
            let error = figures.errors[i].hypot(pooled.errors[i]);
            (figures.means[i] - pooled.means[i]).abs()
                <= factor * error + 1e-9 * pooled.means[i].abs()
        };
        if nothing_held_out || (0..pooled.means.len()).all(agree) {
            figures = pooled;
        }
        Self::judge(policy, source, settings, &figures)
    }

    /// Evaluates any rule, given as `values(samples)`: each sample's functions, `[samples, m + 1]`.
    pub fn of_rule(
        definition: &Definition,
        source: &Source,
        settings: &Settings,
        values: impl Fn(&[f64]) -> Result<Vec<f64>, unroll::Error> + Sync,
    ) -> Result<Self, Error> {
        settings.validate(source.width())?;
        let pilot = || Ok((values(&pilot(source, settings))?, Vec::new()));
        let leeways = Leeway::measured(definition, pilot)?;
        let figures = test_figures(
            definition,
            source,
            settings,
            &leeways,
            (1 << 25) / source.width(),
            &values,
        )?;
        Ok(Self::new(definition, &figures, &leeways))
    }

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

    fn judge(
        policy: &Policy,
        source: &Source,
        settings: &Settings,
        figures: &Figures,
    ) -> Result<Self, Error> {
        Ok(Self::new(policy.network().definition(), figures, &leeways(policy, source, settings)?))
    }

    fn new(definition: &Definition, figures: &Figures, leeways: &[Leeway]) -> Self {
        let spread = interval_factor(COVERAGE, figures.groups.saturating_sub(1));
        let estimate = |i: usize, unit: &str, factor: f64| Estimate {
            name: definition.name(i).into(),
            unit: unit.into(),
            mean: factor * figures.means[i],
            half_width: if figures.exact {
                Some(0.0)
            } else {
                (figures.groups > 1).then(|| factor * spread * figures.errors[i])
            },
        };
        let constraint = |(i, (constraint, &leeway)): (usize, (&Constraint, &Leeway))| {
            let Constraint { name, bound, at_least, unit, unit_factor: factor, .. } = constraint;
            let estimate = estimate(i + 1, unit, *factor);
            let violation = definition.standard_form(i + 1, figures.means[i + 1]);
            let violation = if constraint.equality { violation.abs() } else { violation };
            let half_width = estimate.half_width.map_or(f64::INFINITY, |width| width / factor);
            let mut judged = ConstraintEstimate {
                name: name.clone(),
                estimate,
                bound: factor * bound,
                at_least: *at_least,
                equality: constraint.equality,
                violation: factor * violation,
                tolerance: factor * leeway.tolerance,
                verdict: Verdict::Unverified,
                met: false,
                conclusive: false,
            };
            judged.set_verdict(Verdict::new(violation, half_width, leeway));
            judged
        };
        Self {
            samples: figures.samples,
            groups: figures.groups,
            objective: estimate(0, &definition.objective_unit, 1.0),
            constraints: definition
                .constraints
                .iter()
                .zip(leeways)
                .enumerate()
                .map(constraint)
                .collect(),
        }
    }
}

impl ConstraintEstimate {
    fn set_verdict(&mut self, verdict: Verdict) {
        self.verdict = verdict;
        (self.met, self.conclusive) = (verdict == Verdict::Met, verdict != Verdict::Unverified);
    }
}

fn pilot(source: &Source, settings: &Settings) -> Vec<f64> {
    source.pass(settings.seed, Purpose::Setup, FEW_SAMPLES).to_vec()
}

fn leeways(policy: &Policy, source: &Source, settings: &Settings) -> Result<Vec<Leeway>, Error> {
    Leeway::of(policy.network(), policy.point(), || pilot(source, settings))
}

fn policy_figures(policy: &Policy, source: &Source, settings: &Settings) -> Result<Figures, Error> {
    let network = policy.network();
    require_width(network, source)?;
    settings.validate(source.width())?;
    let (leeways, affordable) = (leeways(policy, source, settings)?, affordable(network));
    test_figures(network.definition(), source, settings, &leeways, affordable, |samples| {
        network.values(policy.point(), samples)
    })
}

fn test_figures(
    definition: &Definition,
    source: &Source,
    settings: &Settings,
    leeways: &[Leeway],
    affordable: usize,
    values: impl Fn(&[f64]) -> Result<Vec<f64>, unroll::Error> + Sync,
) -> Result<Figures, Error> {
    let functions = definition.functions();
    let pass = |purpose, count| source.pass(settings.seed, purpose, count);
    let count = match settings.test_samples.or(source.split().map(|_| usize::MAX)) {
        Some(count) => count,
        None => {
            let first = Moments::over(pass(Purpose::Test, CHECK_SAMPLES), functions, &values)?;
            let for_objective =
                (first.deviation(0) / (OBJECTIVE_ERROR * first.size(0).unwrap_or(1.0))).powi(2);
            let for_constraints = samples_needed(&first, leeways.iter().map(|own| own.tolerance));
            let needed = for_constraints.max((for_objective as usize).next_power_of_two());
            needed.min(most_samples(affordable))
        }
    };
    let mut figures = Figures::over(pass(Purpose::Test, count), functions, &values)?;
    require(figures.means.iter().all(|mean| mean.is_finite()), || {
        "the rule gave a value that is not finite".into()
    })?;
    // A few test rows may miss rare events, such as the slots of a user who is seldom served.
    if source.groups().is_some_and(|(_, held_out)| (1..CHECK_SAMPLES).contains(&held_out)) {
        let training = Figures::over(pass(Purpose::Setup, CHECK_SAMPLES), functions, &values)?;
        figures.widen(&training.deviations());
    }
    Ok(figures)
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
                if c.equality {
                    "equal to"
                } else if c.at_least {
                    "at least"
                } else {
                    "at most"
                },
                digits(c.bound, 4)
            );
            write!(
                f,
                "\n{:width$}  {:24}  {goal:16}  {}",
                c.name,
                c.estimate,
                match c.verdict {
                    Verdict::Missed => "NOT MET",
                    Verdict::Met => "met",
                    Verdict::Unverified => "unverified",
                }
            )?;
        }
        Ok(())
    }
}

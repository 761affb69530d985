use crate::{Constraint, Error, Expr};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// All about a problem except its formulas: names, sizes, bounds and optional hints.
///
/// Function 0 is the objective, and function `i` is constraint `i − 1` of `constraints`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Definition {
    /// The objective's name.
    pub objective: String,
    /// The unit in which reports give the objective.
    pub objective_unit: String,
    /// Whether the objective is maximised.
    pub maximise: bool,
    /// The constraints on expectations.
    pub constraints: Vec<Constraint>,
    /// The long-term variables `x`.
    pub variables: Vec<Variable>,
    /// Further starting points for `x`.
    pub other_starts: Vec<Vec<f64>>,
    /// Pairs `(a, b)` that demand `a·x ≤ b`.
    pub linear_constraints: Vec<(Vec<f64>, f64)>,
    /// Pairs of a function and the Hessian of its convex quadratic part in `x`.
    pub convex_parts: Vec<(usize, Vec<f64>)>,
    /// The number of values in one sample `ξ`.
    pub sample_width: usize,
    /// The number of short-term decisions `y`, which may be 0.
    pub decisions: usize,
    /// The units in which the tensor code works.
    pub units: Units,
    /// The number of means that the objective and the constraints are functions of, or 0.
    pub(crate) means: usize,
    /// The entries at the end of `x` that the network added for those.
    pub(crate) added_variables: usize,
    /// Whether the objective is the probability that function 0 is positive.
    pub(crate) is_probability: bool,
    /// Whether that includes a function of exactly 0.
    pub(crate) counts_ties: bool,
    /// The entries of a sample that no decision may see.
    pub(crate) unobserved: Vec<usize>,
    /// As training measured them. Empty before that.
    pub(crate) decision_sizes: Vec<f64>,
    /// What the automatic solver adds to each sample's objective, to break ties.
    pub(crate) penalties: Vec<solve::Penalty>,
    /// Whether it was read from a model file, which keeps too little to solve the problem anew.
    pub(crate) is_stored: bool,
}

impl Definition {
    /// A problem that minimises the expectation of function 0.
    pub fn minimise(objective: impl Into<String>) -> Self {
        Self {
            objective: objective.into(),
            objective_unit: String::new(),
            maximise: false,
            constraints: Vec::new(),
            variables: Vec::new(),
            other_starts: Vec::new(),
            linear_constraints: Vec::new(),
            convex_parts: Vec::new(),
            sample_width: 0,
            decisions: 0,
            units: Units::default(),
            means: 0,
            added_variables: 0,
            is_probability: false,
            counts_ties: false,
            unobserved: Vec::new(),
            decision_sizes: Vec::new(),
            penalties: Vec::new(),
            is_stored: false,
        }
    }

    /// A problem that maximises the expectation of function 0.
    pub fn maximise(objective: impl Into<String>) -> Self {
        Self { maximise: true, ..Self::minimise(objective) }
    }

    /// Names the objective's unit.
    pub fn objective_unit(self, unit: impl Into<String>) -> Self {
        Self { objective_unit: unit.into(), ..self }
    }

    /// Sets the number of values in one sample.
    pub fn sample_width(self, sample_width: usize) -> Self {
        Self { sample_width, ..self }
    }

    /// Sets the number of short-term decisions.
    pub fn decisions(self, decisions: usize) -> Self {
        Self { decisions, ..self }
    }

    /// Makes the objective the probability that function 0 is positive. Give the margin, and no indicator.
    pub fn probability(self) -> Self {
        Self { is_probability: true, ..self }
    }

    /// Makes that [`probability`](Self::probability) include a function of exactly 0.
    pub fn counting_ties(self) -> Self {
        Self { counts_ties: true, ..self }
    }

    /// Makes the objective and the constraints [functions of](crate::Problem::of_means) this many means.
    pub fn means(self, means: usize) -> Self {
        Self { means, ..self }
    }

    /// Hides these entries of a sample from the decisions, such as the error of an estimate. The
    /// functions see them, and a solver sees NaN.
    pub fn unobserved(mut self, entries: Range<usize>) -> Self {
        self.unobserved.extend(entries);
        self
    }

    /// Adds long-term variables.
    pub fn variables(mut self, variables: impl IntoIterator<Item = Variable>) -> Self {
        self.variables.extend(variables);
        self
    }

    /// Adds starting points for `x`, for a problem with local optima. Training tries each
    /// briefly, beside the variables' own, and goes on with the best.
    pub fn other_starts(mut self, starts: impl IntoIterator<Item = Vec<f64>>) -> Self {
        self.other_starts.extend(starts);
        self
    }

    /// Adds constraints, in the order of their functions.
    pub fn constraints(mut self, constraints: impl IntoIterator<Item = Constraint>) -> Self {
        self.constraints.extend(constraints);
        self
    }

    /// Adds `coefficients · x ≤ bound`, which every iterate satisfies.
    pub fn linear_constraint(mut self, coefficients: impl Into<Vec<f64>>, bound: f64) -> Self {
        self.linear_constraints.push((coefficients.into(), bound));
        self
    }

    /// Adds `coefficients · x = value`, which every iterate satisfies.
    pub fn linear_equality(self, coefficients: impl Into<Vec<f64>>, value: f64) -> Self {
        let coefficients = coefficients.into();
        let negated: Vec<f64> = coefficients.iter().map(|entry| -entry).collect();
        self.linear_constraint(coefficients, value).linear_constraint(negated, -value)
    }

    /// Declares that a function contains `½ xᵀQx`, which the structured surrogate keeps exact.
    ///
    /// `hessian` is Q, row-major. For a maximised objective or an `at_least` constraint it is the
    /// Hessian of the negated function.
    pub fn convex_part(mut self, function: usize, hessian: impl Into<Vec<f64>>) -> Self {
        self.convex_parts.push((function, hessian.into()));
        self
    }

    /// Sets the units in which the tensor code works.
    pub fn units(self, units: Units) -> Self {
        Self { units, ..self }
    }

    /// The number of functions, `m + 1`.
    pub fn functions(&self) -> usize {
        self.constraints.len() + 1
    }

    /// The name of a function.
    pub fn name(&self, function: usize) -> &str {
        self.constraint(function).map_or(&self.objective, |constraint| &constraint.name)
    }

    /// −1 for a function that should be large, and 1 for one that should be small.
    pub fn sign(&self, function: usize) -> f64 {
        if self.constraint(function).map_or(self.maximise, |c| c.at_least) { -1.0 } else { 1.0 }
    }

    /// A function's value in standard form: an objective to minimise, or a constraint `≤ 0`.
    pub fn standard_form(&self, function: usize, value: f64) -> f64 {
        self.sign(function) * (value - self.constraint(function).map_or(0.0, |c| c.bound))
    }

    /// The problem's own entries of `x`. With functions of means, a network's has more.
    pub fn stated_variables(&self) -> usize {
        self.variables.len() - self.added_variables
    }

    /// The width of `y` in the formulas.
    pub(crate) fn entries(&self) -> usize {
        self.decisions.max(1)
    }

    /// The functions that are margins of probabilities.
    pub(crate) fn chances(&self) -> impl Iterator<Item = usize> {
        (0..self.functions())
            .filter(|&i| self.constraint(i).map_or(self.is_probability, |c| c.chance))
    }

    /// Whether the event of one of those includes a margin of 0.
    pub(crate) fn includes_ties(&self, function: usize) -> bool {
        self.constraint(function).map_or(self.counts_ties, |c| c.counts_ties)
    }

    /// 1 where that event occurs.
    pub(crate) fn occurs(&self, function: usize, margin: &Expr) -> Expr {
        if self.includes_ties(function) {
            margin.greater_or_equal(0.0)
        } else {
            margin.greater(0.0)
        }
    }

    /// Whether some variable has no scale, so that its steps have no size yet if it starts near 0.
    pub(crate) fn has_unsized_start(&self) -> bool {
        self.variables[..self.stated_variables()].iter().any(|v| v.scale.is_none())
    }

    /// For a solver that minimises each sample's own functions.
    pub(crate) fn require_observed(&self) -> Result<(), Error> {
        Error::unless(self.unobserved.is_empty(), || {
            "this solver would let the decisions see what is unobserved; write them as `Unrolled` layers of what is observed".into()
        })
    }

    pub(crate) fn constraint(&self, function: usize) -> Option<&Constraint> {
        self.constraints.get(function.checked_sub(1)?)
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        Error::unless(self.sample_width > 0, || {
            "the definition needs a `sample_width` of at least 1".into()
        })?;
        Error::unless(self.decisions > 0 || !self.variables.is_empty(), || {
            "the definition has nothing to choose; give it `decisions` of at least 1, or `variables`".into()
        })?;
        Error::unless(self.unobserved.iter().all(|&entry| entry < self.sample_width), || {
            format!(
                "an unobserved entry lies beyond the sample's {}; count from 0",
                self.sample_width
            )
        })?;
        for (j, variable) in self.variables.iter().enumerate() {
            variable.validate(format_args!("x[{j}]"))?;
        }
        Error::unless(
            self.other_starts.iter().all(|start| start.len() == self.variables.len()),
            || {
                format!(
                    "each of `other_starts` needs a value for each of the {} variables",
                    self.variables.len()
                )
            },
        )?;
        for (coefficients, _) in &self.linear_constraints {
            Error::unless(coefficients.len() == self.variables.len(), || {
                format!(
                    "a linear constraint has {} coefficients; give one for each of the {} variables",
                    coefficients.len(),
                    self.variables.len()
                )
            })?;
        }
        for (function, hessian) in &self.convex_parts {
            Error::unless(hessian.len() == self.variables.len().pow(2), || {
                format!(
                    "the convex part of function {function} has {} entries; give a square Hessian over all of x",
                    hessian.len()
                )
            })?;
        }
        for c in &self.constraints {
            Error::unless(!c.chance || (0.0 < c.bound && c.bound < 1.0), || {
                format!(
                    "the chance constraint `{}` allows {}; give a probability between 0 and 1",
                    c.name, c.bound
                )
            })?;
            let hints =
                [c.tolerance, c.scale, c.multiplier, c.least_multiplier, Some(c.unit_factor)];
            Error::unless(
                c.bound.is_finite() && hints.into_iter().flatten().all(positive),
                || {
                    format!(
                        "the constraint `{}` needs a finite bound, and a positive tolerance, scale and multiplier",
                        c.name
                    )
                },
            )?;
        }
        let Units { sample, decision, function } = &self.units;
        Error::unless(
            [sample, decision, function]
                .iter()
                .all(|units| !units.is_empty() && units.iter().copied().all(positive)),
            || {
                "the problem's units are not all positive and finite; rescale the data to a usual range".into()
            },
        )
    }
}

/// Units, repeated to fill a row.
pub(crate) fn cycled(units: &[f64], count: usize) -> Vec<f64> {
    units.iter().copied().cycle().take(count).collect()
}

fn positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

/// Within this share of its measured size, a variable counts as 0.
const NEXT_TO_ZERO: f64 = 1e-4;

/// One long-term variable.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Variable {
    /// Its value before training.
    pub start: f64,
    /// Its lower bound.
    pub lower: f64,
    /// Its upper bound.
    pub upper: f64,
    /// The size of a large step. If `None`, training measures it.
    pub scale: Option<f64>,
    /// The step over which the formulas change much, as training measured it.
    pub(crate) size: Option<f64>,
}

impl Variable {
    /// An unbounded variable.
    pub fn new(start: f64) -> Self {
        Self { start, lower: f64::NEG_INFINITY, upper: f64::INFINITY, scale: None, size: None }
    }

    /// The size of a large step from `value`: the stated one, the measured one, or else the value's own.
    #[doc(hidden)]
    pub fn radius(&self, value: f64) -> f64 {
        let width = self.upper - self.lower;
        let own = if value == 0.0 { width.min(1.0) } else { value.abs() };
        self.scale.unwrap_or(self.size.unwrap_or(own).min(width)).max(1e-100)
    }

    /// The same, but a value that is clear of 0 counts before the measured size. Tolerances rest on it.
    #[doc(hidden)]
    pub fn magnitude(&self, value: f64) -> f64 {
        Self { size: self.size.filter(|size| value.abs() <= NEXT_TO_ZERO * size), ..*self }
            .radius(value)
    }

    pub(crate) fn validate(&self, name: std::fmt::Arguments) -> Result<(), Error> {
        let &Self { start, lower, upper, scale, .. } = self;
        Error::unless(start.is_finite() && lower <= upper && scale.is_none_or(positive), || {
            format!(
                "{name} starts at {start} in [{lower}, {upper}]; give a finite start, lower ≤ upper and a positive scale"
            )
        })
    }

    /// Bounds it. Either bound may be infinite.
    pub fn bounds(self, lower: f64, upper: f64) -> Self {
        Self { lower, upper, ..self }
    }

    /// Sets the size of a large step, for a variable such as an angle whose size says nothing.
    pub fn scale(self, scale: f64) -> Self {
        Self { scale: Some(scale), ..self }
    }
}

/// The units in which a problem's tensor code works, so that f32 sees numbers near 1.
///
/// A [`Network`](crate::Network) divides samples by their units in f64, before any cast, and
/// multiplies decisions and functions by theirs afterwards. Each list repeats to fill its row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Units {
    pub(crate) sample: Vec<f64>,
    pub(crate) decision: Vec<f64>,
    pub(crate) function: Vec<f64>,
}

impl Default for Units {
    fn default() -> Self {
        Self::new(vec![1.0], vec![1.0], vec![1.0])
    }
}

impl Units {
    /// The units of a sample's entries, of the decisions and of the functions.
    pub fn new(sample: Vec<f64>, decision: Vec<f64>, function: Vec<f64>) -> Self {
        Self { sample, decision, function }
    }

    pub(crate) fn of_function(&self, function: usize) -> f64 {
        self.function[function % self.function.len()]
    }

    /// A multiplier prices its constraint in units of the objective.
    pub(crate) fn of_multiplier(&self, constraint: usize) -> f64 {
        self.of_function(0) / self.of_function(constraint + 1)
    }
}

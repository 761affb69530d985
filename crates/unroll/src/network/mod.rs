mod adaptation;
mod anchors;
mod audit;
mod chances;
mod engines;
mod gradient_check;
mod means;
mod polish;
mod ramp;
mod residuals;
mod serving;
mod switches;
mod training;

pub use audit::Auditor;
pub use engines::decision_tape;
pub use residuals::Residuals;
pub use training::{Grid, Specification};

use crate::Kernel;
use crate::data::source::require_finite;
use crate::engines::Output;
use crate::engines::any_solver::AnySolver;
use crate::engines::compiled::Compiled;
use crate::engines::parameters;
use crate::problem::composite::Composite;
use crate::solvers::automatic::{Automatic, Structured};
use crate::solvers::profile::Advice;
use crate::{
    Backend, BackendKind, Definition, Engine, Error, Jacobian, NotCompiled, Point, Problem,
    ShortTermSolver, Source,
};
use adaptation::Adaptation;
use std::fmt;
use std::sync::{Arc, OnceLock};

/// A problem joined to its short-term solver on a backend. Cloning is cheap.
///
/// Samples are row-major `[samples, sample_width]`. Results do not depend on the number of
/// threads.
#[derive(Clone)]
pub struct Network {
    problem: Arc<dyn Problem>,
    definition: Arc<Definition>,
    solver: Arc<dyn AnySolver>,
    parameters: Arc<[f64]>,
    backend: Backend,
    kernel: Option<Arc<dyn Kernel>>,
    specification: Option<Arc<dyn Specification>>,
    /// In place of the solver's own.
    advice: Option<Advice>,
    grid: Option<Grid>,
    /// If the objective and the constraints are functions of means.
    pub(crate) composite: Option<Arc<Composite>>,
    /// If there is one, it decides instead of `solver`.
    pub(crate) automatic: Option<Automatic>,
    adaptation: Arc<Adaptation>,
    /// The engine that was asked for.
    engine: Engine,
    derived: Arc<Derived>,
}

/// What is made from the problem and its solver on first use.
#[derive(Default)]
struct Derived {
    compiled: OnceLock<Result<Compiled, NotCompiled>>,
    switches: OnceLock<Option<switches::Switches>>,
    /// For each function.
    easiest: OnceLock<Vec<Option<Structured>>>,
}

impl Network {
    /// Joins them on the default backend.
    pub fn new(problem: impl Problem, solver: impl ShortTermSolver) -> Result<Self, Error> {
        Self::on(&Backend::new(BackendKind::default())?, problem, solver)
    }

    /// Joins them on a backend of your choice.
    pub fn on(
        backend: &Backend,
        problem: impl Problem,
        solver: impl ShortTermSolver,
    ) -> Result<Self, Error> {
        let definition = problem.definition();
        definition.validate()?;
        if solver.uses_gradients() {
            definition.require_observed()?;
        }
        if definition.means == 0 {
            return Self::joined(backend, Arc::new(problem), Arc::new(definition), solver);
        }
        let plain = Composite::of(Arc::new(problem), &definition)?;
        let (definition, composite) =
            (Arc::new(plain.definition.clone()), Some(plain.composite.clone()));
        Ok(Self { composite, ..Self::joined(backend, Arc::new(plain), definition, solver)? })
    }

    fn joined(
        backend: &Backend,
        problem: Arc<dyn Problem>,
        definition: Arc<Definition>,
        solver: impl ShortTermSolver,
    ) -> Result<Self, Error> {
        Ok(Self {
            problem,
            definition,
            parameters: parameters::read(&solver)?.into(),
            solver: Arc::new(solver),
            backend: backend.clone(),
            kernel: None,
            specification: None,
            advice: None,
            grid: None,
            composite: None,
            automatic: None,
            adaptation: Arc::default(),
            engine: Engine::Auto,
            derived: Arc::default(),
        })
    }

    /// Computes through `kernel` instead of the other engines.
    #[must_use]
    pub fn with_kernel(self, kernel: impl Kernel) -> Self {
        Self { kernel: Some(Arc::new(kernel)), ..self }
    }

    /// The point before training on these samples alone. See [`Problem::start_from`].
    pub fn start_from(&self, source: &Source) -> Point {
        let start = self.start();
        Point { x: self.problem.start_from(source).unwrap_or(start.x), ..start }
    }

    /// With `x` as its only start.
    pub fn starting_at(mut self, x: &[f64]) -> Result<Self, Error> {
        self.check_point(&Point { x: x.into(), ..self.start() })?;
        let definition = Arc::make_mut(&mut self.definition);
        definition
            .variables
            .iter_mut()
            .zip(x)
            .for_each(|(variable, &start)| variable.start = start);
        definition.other_starts.clear();
        Ok(self)
    }

    /// Whether it has a kernel of its own.
    pub fn has_kernel(&self) -> bool {
        self.kernel.is_some()
    }

    /// The problem's definition. With [functions of means](Definition::means), variables and constraints
    /// of the network's own follow the stated ones.
    pub fn definition(&self) -> &Definition {
        &self.definition
    }

    /// The backend.
    pub fn backend(&self) -> &Backend {
        &self.backend
    }

    /// The point before training. A multiplier with no guess is 1.
    pub fn start(&self) -> Point {
        let x = self.definition.variables.iter().map(|v| v.start.clamp(v.lower, v.upper)).collect();
        let guess = |(i, c): (usize, &crate::Constraint)| {
            c.multiplier.or(self.measured_price(i)).unwrap_or(1.0)
        };
        let multipliers = self.definition.constraints.iter().enumerate().map(guess).collect();
        Point::new(x, multipliers, self.parameters.to_vec())
    }

    /// The size of a large step in one of the solver's parameters.
    pub fn parameter_scale(&self) -> f64 {
        self.solver.parameter_scale()
    }

    /// Whether the solver relies on the problem's derivatives in `y`.
    pub fn uses_gradients(&self) -> bool {
        self.solver.uses_gradients()
    }

    /// Each sample's functions, `[samples, m + 1]`. That of a chance constraint is 1 or 0.
    pub fn values(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        Ok(self.counted(self.margins(point, samples)?))
    }

    /// The functions as the problem states them.
    fn margins(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        let functions = self.definition.functions();
        let mut values = vec![0.0; self.count(point, samples)? * functions];
        self.forward(Output::Values, point, samples, &mut values)?;
        self.require_finite(&values, samples, |k| {
            format!("`{}`", self.definition.name(k % functions))
        })?;
        Ok(values)
    }

    /// Each sample's decisions, `[samples, decisions]`.
    pub fn decisions(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        let decisions = self.decision_rows(point, samples)?;
        Ok(if self.definition.decisions == 0 { Vec::new() } else { decisions })
    }

    fn decision_rows(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        let width = self.definition.entries();
        let mut decisions = vec![0.0; self.count(point, samples)? * width];
        self.forward(Output::Decisions, point, samples, &mut decisions)?;
        self.require_finite(&decisions, samples, |k| format!("the decision y[{}]", k % width))?;
        Ok(decisions)
    }

    /// The batch's mean functions and their derivatives in every long-term variable.
    pub fn jacobian(
        &self,
        point: &Point,
        samples: &[f64],
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        self.jacobian_over(point, samples, None, out)
    }

    /// As [`jacobian`](Self::jacobian), but with the one gradient row `Σ weights_i ∇g_i`.
    pub fn gradient(
        &self,
        point: &Point,
        samples: &[f64],
        weights: &[f64],
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        self.gradient_over(point, samples, None, weights, out)
    }

    /// Checks that a point fits this network.
    pub fn check_point(&self, point: &Point) -> Result<(), Error> {
        let found = [point.x.len(), point.multipliers.len(), point.parameters.len()];
        let expected = [
            self.definition.variables.len(),
            self.definition.constraints.len(),
            self.parameters.len(),
        ];
        Error::unless(found == expected, || {
            format!(
                "the point has {found:?} variables, multipliers and parameters, but the network needs {expected:?}"
            )
        })?;
        Error::unless(
            point.iter().all(|v| v.is_finite()) && point.multipliers.iter().all(|&m| m >= 0.0),
            || "the point needs finite entries and multipliers of at least 0".into(),
        )
    }

    fn prepare(
        &self,
        point: &Point,
        samples: &[f64],
        rows: usize,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        Error::unless(self.count(point, samples)? > 0, || {
            "the batch is empty; give at least one sample".into()
        })?;
        for (buffer, length) in [(&mut out.values, rows), (&mut out.gradients, rows * point.size())]
        {
            buffer.clear();
            buffer.resize(length, 0.0);
        }
        Ok(())
    }

    fn count(&self, point: &Point, samples: &[f64]) -> Result<usize, Error> {
        self.check_point(point)?;
        let width = self.definition.sample_width;
        Error::unless(samples.len().is_multiple_of(width), || {
            format!(
                "{} values are not whole samples; the problem's samples have {width} each",
                samples.len()
            )
        })?;
        Ok(samples.len() / width)
    }

    fn require_finite_samples(&self, samples: &[f64]) -> Result<(), Error> {
        // Without a branch, this scan runs in SIMD lanes.
        if samples.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Ok(());
        }
        samples
            .chunks(self.definition.sample_width)
            .enumerate()
            .try_for_each(|(row, sample)| require_finite(sample, row))
    }

    fn require_finite(
        &self,
        results: &[f64],
        samples: &[f64],
        name: impl Fn(usize) -> String,
    ) -> Result<(), Error> {
        let Some(index) = results.iter().position(|value| !value.is_finite()) else {
            return Ok(());
        };
        self.require_finite_samples(samples)?;
        let unobserved = if self.definition.unobserved.is_empty() {
            ""
        } else {
            "let no decision use what is unobserved, "
        };
        Err(Error::NotFinite(format!(
            "{} came out as {}; {unobserved}check the units of the samples, keep logarithms, roots and divisions \
             away from 0, bound the variables, or shorten the short-term solver's steps",
            name(index),
            results[index]
        )))
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = f.debug_struct("Network");
        fields
            .field("objective", &self.definition.objective)
            .field("backend", &self.backend.kind());
        fields.field("kernel", &self.has_kernel()).finish_non_exhaustive()
    }
}

//! The automatic solver, and what training finds out about a network before it starts.

use super::{Auditor, Network};
use crate::data::batch::Batch;
use crate::solvers::automatic::{
    Automatic, Choice, Effort, Sizes, Statement, StoredPenalty, Structured,
};
use crate::solvers::profile::Reference;
use crate::{
    Archive, Backend, BackendKind, ClosedForm, Engine, Error, Expr, NotCompiled, Point, Problem,
};
use serde::{Deserialize, Serialize};
use solve::{Penalty, Quadratic};
use std::sync::Arc;

const KEY: &str = "adaptation";
/// The share of the objective that a cheaper solver may lose against the audit's.
const MOST_LOSS: f64 = 3e-3;
/// The starts that are screened and those that are solved, in order of cost.
const STARTS: [(usize, usize); 8] =
    [(1, 1), (16, 1), (64, 1), (256, 1), (256, 2), (256, 4), (256, 8), (256, 16)];

/// What training has found out about a network. A checkpoint and a model keep it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Adaptation {
    sizes: Sizes,
    effort: Effort,
    /// The equalities that bind from below.
    #[serde(rename = "turned")]
    flipped: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    penalties: Vec<StoredPenalty>,
}

/// Stands in where there is nothing to decide, or where the automatic solver decides.
fn idle_solver() -> ClosedForm {
    ClosedForm::new(|_, _, _| Expr::of(0.0))
}

impl Network {
    /// Solves the short-term problems with nothing to tune: no depth, step, scale or start.
    ///
    /// It reads the problem's structure, and [chooses](Self::choice) an interior-point method or a
    /// first-order one. Training measures the sizes and chooses the starts. It runs on the CPU.
    pub fn automatic(problem: impl Problem) -> Result<Self, Error> {
        Self::automatic_on(&Backend::new(BackendKind::default())?, problem)
    }

    /// As [`automatic`](Self::automatic), with a CPU backend of your choice for the residuals.
    pub fn automatic_on(backend: &Backend, problem: impl Problem) -> Result<Self, Error> {
        let network = Self::on(backend, problem, idle_solver())?;
        if network.definition.decisions == 0
            && network.statement().is_ok_and(|own| !own.is_constrained)
        {
            return Ok(network);
        }
        let solver = Structured::new(&network.recorded_statement()?)?;
        network.with_automatic(Automatic::Structured(solver))
    }

    pub(crate) fn with_automatic(self, automatic: Automatic) -> Result<Self, Error> {
        let network = Self { automatic: Some(automatic), ..self };
        network.require_cpu(Engine::Auto)?;
        Ok(Self { engine: Engine::Compiled, ..network })
    }

    pub(super) fn require_cpu(&self, engine: Engine) -> Result<(), Error> {
        Error::unless(
            self.automatic.is_none()
                || !(self.backend.is_gpu() || matches!(engine, Engine::Burn | Engine::Shader)),
            || {
                "the automatic solver runs on the CPU's compiled engine only; choose that, or give the \
             network `GradientProjection::automatic` or `Majorization::automatic`".into()
            },
        )
    }

    pub(super) fn statement(&self) -> Result<Statement, NotCompiled> {
        Statement::record(&*self.problem, &self.definition)
    }

    fn recorded_statement(&self) -> Result<Statement, Error> {
        self.statement().map_err(|cause| match cause {
            NotCompiled::Mistake(mistake) => Error::Invalid(mistake),
            cause => Error::Invalid(format!(
                "automatic solving needs a problem that can be compiled, but {cause}"
            )),
        })
    }

    pub(super) fn structured(&self) -> Option<&Structured> {
        self.automatic.as_ref()?.structured()
    }

    /// The method that [`automatic`](Self::automatic) chose, and why.
    pub fn choice(&self) -> Option<Choice> {
        self.structured().map(Structured::choice)
    }

    /// The same problem under this solver.
    pub(super) fn solved_by(&self, solver: Structured, sizes: Sizes) -> Self {
        Self {
            automatic: Some(Automatic::Structured(solver)),
            adaptation: Arc::new(Adaptation { sizes, ..(*self.adaptation).clone() }),
            solver: Arc::new(idle_solver()),
            parameters: [].into(),
            kernel: None,
            engine: Engine::Compiled,
            derived: Arc::default(),
            ..self.clone()
        }
    }

    /// Whether it solves with [`automatic`](Self::automatic)'s solver.
    pub fn is_automatic(&self) -> bool {
        self.automatic.is_some()
    }

    pub(super) fn store_adaptation(&self, archive: &mut Archive) -> Result<(), Error> {
        if *self.adaptation == Adaptation::default() {
            Ok(())
        } else {
            archive.set(KEY, &*self.adaptation)
        }
    }

    pub(super) fn adapted_as_in(&self, archive: &Archive) -> Result<Self, Error> {
        if archive.text(KEY).is_none() || self.definition.is_stored {
            return Ok(self.clone());
        }
        let stored: Adaptation = archive.get(KEY)?;
        let fits = [0, self.definition.entries()].contains(&stored.sizes.decisions.len());
        if !(fits && stored.effort.is_usual()) {
            return Err(Error::Format("the file was made for another problem or solver; give the one that it was trained with".into()));
        }
        let mut network = self.adapted(stored)?;
        // A model keeps the solver that it was stored with.
        if self.is_automatic()
            && let Some(own) = Automatic::read(archive, &network.definition)?
        {
            network.automatic = Some(own);
        }
        Ok(network)
    }

    fn adapted(&self, adaptation: Adaptation) -> Result<Self, Error> {
        let mut definition = (*self.definition).clone();
        definition.decision_sizes.clone_from(&adaptation.sizes.decisions);
        definition.penalties = adaptation.penalties.iter().copied().map(Into::into).collect();
        let measured = definition.variables.iter_mut().zip(&adaptation.sizes.variables);
        measured.for_each(|(variable, size)| variable.size = *size);
        for (i, constraint) in
            definition.constraints.iter_mut().enumerate().filter(|(_, c)| c.equality)
        {
            constraint.at_least = adaptation.flipped.contains(&i);
        }
        let Adaptation { sizes, effort, flipped, penalties } = &adaptation;
        let is_alike =
            (flipped, penalties) == (&self.adaptation.flipped, &self.adaptation.penalties);
        let is_same = is_alike && sizes.decisions == self.adaptation.sizes.decisions;
        let derived = if is_same { self.derived.clone() } else { Arc::default() };
        let mut network = Self { definition: Arc::new(definition), derived, ..self.clone() };
        if self.is_automatic() {
            let mut solver = match self.structured() {
                Some(own) if is_alike => own.clone(),
                _ => Structured::new(&network.recorded_statement()?)?,
            };
            solver.skips_infeasible = self.structured().is_some_and(|own| own.skips_infeasible);
            network.automatic = Some(Automatic::Structured(solver.with(&sizes.decisions, *effort)));
        }
        Ok(Self { adaptation: Arc::new(adaptation), ..network })
    }
}

#[doc(hidden)]
impl Network {
    /// Whether the short-term problem is known to be a linear or a convex quadratic programme.
    pub fn has_convex_recourse(&self) -> bool {
        self.structured().is_some_and(Structured::is_convex)
    }

    /// A guess at a multiplier, from the measured sizes.
    pub fn measured_price(&self, constraint: usize) -> Option<f64> {
        *self.adaptation.sizes.prices.get(constraint)?
    }

    /// With the sizes of its decisions measured, if its solver uses them and they are still unknown.
    pub fn sized(&self, point: &Point, samples: &[f64]) -> Result<Network, Error> {
        let profile = self.profile();
        // Layers that the user wrote take no size but those of `x`.
        let only_x = matches!(profile.reference, Reference::Local) && self.definition.decisions > 0;
        let wanted = if only_x {
            self.definition.has_unsized_start()
        } else {
            profile.needs_sizes || self.definition.decisions == 0
        };
        if !wanted || self.definition.is_stored || !self.adaptation.sizes.decisions.is_empty() {
            return Ok(self.clone());
        }
        let statement = match self.recorded_statement() {
            Err(_) if only_x || self.definition.decisions == 0 => return Ok(self.clone()),
            statement => statement?,
        };
        self.adapted(Adaptation {
            sizes: Sizes::measure(&statement, point, samples, self.has_convex_recourse())?,
            ..(*self.adaptation).clone()
        })
    }

    /// With the sizes of `x` measured around a point, if some lack a scale and the formulas can be recorded.
    pub fn with_variables_sized(&self, point: &Point, samples: &[f64]) -> Result<Network, Error> {
        let is_wanted = self.definition.has_unsized_start() && !self.definition.is_stored;
        let Some(Ok(statement)) = is_wanted.then(|| self.statement()) else {
            return Ok(self.clone());
        };
        let variables = Sizes::of_variables(&statement, point, samples)?;
        let sizes = Sizes { variables, ..self.adaptation.sizes.clone() };
        self.adapted(Adaptation { sizes, ..(*self.adaptation).clone() })
    }

    /// One sample's problem in `x` and `y` together, if it is piecewise linear or quadratic, and if the
    /// automatic solver decides or nothing is left to decide.
    pub fn quadratic(&self) -> Option<Quadratic> {
        let definition = &*self.definition;
        let is_free = self.structured().is_some() || definition.decisions == 0;
        let is_plain = self.terms_are_values() && self.parameters.is_empty() && self.grid.is_none();
        let statement = (is_free && is_plain && !definition.is_stored).then(|| self.statement())?;
        let sense = |i| (definition.sign(i), definition.constraint(i).is_some_and(|c| c.equality));
        let senses: Vec<_> = (0..definition.functions()).map(sense).collect();
        Quadratic::of(&statement.ok()?.programme().ok()?, definition.variables.len(), &senses)
    }

    /// With these terms in the automatic solver's objective.
    pub fn penalised(&self, penalties: &[Penalty]) -> Result<Network, Error> {
        let penalties = penalties.iter().copied().map(Into::into).collect();
        self.adapted(Adaptation { penalties, ..(*self.adaptation).clone() })
    }

    /// With the sizes that its solutions show, and as many starts and digits as pay at this point, if that differs.
    pub fn strengthened(&self, point: &Point, samples: &Batch) -> Result<Option<Network>, Error> {
        if self.definition.is_stored || self.structured().is_none_or(Structured::is_convex) {
            return Ok(None);
        }
        let auditor = Auditor::new(self, point, samples)?;
        let samples = &auditor.samples.rows;
        let best = auditor.best_values(point)?;
        let loss = |network: &Network| {
            Ok::<_, Error>(auditor.shortfall(point, &network.values(point, samples)?, &best))
        };
        let (mut chosen, mut left) = (self.clone(), loss(self)?);
        if let Some(sizes) = self.adaptation.sizes.widened(&self.scaled_decisions(point, samples)?)
            && !auditor.unsettled(point, &auditor.samples)?.1
        {
            let wider = self.adapted(Adaptation { sizes, ..(*self.adaptation).clone() })?;
            if let Some(found) = loss(&wider).ok().filter(|&found| found <= left.max(MOST_LOSS)) {
                (chosen, left) = (wider, found);
            }
        }
        let mut consider = |change: &dyn Fn(Effort) -> Effort| {
            let effort = change(chosen.adaptation.effort);
            if left > MOST_LOSS {
                let other = self.adapted(Adaptation { effort, ..(*chosen.adaptation).clone() })?;
                let found = loss(&other)?;
                // A change of method or of digits must make most of the difference.
                let is_starts = effort.candidates != chosen.adaptation.effort.candidates
                    || effort.kept != chosen.adaptation.effort.kept;
                if found < if is_starts { 0.9 } else { 0.5 } * left {
                    (chosen, left) = (other, found);
                }
            }
            Ok::<_, Error>(())
        };
        let own = self.adaptation.effort;
        consider(&|effort| Effort { is_second_method: !effort.is_second_method, ..effort })?;
        consider(&|effort| Effort { digits: Effort::THOROUGH.digits, ..effort })?;
        for (candidates, kept) in
            STARTS.into_iter().filter(|&starts| starts > (own.candidates, own.kept))
        {
            consider(&|effort| Effort { candidates, kept, ..effort })?;
        }
        Ok((chosen.adaptation != self.adaptation).then_some(chosen))
    }

    /// With these equalities bounded from their other side.
    pub fn flipped(&self, equalities: &[usize]) -> Result<Network, Error> {
        let constraints = self.definition.constraints.iter().enumerate();
        let flipped = constraints
            .filter(|(i, c)| c.equality && c.at_least != equalities.contains(i))
            .map(|(i, _)| i);
        self.adapted(Adaptation { flipped: flipped.collect(), ..(*self.adaptation).clone() })
    }
}

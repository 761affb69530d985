//! The automatic solver, and what training finds out about a network before it starts.

use super::{Auditor, Network};
use crate::data::batch::Batch;
use crate::solvers::automatic::{Automatic, Effort, Sizes, Statement};
use crate::solvers::profile::Reference;
use crate::{
    Archive, Backend, BackendKind, ClosedForm, Engine, Error, Expr, NotCompiled, Point, Problem,
};
use serde::{Deserialize, Serialize};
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
    /// The parameters that were moved to another size, and now take steps of their own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) resized: Vec<usize>,
}

/// Stands in where there is nothing to decide, or where the automatic solver decides.
fn idle_solver() -> ClosedForm {
    ClosedForm::new(|_, _, _| Expr::of(0.0))
}

impl Network {
    /// Solves the short-term problems with nothing to tune: no depth, step, scale or start.
    ///
    /// Small problems get an interior-point Newton method, which is differentiated implicitly. Large
    /// ones get gradient projection with steps from their curvature. Training measures the sizes
    /// and chooses the starts and the depth. It runs on the CPU.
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
        let automatic = network.automatic_solver(&Sizes::default(), Effort::default())?;
        network.with_automatic(automatic)
    }

    pub(crate) fn with_automatic(self, automatic: Automatic) -> Result<Self, Error> {
        let network = Self { automatic: Some(automatic), ..self };
        network.require_cpu(Engine::Auto)?;
        Ok(Self { engine: Engine::Compiled, ..network })
    }

    pub(super) fn require_cpu(&self, engine: Engine) -> Result<(), Error> {
        Error::unless(
            self.automatic.is_none() || !(self.backend.is_gpu() || engine == Engine::Burn),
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

    fn automatic_solver(&self, sizes: &Sizes, effort: Effort) -> Result<Automatic, Error> {
        Automatic::new(self.recorded_statement()?, sizes, effort)
    }

    /// The same problem under this solver.
    pub(super) fn solved_by(&self, automatic: Automatic, sizes: Sizes) -> Self {
        Self {
            automatic: Some(automatic),
            adaptation: Arc::new(Adaptation { sizes, ..(*self.adaptation).clone() }),
            solver: Arc::new(idle_solver()),
            parameters: [].into(),
            kernel: None,
            engine: Engine::Compiled,
            compiled: Arc::default(),
            ..self.clone()
        }
    }

    pub(super) fn with_relative_steps(&self, resized: Vec<usize>) -> Result<Self, Error> {
        self.adapted(Adaptation { resized, ..(*self.adaptation).clone() })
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
        let Effort { candidates, kept, layers } = stored.effort;
        let fits = [0, self.definition.entries()].contains(&stored.sizes.decisions.len());
        if !fits || !STARTS.contains(&(candidates, kept)) || layers > 1024 {
            return Err(Error::Format("the file was made for another problem or solver; give the one that it was trained with".into()));
        }
        self.adapted(stored)
    }

    fn adapted(&self, adaptation: Adaptation) -> Result<Self, Error> {
        let mut definition = (*self.definition).clone();
        definition.decision_sizes.clone_from(&adaptation.sizes.decisions);
        for (variable, size) in definition.variables.iter_mut().zip(&adaptation.sizes.variables) {
            variable.size_at_zero = *size;
        }
        for (i, constraint) in
            definition.constraints.iter_mut().enumerate().filter(|(_, c)| c.equality)
        {
            constraint.at_least = adaptation.flipped.contains(&i);
        }
        let mut network =
            Self { definition: Arc::new(definition), compiled: Arc::default(), ..self.clone() };
        let Adaptation { sizes, effort, flipped, .. } = &adaptation;
        network.automatic = match &self.automatic {
            Some(own) if *flipped == self.adaptation.flipped => Some(own.with(sizes, *effort)?),
            Some(_) => Some(network.automatic_solver(sizes, *effort)?),
            None => None,
        };
        Ok(Self { adaptation: Arc::new(adaptation), ..network })
    }
}

#[doc(hidden)]
impl Network {
    /// A guess at a multiplier, from the measured sizes.
    pub fn measured_price(&self, constraint: usize) -> Option<f64> {
        *self.adaptation.sizes.prices.get(constraint)?
    }

    /// With the sizes of its variables measured, if its solver uses them and they are still unknown.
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
            sizes: Sizes::measure(&statement, point, samples)?,
            ..(*self.adaptation).clone()
        })
    }

    /// With as many starts and layers as pay at this point, if that is more than it has.
    pub fn strengthened(&self, point: &Point, samples: &Batch) -> Result<Option<Network>, Error> {
        let Some(automatic) = self.automatic.as_ref().filter(|own| own.statement.is_some()) else {
            return Ok(None);
        };
        let auditor = Auditor::new(self, point, samples)?;
        let samples = &auditor.samples.rows;
        let best = auditor.best_values(point)?;
        let loss = |network: &Network| {
            Ok::<_, Error>(auditor.shortfall(point, &network.values(point, samples)?, &best))
        };
        let (mut chosen, mut left) = (self.clone(), loss(self)?);
        let mut consider = |change: &dyn Fn(Effort) -> Effort| {
            let effort = change(chosen.adaptation.effort);
            if left > MOST_LOSS {
                let other = self.adapted(Adaptation { effort, ..(*self.adaptation).clone() })?;
                let found = loss(&other)?;
                if found < 0.9 * left {
                    (chosen, left) = (other, found);
                }
            }
            Ok::<_, Error>(())
        };
        let (own, most) = (self.adaptation.effort, automatic.most_layers().unwrap_or(0));
        for layers in
            (0..10).map(|doublings| own.layers << doublings).take_while(|&layers| layers < most)
        {
            consider(&|effort| Effort { layers: most.min(2 * layers), ..effort })?;
        }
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

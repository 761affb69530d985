//! What training asks of a network, and programs do not.

use super::Network;
use crate::engines::Output;
use crate::solvers::profile::{Advice, Profile, Reference};
use crate::{Archive, Engine, Error, Point, ShortTermSolver, Variable};
use std::sync::Arc;

/// Drawing or reading one number of a sample takes about this many operations.
const READING: usize = 16;
/// Burn takes this many times as long, and at least this many operations' time.
const ON_BURN: (usize, usize) = (8, 1 << 14);

/// The values on which training must end.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    /// They are its multiples.
    pub step: f64,
    /// It binds this many leading entries of `x`.
    pub entries: usize,
}

/// How a network is made whose form depends on the data or on defaults. A stored point keeps the
/// form that it was trained with.
pub trait Specification: Send + Sync + 'static {
    /// Writes the form into the metadata.
    fn store(&self, archive: &mut Archive) -> Result<(), Error>;

    /// The network of the stored form, if that is another.
    fn restore(&self, archive: &Archive) -> Result<Option<Network>, Error>;
}

#[doc(hidden)]
impl Network {
    /// What its short-term solver says of itself.
    pub fn profile(&self) -> Profile {
        let own =
            self.automatic.as_ref().map_or_else(|| self.solver.profile(), |own| own.profile());
        let is_hidden = !self.definition.unobserved.is_empty();
        Profile {
            advice: self.advice.unwrap_or(own.advice),
            has_hidden_samples: own.has_hidden_samples || is_hidden,
            reference: if is_hidden { Reference::Local } else { own.reference },
            ..own
        }
    }

    /// The start, bounds and scale of each of the solver's parameters.
    pub fn parameter_variables(&self) -> Vec<Variable> {
        let free = |&start: &f64| Variable::new(start).scale(self.parameter_scale());
        let stated = self.solver.profile().parameters;
        if stated.is_empty() { self.parameters.iter().map(free).collect() } else { stated.to_vec() }
    }

    /// The entries of `x` and the parameters that can move.
    pub fn free_variables(&self) -> usize {
        let parameters = self.parameter_variables();
        self.definition.variables.iter().chain(&parameters).filter(|v| v.lower < v.upper).count()
    }

    /// With the remedies for a gap in `y` and in `x`, in the names of another language.
    #[must_use]
    pub fn advising(self, short_term: &'static str, long_term: &'static str) -> Self {
        Self { advice: Some(Advice { short_term, long_term }), ..self }
    }

    /// About how many operations a sample takes. This depends on the problem and the engine alone.
    pub fn cost(&self) -> usize {
        let reading = READING * self.definition.sample_width;
        let counted = || Some(self.recorded().ok()?.tape(Output::Values).ok()?.work());
        match self.engine() {
            Engine::Burn => (ON_BURN.0 * reading).max(ON_BURN.1),
            Engine::Fused => reading,
            _ => self.profile().cost.or_else(counted).unwrap_or(0).max(reading),
        }
    }

    /// Whether its short-term problem is known. That of a policy opened from its file is not.
    pub fn can_be_audited(&self) -> bool {
        !self.definition.is_stored
    }

    /// The same problem under another solver, on the default backend.
    pub fn with_solver(&self, solver: impl ShortTermSolver) -> Result<Self, Error> {
        let backend = crate::Backend::new(crate::BackendKind::default())?;
        let joined = Self::joined(&backend, self.problem.clone(), self.definition.clone(), solver)?;
        Ok(Self { composite: self.composite.clone(), ..joined })
    }

    /// Attaches the specification that made it.
    #[must_use]
    pub fn with_specification(self, specification: impl Specification) -> Self {
        Self { specification: Some(Arc::new(specification)), ..self }
    }

    /// Stores a point of this network, with the network's form.
    pub fn store(&self, point: &Point, archive: &mut Archive) -> Result<(), Error> {
        archive.insert_point(point);
        self.store_adaptation(archive)?;
        self.specification.as_ref().map_or(Ok(()), |own| own.store(archive))
    }

    /// The network in the form that [`store`](Self::store) recorded.
    pub fn as_stored(&self, archive: &Archive) -> Result<Self, Error> {
        let restored = self.specification.as_ref().map(|own| own.restore(archive)).transpose()?;
        restored.flatten().as_ref().unwrap_or(self).adapted_as_in(archive)
    }

    /// With a grid on which training must end.
    #[must_use]
    pub fn with_grid(self, grid: Option<Grid>) -> Self {
        Self { grid, ..self }
    }

    /// That grid.
    pub fn grid(&self) -> Option<Grid> {
        self.grid
    }

    /// `g_0 + Σ λ_i g_i` for one row of functions, each signed so that less is better.
    pub fn lagrangian(&self, point: &Point, row: &[f64]) -> f64 {
        let prices = point.prices().enumerate();
        prices.map(|(i, price)| price * self.definition.sign(i) * row[i]).sum()
    }

    /// With these entries of `x` held at their values.
    #[must_use]
    pub fn holding(&self, entries: &[usize], x: &[f64]) -> Self {
        let mut network = self.clone();
        let variables = &mut Arc::make_mut(&mut network.definition).variables;
        entries.iter().for_each(|&j| variables[j] = variables[j].bounds(x[j], x[j]));
        network
    }
}

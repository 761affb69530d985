use super::curvature::{Curvature, sized_start};
use super::profile::Profile;
use super::{require_layers, require_positive};
use crate::problem::set::Intersection;
use crate::{Error, Expr, Set, ShortTermProblem, ShortTermSolver};
use burn::prelude::*;

/// Unrolled majorization-minimization (MM), for short-term constraints that need not be convex.
///
/// Each layer bounds the objective and every `h_j` from above by its tangent plus
/// `τ ‖y − y'‖²`, and solves that convex problem. Each bounded constraint is a ball, so the
/// solution is a projection onto balls, unrolled as sweeps of Dykstra's method.
#[derive(Module, Debug)]
pub struct Majorization {
    layers: usize,
    objective_tau: f64,
    constraint_tau: Vec<f64>,
    sweeps: usize,
    automatic: bool,
}

impl Majorization {
    /// `tau` must be at least half the largest curvature of the short-term objective.
    pub fn new(layers: usize, tau: f64) -> Self {
        Self { layers, objective_tau: tau, constraint_tau: Vec::new(), sweeps: 3, automatic: false }
    }

    /// Each τ from each sample's curvature, and a start just off the first decision. It needs a
    /// problem written with [`Expr`] alone.
    pub fn automatic(layers: usize) -> Self {
        Self { automatic: true, ..Self::new(layers, 1.0) }
    }

    /// Sets τ for each short-term constraint: positive, and at least half its largest curvature.
    #[must_use]
    pub fn constraint_tau(self, tau: impl Into<Vec<f64>>) -> Self {
        Self { constraint_tau: tau.into(), ..self }
    }

    /// Sets the sweeps of each layer's projection, which continues from the last. 3 by default.
    #[must_use]
    pub fn sweeps(self, sweeps: usize) -> Self {
        Self { sweeps, ..self }
    }
}

/// `h + ∇h·(z − y) + τ ‖z − y‖² ≤ 0`. Where that is empty, the point that violates it least.
fn majorized(y: &Expr, (value, gradient): (Expr, Expr), tau: &Expr) -> Set {
    let offset = gradient / (2.0 * tau);
    let radius = (offset.square().sum() - value / tau).max(Expr::tiny()).sqrt();
    Set::ball(y - offset, radius)
}

impl Majorization {
    fn unroll(&self, problem: &ShortTermProblem) -> Result<Expr, Error> {
        require_layers(self.layers)?;
        Error::unless((1..=1000).contains(&self.sweeps), || {
            format!("MM has {} sweeps; use 1 to 1000", self.sweeps)
        })?;
        self.constraint_tau
            .iter()
            .chain([&self.objective_tau])
            .try_for_each(|&tau| require_positive("MM's tau", tau))?;
        let (set, mut y) = (problem.feasible_set(), problem.first_decision()?);
        Error::unless(problem.equalities(&y)?.is_empty(), || {
            "MM cannot honour `short_term_equalities`; use `Network::automatic`".into()
        })?;
        let count = problem.constraints(&y)?.len();
        Error::unless(
            self.automatic || self.layers == 0 || count == self.constraint_tau.len(),
            || {
                format!(
                    "the problem has {count} short-term constraints; give `constraint_tau` one value for each"
                )
            },
        )?;
        let (sizes, start) = sized_start(problem)?;
        if self.automatic {
            y = start;
        }
        let (mut intersection, mut curvatures) =
            (Intersection::default(), vec![Curvature::new(y.width()); count + 1]);
        for _ in 0..self.layers {
            // An automatic τ is twice the least, as the curvature is measured at `y` alone.
            let mut tau = |function: usize, slope: &Expr| match function.checked_sub(1) {
                _ if self.automatic => {
                    curvatures[function].bound(slope, &y, &(y.abs() + &sizes).detach(), false)
                }
                None => Expr::of(self.objective_tau),
                Some(j) => Expr::of(self.constraint_tau[j]),
            };
            let mut sets = Vec::new();
            for (j, linearised) in problem.linearised_constraints(&y)?.into_iter().enumerate() {
                let tau = tau(j + 1, &linearised.1);
                sets.push(majorized(&y, linearised, &tau));
            }
            sets.push(set.clone());
            let slope = problem.gradient(&y)?;
            let unconstrained = &y - &slope / (2.0 * tau(0, &slope));
            y = intersection.project(&unconstrained, &sets, self.sweeps);
        }
        Ok(y)
    }
}

impl ShortTermSolver for Majorization {
    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        Some(self.unroll(problem))
    }

    fn profile(&self) -> Profile {
        Profile {
            is_continuous: !self.automatic,
            needs_sizes: self.automatic,
            ..Profile::default()
        }
    }

    fn uses_gradients(&self) -> bool {
        true
    }
}

use crate::domain::Domain;
use crate::error::{Error, require};
use crate::optimiser::{Cssca, State};
use crate::schedule::Schedule;
use crate::solver::Solver;
use crate::surrogate::{ConvexParts, Quadratic};
use crate::tau::Tau;

/// Sets up a [`Cssca`]. Made by [`Cssca::builder`].
#[derive(Clone, Debug)]
#[must_use]
pub struct CsscaBuilder {
    start: Vec<f64>,
    constraints: usize,
    domain: Domain,
    tau: Tau,
    rho: Schedule,
    gamma: Schedule,
    solver: Solver,
    convex_parts: Vec<Quadratic>,
}

impl Cssca {
    /// Starts to set up a problem with this first iterate and number of constraints.
    pub fn builder(start: Vec<f64>, constraints: usize) -> CsscaBuilder {
        CsscaBuilder {
            domain: Domain::unbounded(start.len()),
            start,
            constraints,
            tau: Tau::uniform(1.0),
            rho: Schedule::RHO,
            gamma: Schedule::GAMMA,
            solver: Solver::default(),
            convex_parts: Vec::new(),
        }
    }
}

impl CsscaBuilder {
    /// The domain, onto which the first iterate is projected. Unbounded by default.
    pub fn domain(self, domain: Domain) -> Self {
        Self { domain, ..self }
    }

    /// The curvature of the surrogates. 1 by default.
    pub fn tau(self, tau: Tau) -> Self {
        Self { tau, ..self }
    }

    /// The weight ρ of each new batch in the running estimates.
    pub fn rho(self, rho: Schedule) -> Self {
        Self { rho, ..self }
    }

    /// The fraction γ of the way to the surrogate's solution that each step moves.
    pub fn gamma(self, gamma: Schedule) -> Self {
        Self { gamma, ..self }
    }

    /// The solver of the surrogate problems.
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Declares that a function (0 is the objective) contains the convex term `½ xᵀQx`.
    ///
    /// The structured surrogate then keeps that term of the newest batch exact instead of
    /// linearising it. `hessian` is Q, row-major, over all variables or the leading ones. The
    /// values and gradients passed to [`Cssca::step`] still cover the whole function.
    pub fn convex_part(mut self, function: usize, hessian: Vec<f64>) -> Self {
        self.convex_parts.push(Quadratic { function, hessian });
        self
    }

    /// Checks the settings and makes the optimiser.
    pub fn build(self) -> Result<Cssca, Error> {
        let (functions, variables) = (self.constraints.saturating_add(1), self.start.len());
        require(functions.saturating_mul(variables.max(1)) <= 1 << 28, || {
            format!(
                "{functions} functions of {variables} variables need over 2^28 derivatives; use fewer"
            )
        })?;
        self.rho.validate("rho")?;
        self.gamma.validate("gamma")?;
        Ok(Cssca {
            state: State {
                steps: 0,
                iterate: self.domain.project(&self.start, self.solver)?,
                values: vec![0.0; functions],
                gradients: vec![0.0; functions * variables],
                multipliers: vec![0.0; self.constraints],
            },
            tau: self.tau.into_table(functions, variables)?,
            convex: ConvexParts::new(&self.convex_parts, functions, variables)?,
            domain: self.domain,
            rho: self.rho,
            gamma: self.gamma,
            solver: self.solver,
        })
    }
}

use crate::domain::Domain;
use crate::error::{Error, require, require_length};
use crate::schedule::Schedule;
use crate::solution::Update;
use crate::solver::Solver;
use crate::surrogate::{ConvexParts, Surrogate};
use crate::tau;
use serde::{Deserialize, Serialize};

/// The optimiser. Drive it with [`step`](Self::step) or [`run`](Self::run).
#[derive(Clone, Debug)]
pub struct Cssca {
    pub(crate) state: State,
    pub(crate) domain: Domain,
    pub(crate) tau: Vec<f64>,
    pub(crate) convex: ConvexParts,
    pub(crate) rho: Schedule,
    pub(crate) gamma: Schedule,
    pub(crate) solver: Solver,
}

/// All that changes from step to step. Restoring it continues a run bit for bit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct State {
    /// The number of steps taken.
    pub steps: usize,
    /// The current point.
    pub iterate: Vec<f64>,
    /// Running estimates of the objective and the constraints.
    pub values: Vec<f64>,
    /// Running estimates of their gradients, row-major `[m + 1, n]`.
    pub gradients: Vec<f64>,
    /// The constraints' multipliers in the latest objective update.
    pub multipliers: Vec<f64>,
}

/// What one step did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The number of steps taken, this one included.
    pub number: usize,
    /// Which surrogate problem it solved.
    pub update: Update,
    /// The running estimate of the objective.
    pub objective: f64,
    /// The largest running estimate of a constraint; −∞ if there is none.
    pub worst_constraint: f64,
    /// The largest entry of the distance from the old iterate to the surrogate's solution.
    pub distance: f64,
    /// False if the surrogate problem could not be solved. The iterate then stays.
    pub solved: bool,
}

impl Cssca {
    /// The current point, at which the next values and Jacobian are to be sampled.
    pub fn iterate(&self) -> &[f64] {
        &self.state.iterate
    }

    /// The iterate and the running estimates.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// Continues from a saved or edited state of the same problem.
    pub fn restore(&mut self, mut state: State) -> Result<(), Error> {
        let now = &self.state;
        for (name, new, old) in [
            ("the restored iterate", &state.iterate, &now.iterate),
            ("the restored list of values", &state.values, &now.values),
            ("the restored Jacobian", &state.gradients, &now.gradients),
            ("the restored list of multipliers", &state.multipliers, &now.multipliers),
        ] {
            require_length(name, new.len(), old.len())?;
            require(new.iter().all(|x| x.is_finite()), || {
                format!("{name} is not finite; restore an intact state")
            })?;
        }
        self.domain.clamp(&mut state.iterate);
        self.state = state;
        Ok(())
    }

    /// Replaces τ for the coming steps with a row-major `[m + 1, n]` table.
    pub fn set_tau(&mut self, table: &[f64]) -> Result<(), Error> {
        tau::validate(table, self.tau.len())?;
        self.tau.copy_from_slice(table);
        Ok(())
    }

    /// Takes one step, given a batch's mean `values` (objective first) and their row-major
    /// `[m + 1, n]` `jacobian`, both at the current [`iterate`](Self::iterate).
    pub fn step(&mut self, values: &[f64], jacobian: &[f64]) -> Result<Step, Error> {
        self.check_sample(values, jacobian)?;
        let state = &mut self.state;
        // The first batch is all there is to know, whatever the schedule says.
        let rho = if state.steps == 0 { 1.0 } else { self.rho.at(state.steps) };
        blend(&mut state.values, values, rho);
        blend(&mut state.gradients, jacobian, rho);

        let mut surrogate = Surrogate::new(
            &state.iterate,
            &state.values,
            &state.gradients,
            &self.tau,
            &self.domain,
        );
        surrogate.convex = self.convex.scaled(rho);
        let solution = self.solver.solve(&surrogate, &state.multipliers);

        let gamma = self.gamma.at(state.steps);
        let moved = state.iterate.iter().zip(&solution.displacement).map(|(x, d)| x + gamma * d);
        let is_usable = solution.accurate && solution.displacement.iter().all(|d| d.is_finite());
        let next = is_usable.then(|| self.domain.confine(moved.collect(), self.solver)).flatten();
        let solved = next.is_some();
        if let Some(next) = next {
            state.iterate = next;
        }
        if solution.update == Update::Objective {
            state.multipliers =
                if solved { solution.multipliers } else { vec![0.0; values.len() - 1] };
        }
        state.steps += 1;
        Ok(Step {
            number: state.steps,
            update: solution.update,
            objective: state.values[0],
            worst_constraint: state.values[1..].iter().copied().fold(f64::NEG_INFINITY, f64::max),
            distance: solution.displacement.iter().fold(0.0, |most, d| d.abs().max(most)),
            solved,
        })
    }

    fn check_sample(&self, values: &[f64], jacobian: &[f64]) -> Result<(), Error> {
        require_length("the list of values", values.len(), self.state.values.len())?;
        require_length("the Jacobian", jacobian.len(), self.state.gradients.len())?;
        let n = self.state.iterate.len();
        let finite = |i: usize| {
            values[i].is_finite() && jacobian[i * n..][..n].iter().all(|g| g.is_finite())
        };
        match (0..values.len()).find(|&i| !finite(i)) {
            Some(function) => Err(Error::NotFinite { function, step: self.state.steps }),
            None => Ok(()),
        }
    }
}

fn blend(estimate: &mut [f64], sample: &[f64], weight: f64) {
    estimate
        .iter_mut()
        .zip(sample)
        .for_each(|(old, new)| *old = (1.0 - weight) * *old + weight * new);
}

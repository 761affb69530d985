use super::Cmac;
use crate::limits::MOST_USERS;
use crate::model::{self, batch_size, require_values};
use burn::module::Param;
use burn::prelude::*;
use graph::Tape;
use std::path::Path;
use std::sync::Arc;
use unroll::internal::{Operation, decision_tape};
use unroll::{Archive, Backend, Error, Expr, Point, Problem, ShortTermProblem, ShortTermSolver};

/// A trained power policy for the cognitive multiple-access channel.
///
/// ```
/// # use pdd_ssca_wireless::*;
/// # let point = unroll::Point::new(vec![], vec![0.1, 0.1, 0.8], vec![]);
/// # let bytes = Cmac::new([1.0, 1.0], 0.5)?.policy(&point)?.to_archive()?.to_bytes();
/// let policy = PowerPolicy::from_bytes(&bytes)?;
/// let mut powers = [0.0; 2];
/// policy.powers(&[2.0, 1.0], &[0.5, 0.5], &mut powers)?;
/// assert_eq!(powers, [1.5, 0.0]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PowerPolicy {
    problem: Cmac,
    multipliers: Vec<f64>,
    tape: Arc<Tape>,
}

impl PartialEq for PowerPolicy {
    fn eq(&self, other: &Self) -> bool {
        (&self.problem, &self.multipliers) == (&other.problem, &other.multipliers)
    }
}

impl Cmac {
    /// The policy at a trained point of this problem.
    pub fn policy(&self, point: &Point) -> Result<PowerPolicy, Error> {
        require_values("multipliers", &point.multipliers, self.users() + 1, f64::MIN_POSITIVE)?;
        let tape = decision_tape(self, &self.solver())?;
        Ok(PowerPolicy { problem: self.clone(), multipliers: point.multipliers.clone(), tape })
    }
}

impl PowerPolicy {
    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_archive(&Archive::load(path)?)
    }

    /// Reads a model file's contents, such as those of `include_bytes!`.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        Self::from_archive(&Archive::from_bytes(bytes)?)
    }

    /// Reads an opened model file.
    pub fn from_archive(archive: &Archive) -> Result<Self, Error> {
        let problem: Cmac = model::network(archive, "cmac")?;
        problem.policy(&Point::new(Vec::new(), archive.array("multipliers")?.into(), Vec::new()))
    }

    /// The model file's contents, to which metadata may be added.
    pub fn to_archive(&self) -> Result<Archive, Error> {
        let mut archive = model::archive("cmac", &self.problem)?;
        archive.insert("multipliers", None, &self.multipliers);
        Ok(archive)
    }

    /// Writes a model file atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.to_archive()?.save(path)
    }

    /// The problem that it solves.
    pub fn problem(&self) -> &Cmac {
        &self.problem
    }

    /// Each user's λ, and then the interference limit's Υ.
    pub fn multipliers(&self) -> &[f64] {
        &self.multipliers
    }

    /// Writes the powers for gains `a` and `b`, all row-major `[samples, N]`. It never allocates.
    pub fn powers(&self, a: &[f64], b: &[f64], powers: &mut [f64]) -> Result<(), Error> {
        let users = self.problem.users();
        batch_size(a.len(), powers.len(), (users, users))?;
        batch_size(b.len(), powers.len(), (users, users))?;
        let gains = &mut [0.0; 2 * MOST_USERS][..2 * users];
        for (sample, ((a, b), powers)) in
            a.chunks(users).zip(b.chunks(users)).zip(powers.chunks_mut(users)).enumerate()
        {
            gains[..users].copy_from_slice(a);
            gains[users..].copy_from_slice(b);
            self.tape.run_here(&self.multipliers, gains, powers)?;
            Error::unless(gains.iter().chain(&*powers).all(|power| power.is_finite()), || {
                format!(
                    "sample {sample} (counted from 0) has a gain that is negative or not finite; give linear power gains"
                )
            })?;
        }
        Ok(())
    }

    /// The policy as a module on a backend. Call `train()` on it for its parameters' gradients.
    pub fn module(&self, backend: &Backend) -> Result<PowerModule, Error> {
        let logs = self
            .multipliers
            .iter()
            .zip(self.problem.bounds())
            .map(|(price, bound)| (price * bound).ln())
            .collect();
        let log_multipliers =
            Param::from_tensor(backend.tensor(logs, [1, self.multipliers.len()])?);
        let (problem, users) = (self.problem.clone(), self.problem.users());
        let operation = Operation::new([users + 1, 2 * users], move |logs, gains| {
            let (definition, leaves) =
                (problem.definition(), [Expr::of(0.0), logs.exp(), gains / problem.gain_units()]);
            match problem.solver().express(&ShortTermProblem::new(&problem, &definition, leaves, 1))
            {
                Some(Ok(powers)) => powers * &problem.power_budgets,
                Some(Err(cause)) => Expr::faulty(cause.to_string()),
                None => Expr::faulty("the rule has no formula"),
            }
        });
        Ok(PowerModule { log_multipliers, users, operation })
    }
}

/// A trained power policy as a Burn module, differentiable in its input and its parameters.
#[derive(Module, Debug)]
pub struct PowerModule {
    /// `ln λ` in units in which every bound is 1, `[1, N + 1]`.
    log_multipliers: Param<Tensor<2>>,
    users: usize,
    #[module(skip)]
    operation: Operation,
}

impl PowerModule {
    /// The powers for gains `a` and `b`, all `[batch, N]` and of one float type.
    pub fn forward(&self, a: Tensor<2>, b: Tensor<2>) -> Result<Tensor<2>, Error> {
        let (users, dtype) = (self.users, a.dtype());
        Error::unless(
            a.dims() == b.dims() && a.dims()[0] > 0 && a.dims()[1] == users && b.dtype() == dtype,
            || {
                format!(
                    "the gains have shapes {:?} and {:?}; give [batch, {users}] twice, in one float type",
                    a.dims(),
                    b.dims()
                )
            },
        )?;
        self.operation.apply(self.log_multipliers.val(), Tensor::cat(vec![a, b], 1))
    }

    /// The same, as many small operations through which Burn itself backpropagates. This is the slow reference.
    #[must_use]
    pub fn unfused(self) -> Self {
        Self { operation: self.operation.unfused(), ..self }
    }
}

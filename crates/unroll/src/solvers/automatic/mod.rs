//! The automatic short-term solver.
//!
//! A `statement` is the problem as graphs. A `method` is an iteration on it, also as graphs: Newton's
//! (`system`, `newton`, `kinks`, `factor`) or gradient `projection`. A `workspace` runs that from
//! several `starts`, which are placed by the measured `sizes`. The audit of unrolled layers uses the
//! `local` search instead.

mod factor;
mod kinks;
mod local;
mod method;
mod newton;
mod parts;
mod projection;
mod sizes;
mod starts;
mod statement;
mod stored;
mod system;
mod violation;
mod workspace;

pub(crate) use local::LocalSearch;
pub(crate) use sizes::Sizes;
pub(crate) use statement::Statement;
pub(crate) use workspace::{MOST_VIOLATION, Workspace};

use super::profile::{Advice, Profile};
use crate::data::batch::Batch;
use crate::engines::Output;
use crate::problem::point::{weighted_mean, with_entries};
use crate::{Error, Jacobian, Point};
use method::{Method, SOLVED, UNBOUNDED, VERDICT_HEAD};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use starts::Starts;
use std::sync::Arc;

/// Newton's method is tried up to this many decisions. It is kept up to this work for each step, or
/// if the constraints leave no choice.
const MOST_NEWTON_ENTRIES: usize = 128;
const MOST_NEWTON_WORK: usize = 1 << 16;
/// The operations of all unrolled layers together, as written.
const MOST_UNROLLED_WORK: usize = 7 << 20;
/// The steps that a solve by Newton's method takes, for budgets.
const USUAL_STEPS: usize = 16;

/// How hard each sample is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Effort {
    /// The starts that are screened, and those that are solved.
    pub(crate) candidates: usize,
    pub(crate) kept: usize,
    /// The depth, if it is gradient projection.
    pub(crate) layers: usize,
}

impl Default for Effort {
    fn default() -> Self {
        Self { candidates: 1, kept: 1, layers: 16 }
    }
}

#[derive(Clone)]
pub(crate) struct Automatic {
    /// `None` if it was read from a model file.
    pub(crate) statement: Option<Arc<Statement>>,
    method: Arc<Method>,
    starts: Arc<Starts>,
    width: usize,
    functions: usize,
    branching: usize,
}

/// How the solves of some samples ended.
pub(crate) struct Endings {
    /// The probability that Newton's method does not settle.
    pub(crate) unsettled: f64,
    pub(crate) any_unbounded: bool,
}

impl Automatic {
    pub(crate) fn new(statement: Statement, sizes: &Sizes, effort: Effort) -> Result<Self, Error> {
        statement.definition.require_observed()?;
        let entries = statement.definition.entries();
        let newton =
            (entries <= MOST_NEWTON_ENTRIES).then(|| newton::method(&statement).ok()).flatten();
        let method = match newton
            .filter(|own| statement.is_constrained || own.tapes[1].work() <= MOST_NEWTON_WORK)
        {
            Some(newton) => newton,
            None if statement.is_constrained => {
                return Err(Error::Invalid(format!(
                    "{entries} decisions under short-term constraints are too many for Newton's method; \
                     state the constraints as the `feasible_set`, or use `Majorization::automatic`"
                )));
            }
            None => projection::method(&statement, effort.layers)?,
        };
        Ok(Self {
            method: Arc::new(method),
            starts: Arc::new(Starts::new(
                &statement,
                &sizes.decisions,
                effort.candidates,
                effort.kept,
            )?),
            width: statement.definition.sample_width,
            functions: statement.definition.functions(),
            branching: statement.branching.len(),
            statement: Some(Arc::new(statement)),
        })
    }

    /// The same method with other starts, or another depth.
    pub(crate) fn with(&self, sizes: &Sizes, effort: Effort) -> Result<Self, Error> {
        let Some(statement) = &self.statement else { return Ok(self.clone()) };
        let mut changed = self.clone();
        changed.starts =
            Arc::new(Starts::new(statement, &sizes.decisions, effort.candidates, effort.kept)?);
        if self.most_layers().is_some() && effort.layers != self.method.most_steps {
            changed.method = Arc::new(projection::method(statement, effort.layers)?);
        }
        Ok(changed)
    }

    /// The greatest depth that can be differentiated, if it is gradient projection.
    pub(crate) fn most_layers(&self) -> Option<usize> {
        self.method
            .implicit
            .is_none()
            .then(|| (MOST_UNROLLED_WORK / self.method.graphs[1].work()).clamp(1, 1024))
    }

    /// Whether `y` decides this chance constraint. Its solutions then lie on the threshold.
    pub(crate) fn decides(&self, function: usize) -> bool {
        self.statement.as_ref().map_or(self.branching > 0, |own| own.branching.contains(&function))
    }

    pub(crate) fn profile(&self) -> Profile {
        let advice = Advice {
            short_term: "Give a `first_decision`, or tighter bounds",
            long_term: "Leave the number of steps open, or give each variable a `scale`",
        };
        Profile { cost: Some(self.work()), needs_sizes: true, advice, ..Profile::default() }
    }

    /// About how many operations a sample takes.
    pub(crate) fn work(&self) -> usize {
        let steps = if self.most_layers().is_some() {
            self.method.most_steps.min(4 * USUAL_STEPS)
        } else {
            USUAL_STEPS
        };
        let screen = self.starts.screen.as_ref().map_or(0, |(_, tape)| tape.work());
        screen + ((self.starts.kept * steps * self.method.tapes[1].work()) << self.branching)
    }

    /// What `take` finds in a workspace that has solved each block of the samples, in order.
    fn solve<T: Send>(
        &self,
        point: &Point,
        samples: &[f64],
        take: impl Fn(&Workspace, usize) -> Result<Vec<T>, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let block = (samples.len() / self.width / 8).next_multiple_of(32).clamp(32, 256);
        let entries = with_entries(point, <[f64]>::to_vec);
        let solve = |(index, samples): (usize, &[f64])| {
            let mut workspace = Workspace::new(self, &entries, samples.len() / self.width)?;
            workspace.solve(self, samples)?;
            take(&workspace, index * block)
        };
        let blocks: Vec<_> =
            samples.par_chunks(block * self.width).enumerate().map(solve).collect();
        Ok(blocks.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
    }

    /// Each sample's verdict, or an error for the first with no feasible decision.
    fn verdicts<'a>(
        &self,
        workspace: &'a Workspace,
        first: usize,
    ) -> Result<std::slice::Chunks<'a, f64>, Error> {
        let [row, _, verdict] = self.method.widths;
        let verdicts = workspace.best_verdicts.chunks(verdict);
        match verdicts.clone().position(|own| own[0].is_finite() && !workspace::is_feasible(own)) {
            None => Ok(verdicts),
            Some(k) => Err(Error::NoFeasibleDecision {
                sample: first + k,
                values: workspace.best_rows[k * row..][..self.width].into(),
            }),
        }
    }

    fn part<'a>(&self, verdict: &'a [f64], output: Output) -> &'a [f64] {
        let (values, decisions) = verdict[VERDICT_HEAD..].split_at(self.functions);
        match output {
            Output::Values => values,
            Output::Decisions => decisions,
        }
    }

    pub(crate) fn run(
        &self,
        output: Output,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        let take = |workspace: &Workspace, first| {
            Ok(self
                .verdicts(workspace, first)?
                .flat_map(|own| self.part(own, output))
                .copied()
                .collect())
        };
        out.copy_from_slice(&self.solve(point, samples, take)?);
        Ok(())
    }

    /// The functions, with NaN for a sample on which it found nothing feasible.
    pub(crate) fn values_where_feasible(
        &self,
        point: &Point,
        samples: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let values = |own: &[f64]| {
            let factor = if workspace::is_feasible(own) { 1.0 } else { f64::NAN };
            self.part(own, Output::Values).iter().map(|value| value * factor).collect::<Vec<_>>()
        };
        let verdict = self.method.widths[2];
        self.solve(point, samples, |workspace, _| {
            Ok(workspace.best_verdicts.chunks(verdict).flat_map(values).collect())
        })
    }

    pub(crate) fn endings(&self, point: &Point, samples: &Batch) -> Result<Endings, Error> {
        let [row, state, _] = self.method.widths;
        let ends = self.solve(point, &samples.rows, |own, _| {
            Ok(own.best_rows.chunks(row).map(|own| own[row - state]).collect())
        })?;
        let unsettled = ends
            .iter()
            .zip(samples.weights())
            .filter(|(end, _)| **end != SOLVED && self.method.implicit.is_some());
        Ok(Endings {
            unsettled: unsettled.map(|(_, weight)| weight).sum(),
            any_unbounded: ends.contains(&UNBOUNDED),
        })
    }

    pub(crate) fn differentiate(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let rows = self.solve(point, samples, |own, first| {
            self.verdicts(own, first).map(|_| own.best_rows.clone())
        })?;
        let tape = self.method.derivative_tape(self.functions)?;
        weighted_mean(&rows, probabilities, out, |rows, Jacobian { values, gradients, .. }| {
            gradients.resize(self.functions * point.size().max(1), 0.0);
            with_entries(point, |entries| tape.run(entries, rows, None, values, gradients))?;
            gradients.truncate(self.functions * point.size());
            Ok(())
        })
    }

    /// The decisions for any number of samples, with no allocation.
    pub(crate) fn decide(
        &self,
        workspace: &mut Workspace,
        block: usize,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        let mut out = out.iter_mut();
        for (index, samples) in samples.chunks(block * self.width).enumerate() {
            workspace.solve(self, samples)?;
            let decisions = self
                .verdicts(workspace, index * block)?
                .flat_map(|own| self.part(own, Output::Decisions));
            decisions.zip(&mut out).for_each(|(decision, out)| *out = *decision);
        }
        Ok(())
    }
}

impl std::fmt::Debug for Automatic {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Automatic").field("starts", &self.starts.kept).finish_non_exhaustive()
    }
}

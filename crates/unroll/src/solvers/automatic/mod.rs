//! The automatic short-term solver.
//!
//! A `statement` is the problem as graphs. The `solve` crate reads its structure and solves it, from starts
//! that the measured `sizes` place, and `structured` runs that on batches. Older models bring a
//! `recorded` iteration instead.

mod recorded;
mod sizes;
mod statement;
mod structured;
mod violation;

pub(crate) use sizes::Sizes;
pub(crate) use statement::Statement;
pub(crate) use structured::{Effort, StoredPenalty, Structured};

use super::profile::{Advice, Profile};
use crate::engines::{Evaluator, Output};
use crate::problem::point::with_entries;
use crate::{Archive, Definition, Error, Jacobian, Point};
use recorded::Recorded;
use std::sync::Arc;

/// The short-term solver that [`Network::automatic`](crate::Network::automatic) chose.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Choice {
    /// The method for the dearest part of the problem: "linear interior point", "quadratic interior
    /// point", "Newton interior point" or "projected L-BFGS".
    pub method: &'static str,
    /// The structure that it was chosen for.
    pub reason: String,
}

impl std::fmt::Display for Choice {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}, for {}", self.method, self.reason)
    }
}

#[derive(Clone)]
pub(crate) enum Automatic {
    Structured(Structured),
    Recorded(Arc<Recorded>),
}

/// One with all the memory that deciding takes.
#[expect(clippy::large_enum_variant, reason = "a decider has one, in a box")]
pub(crate) enum Deciding {
    Structured(Structured, structured::Bench),
    Recorded(Arc<Recorded>, recorded::Workspace),
}

impl Automatic {
    /// The one that a model file holds, if any.
    pub(crate) fn read(archive: &Archive, definition: &Definition) -> Result<Option<Self>, Error> {
        if archive.text(recorded::KEY).is_some() {
            return Ok(Some(Self::Recorded(Arc::new(Recorded::read(archive, definition)?))));
        }
        Ok(Structured::read(archive, definition)?.map(Self::Structured))
    }

    pub(crate) fn store(&self, archive: &mut Archive) -> Result<(), Error> {
        match self {
            Self::Structured(own) => own.store(archive),
            Self::Recorded(own) => own.store(archive),
        }
    }

    pub(crate) fn structured(&self) -> Option<&Structured> {
        match self {
            Self::Structured(own) => Some(own),
            Self::Recorded(_) => None,
        }
    }

    /// Whether `y` decides this chance constraint. Its solutions then lie on the threshold.
    pub(crate) fn decides(&self, function: usize) -> bool {
        match self {
            Self::Structured(own) => own.decides(function),
            Self::Recorded(own) => own.branching > 0,
        }
    }

    pub(crate) fn profile(&self) -> Profile {
        let advice = Advice {
            short_term: "Give a `first_decision`, or tighter bounds",
            long_term: "Leave the number of steps open, or give each variable a `scale`",
        };
        let cost = match self {
            Self::Structured(own) => own.work(),
            Self::Recorded(own) => own.work(),
        };
        Profile { cost: Some(cost), needs_sizes: true, advice, ..Profile::default() }
    }

    pub(crate) fn deciding(&self, point: &Point) -> Result<Deciding, Error> {
        with_entries(point, |entries| match self {
            Self::Structured(own) => Ok(Deciding::Structured(own.clone(), own.bench(entries)?)),
            Self::Recorded(own) => Ok(Deciding::Recorded(
                own.clone(),
                recorded::Workspace::new(own, entries, recorded::BLOCK)?,
            )),
        })
    }
}

impl Evaluator for Automatic {
    fn run(
        &self,
        output: Output,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        match self {
            Self::Structured(own) => own.run(output, point, samples, out),
            Self::Recorded(own) => own.run(output, point, samples, out),
        }
    }

    fn differentiate(
        &self,
        point: &Point,
        samples: &[f64],
        weights: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        self.jacobian(point, samples, None, out).map(|()| out.combine_rows(weights))
    }

    fn jacobian(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        match self {
            Self::Structured(own) => own.differentiate(point, samples, probabilities, out),
            Self::Recorded(own) => own.differentiate(point, samples, probabilities, out),
        }
    }
}

impl Deciding {
    pub(crate) fn decide(&mut self, samples: &[f64], out: &mut [f64]) -> Result<(), Error> {
        match self {
            Self::Structured(own, bench) => own.decide(bench, samples, out),
            Self::Recorded(own, workspace) => own.decide(workspace, samples, out),
        }
    }
}

impl std::fmt::Debug for Deciding {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Deciding").finish_non_exhaustive()
    }
}

//! What the checks of a run found. The status follows from that alone.

use crate::tuning::MOST_GAP;
use std::fmt;
use unroll::internal::{Advice, Profile, Reference};

/// The outcome of one check, with its figure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Check {
    /// It ran, and supports the claim.
    Passed(f64),
    /// It ran, and speaks against the claim.
    Failed(f64),
    /// It was skipped or broke off, for this reason. That supports no claim.
    NotRun(String),
}

impl Check {
    /// It passes with a share of at most 1%.
    pub(crate) fn of_gap(share: f64) -> Self {
        if share <= MOST_GAP { Self::Passed(share) } else { Self::Failed(share) }
    }

    /// Its figure, if it ran.
    pub fn figure(&self) -> Option<f64> {
        match *self {
            Self::Passed(figure) | Self::Failed(figure) => Some(figure),
            Self::NotRun(_) => None,
        }
    }

    /// Whether it ran, and supports the claim.
    pub fn has_passed(&self) -> bool {
        matches!(self, Self::Passed(_))
    }
}

/// What the checks of a run found, beside the [`Evaluation`](crate::Evaluation) of its constraints.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evidence {
    /// Whether the steps stopped improving the objective, or handed over to the finish.
    pub settled: bool,
    /// The share of the objective that the finish finds left to gain in `x`.
    pub long_term: Check,
    /// The share that solving each sample much harder gains.
    pub short_term: Check,
    /// The share that slack in the constraints costs, at their multipliers.
    pub slack: Check,
    /// The largest violation of a constraint on one sample's decisions, relative to its terms.
    pub short_term_constraints: Check,
    /// The share of new samples that may have no feasible decision at this `x`. It is 0 unless some sample
    /// had none at some `x`.
    pub unserved: f64,
    /// On a dataset, the share by which its rows may flatter the objective. Their sampling error in `x` may cost
    /// as much.
    pub sampling_cost: f64,
    /// The share of a violation that a harder search leaves. It passes if that confirms the conflict.
    pub infeasibility: Check,
    /// Whether the user wrote the layers. `short_term` is then their cost, and has no say in the status.
    pub layers_are_given: bool,
    /// The constraints that calibration could not meet together.
    pub(crate) conflict: Vec<String>,
    /// Whether it was `x`, and not the short-term solver, that a harder search improved.
    pub(crate) x_was_stuck: bool,
    pub(crate) x_is_unbounded: bool,
    pub(crate) unbounded: bool,
    pub(crate) advice: Advice,
}

impl Evidence {
    /// Before any check.
    pub(crate) fn none(Profile { advice, reference, .. }: Profile) -> Self {
        let not_run = |reason: &str| Check::NotRun(reason.into());
        Self {
            settled: false,
            long_term: not_run("the objective had not settled"),
            short_term: not_run("the run had already fallen short"),
            slack: not_run("the constraints conflict"),
            short_term_constraints: not_run("there was no test"),
            unserved: 0.0,
            sampling_cost: 0.0,
            x_is_unbounded: false,
            infeasibility: not_run("no conflict was found"),
            layers_are_given: matches!(reference, Reference::Local),
            conflict: Vec::new(),
            x_was_stuck: false,
            unbounded: false,
            advice,
        }
    }

    pub(crate) fn may_have_settled(&self) -> bool {
        self.settled && self.conflict.is_empty()
    }

    /// Whether nothing so far rules that out.
    pub(crate) fn may_have_converged(&self) -> bool {
        self.may_have_settled() && self.short_term_constraints.has_passed()
    }

    /// The gap that is training's own to close, if it was measured.
    pub(crate) fn gap_of_training(&self) -> Option<Gap> {
        let without_layers = |_| Gap { short_term: 0.0, ..self.gap_at_most() };
        if self.layers_are_given { self.long_term.figure().map(without_layers) } else { self.gap() }
    }

    /// Both gaps, if both were measured.
    pub(crate) fn gap(&self) -> Option<Gap> {
        self.short_term.figure().and(self.long_term.figure()).map(|_| self.gap_at_most())
    }

    /// The same, with 1 for a part that was not.
    pub(crate) fn gap_at_most(&self) -> Gap {
        let [short_term, long_term] =
            [&self.short_term, &self.long_term].map(|own| own.figure().unwrap_or(1.0));
        Gap { short_term, long_term, unbounded: self.unbounded, advice: self.advice }
    }
}

/// How much better a policy could be, as shares of its objective, each at most 1.
///
/// These are estimates from a search. They cannot rule out a better optimum far away.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Gap {
    /// What solving a few hundred samples much harder, and from other starts, gains.
    pub short_term: f64,
    /// What the finish finds left to gain in `x`.
    pub long_term: f64,
    /// Whether some decisions grow without bound.
    pub unbounded: bool,
    advice: Advice,
}

impl Gap {
    /// Both parts together.
    pub fn total(&self) -> f64 {
        (self.short_term + self.long_term).min(1.0)
    }

    /// Whether at most 1% is left.
    pub fn is_closed(&self) -> bool {
        self.total() <= MOST_GAP
    }
}

/// The gap, and its cause and remedy if it is not closed.
impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.unbounded {
            return write!(f, "some decisions grow without bound; bound them, or give them a cost");
        }
        write!(f, "about {:.1}% of the objective is left to gain", 100.0 * self.total())?;
        let (cause, advice) = match self.short_term >= self.long_term {
            _ if self.is_closed() => return Ok(()),
            true => ("the short-term problems are not solved well", self.advice.short_term),
            false => ("x is not stationary", self.advice.long_term),
        };
        write!(f, ": {cause}. {advice}")
    }
}

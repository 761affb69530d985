//! The constraints on `x` under which samples have a feasible decision.
//!
//! Let `t(x)` be the least that a sample's worst violation can be. Where it is above 0, its tangent gives
//! the cut `t(x) + ∇t·(x′ − x) ≤ 0`. If the constraints are convex in `x` and `y` together, every `x′` that
//! serves the sample obeys it.

use super::Network;

use crate::problem::point::dot;
use crate::solvers::automatic::Automatic;
use crate::{Definition, Error, Point};
use serde::{Deserialize, Serialize};
use solve::{MOST_VIOLATION, Shortfall};
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// A slope that is under this share of the steepest, each over a large step, is the solver's rounding.
const ROUNDING: f64 = 1e-6;
/// The relative slack that a cut leaves its sample, so that it has an interior.
const MARGIN: f64 = 1e-5;

/// `normal · x ≤ bound − margin`, in units of a relative violation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    /// One entry for each of `x`.
    pub normal: Vec<f64>,
    /// Beyond it, the sample has no decision.
    pub bound: f64,
    /// The room that is kept.
    pub margin: f64,
    /// The sample that demands it.
    pub sample: Vec<f64>,
}

impl Cut {
    /// By how much `x` is past the bound.
    pub fn excess(&self, x: &[f64]) -> f64 {
        dot(&self.normal, x) - self.bound
    }

    pub(super) fn fits(&self, definition: &Definition) -> bool {
        (self.normal.len(), self.sample.len())
            == (definition.variables.len(), definition.sample_width)
    }
}

#[doc(hidden)]
impl Network {
    /// Whether it passes over a sample that has no feasible decision, or calls that an error.
    #[must_use]
    pub fn sparing(&self, spares: bool) -> Self {
        let mut network = self.clone();
        if let Some(Automatic::Structured(own)) = &mut network.automatic {
            own.has_spared = spares.then(|| own.has_spared.take().unwrap_or_default());
        }
        network
    }

    /// Whether it, or any that it was made from, has passed one over.
    pub fn has_spared(&self) -> bool {
        let flag = self.structured().and_then(|own| own.has_spared.as_ref());
        flag.is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// The samples that have no feasible decision.
    pub fn unserved(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        let Some(solver) = self.structured() else { return Ok(Vec::new()) };
        let rows = samples.chunks(self.definition.sample_width).zip(solver.served(point, samples)?);
        Ok(rows.filter(|own| !own.1).flat_map(|own| own.0).copied().collect())
    }

    /// The cuts of such samples. It is an error if `x` has no say in one.
    pub fn cuts_for(&self, point: &Point, samples: &[f64]) -> Result<Vec<Cut>, Error> {
        let Some(solver) = self.structured() else { return Ok(Vec::new()) };
        let steps = self.step_sizes(point);
        let cut = |(shortfall, sample): (Option<Shortfall>, &[f64])| {
            let Shortfall { violation, slopes: mut normal } =
                shortfall.ok_or_else(|| Error::unservable(sample))?;
            normal.truncate(point.x.len());
            let steepest = normal
                .iter()
                .zip(&steps)
                .fold(0.0, |most, (slope, step)| (slope * step).abs().max(most));
            normal
                .iter_mut()
                .zip(&steps)
                .filter(|(slope, step)| (**slope * **step).abs() < ROUNDING * steepest)
                .for_each(|own| *own.0 = 0.0);
            if !(steepest > ROUNDING * ROUNDING && steepest.is_finite()) {
                return Err(Error::unservable(sample));
            }
            let cut = Cut { normal, bound: 0.0, margin: MARGIN, sample: sample.into() };
            Ok(Cut { bound: cut.excess(&point.x) - violation.max(MOST_VIOLATION), ..cut })
        };
        solver
            .shortfalls(point, samples)?
            .into_iter()
            .zip(samples.chunks(self.definition.sample_width))
            .map(cut)
            .collect()
    }

    /// The cuts that training has learned.
    pub fn cuts(&self) -> &[Cut] {
        &self.adaptation.cuts
    }

    /// With these instead.
    #[must_use]
    pub fn with_cuts(&self, cuts: Vec<Cut>) -> Self {
        let mut network = self.clone();
        Arc::make_mut(&mut network.adaptation).cuts = cuts;
        network
    }
}

//! Looks for better decisions than a network's, by solving much harder and from other starts.

use super::{Internals, Network, Output};
use crate::solvers::Nature;
use crate::solvers::automatic::{Automatic, Effort, Sizes};
use crate::{Error, Point};

const THOROUGH: Effort = Effort { candidates: 512, kept: 16, layers: 1024 };
/// The operations that one audit may take, and the samples that it takes in any case.
const BUDGET: usize = 1 << 31;
const LEAST_SAMPLES: usize = 32;
/// An objective near 0 is measured against these shares of the priced constraints, and of its own
/// change over the decisions' sizes.
const OF_CONSTRAINTS: f64 = 1e-3;
const OF_CHANGE: f64 = 1e-6;

enum Reference {
    Solver(Automatic, Sizes),
    Rivals(Vec<Network>),
    /// For a problem that only Burn can run.
    Polish,
}

/// Judges a network's short-term solver.
pub struct Auditor<'a> {
    network: &'a Network,
    reference: Reference,
}

impl<'a> Internals<'a> {
    /// The samples serve to measure sizes.
    pub fn auditor(&self, point: &Point, samples: &[f64]) -> Result<Auditor<'a>, Error> {
        let solver = || {
            let own = self.automatic.as_ref().and_then(|own| Some((own, own.statement.as_ref()?)));
            let found = match own {
                Some((own, statement)) => Sizes::measure(statement, point, samples)
                    .and_then(|sizes| Ok((own.with(&sizes, THOROUGH)?, sizes))),
                None => {
                    let statement = self.statement().ok()?;
                    Sizes::measure(&statement, point, samples)
                        .and_then(|sizes| Ok((Automatic::new(statement, &sizes, THOROUGH)?, sizes)))
                }
            };
            found.ok().map(|(solver, sizes)| Reference::Solver(solver, sizes))
        };
        let reference = match &self.recipe {
            _ if self.solver.nature() == Nature::Exact || self.definition.decisions == 0 => {
                Reference::Rivals(Vec::new())
            }
            Some(recipe) => Reference::Rivals(recipe.rivals()?),
            None => solver().unwrap_or(Reference::Polish),
        };
        let mut auditor = Auditor { network: self.0, reference };
        if self.solver.nature() == Nature::Formula
            && !self.is_automatic()
            && auditor.formula_defines_y(point, samples)?
        {
            auditor.reference = Reference::Rivals(Vec::new());
        }
        Ok(auditor)
    }

    /// Whether its short-term problem is known. That of a policy opened from its file is not.
    pub fn can_be_audited(&self) -> bool {
        !self.definition.is_stored
    }
}

impl Auditor<'_> {
    /// Whether a closed form stands for constraints that the problem does not state: it passes the
    /// sample on, it clips at 0 what may be negative, or the problem as stated has no optimum.
    fn formula_defines_y(&self, point: &Point, samples: &[f64]) -> Result<bool, Error> {
        let (definition, samples) = (&self.network.definition, self.affordable(samples));
        let decisions = self.network.decisions(point, samples)?;
        let mut rows =
            decisions.chunks(definition.entries()).zip(samples.chunks(definition.sample_width));
        if rows.all(|(y, sample)| y.iter().all(|entry| sample.contains(entry))) {
            return Ok(true);
        }
        let Reference::Solver(solver, _) = &self.reference else { return Ok(false) };
        let point = Point { parameters: Vec::new(), ..point.clone() };
        let mut free = vec![0.0; decisions.len()];
        let clips_at_zero = decisions.iter().all(|&y| y >= 0.0)
            && decisions.iter().any(|&y| y > 0.0)
            && solver.run(Output::Decisions, &point, samples, &mut free).is_ok()
            && decisions.iter().zip(&free).any(|(&y, &free)| y == 0.0 && free < 0.0);
        Ok(clips_at_zero || solver.endings(&point, samples)?.any_unbounded)
    }

    /// The network under the automatic solver, if it has another and that can take the problem.
    pub fn automatic_twin(&self) -> Option<Network> {
        let Reference::Solver(solver, sizes) = &self.reference else { return None };
        let solver =
            solver.with(sizes, Effort::default()).ok().filter(|_| !self.network.is_automatic())?;
        Some(self.network.solved_by(solver, sizes.clone()))
    }

    /// As many of the samples as it can afford.
    pub fn affordable<'s>(&self, samples: &'s [f64]) -> &'s [f64] {
        let count = match &self.reference {
            Reference::Solver(solver, _) => (BUDGET / solver.work()).max(LEAST_SAMPLES),
            Reference::Rivals(_) => usize::MAX,
            Reference::Polish => 4 * LEAST_SAMPLES,
        };
        &samples[..samples.len().min(count.saturating_mul(self.network.definition.sample_width))]
    }

    /// Each sample's functions at the best decisions that it finds, the network's own included.
    pub fn best_values(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        let network = self.network;
        let others = match &self.reference {
            Reference::Solver(solver, _) => {
                let point = Point { parameters: Vec::new(), ..point.clone() };
                vec![network.counted(solver.values_where_feasible(&point, samples)?)]
            }
            Reference::Rivals(rivals) => {
                let values = |rival: &Network| {
                    rival.values(
                        &Point { parameters: rival.start().parameters, ..point.clone() },
                        samples,
                    )
                };
                rivals.iter().filter_map(|rival| values(rival).ok()).collect()
            }
            Reference::Polish => network.polished_values(point, samples)?,
        };
        let (mut best, functions) =
            (network.values(point, samples)?, network.definition.functions());
        let part = if network.internals().sees_whole_samples() { functions } else { best.len() };
        let priced = |rows: &[f64]| {
            rows.chunks(functions).map(|row| network.internals().priced(point, row)).sum::<f64>()
        };
        for other in others {
            for (best, row) in best.chunks_mut(part).zip(other.chunks(part)) {
                if priced(row) < priced(best) {
                    best.copy_from_slice(row);
                }
            }
        }
        Ok(best)
    }

    /// By how much the Lagrangian of `values` is above that of `best`, as a share of the objective.
    pub fn shortfall(&self, point: &Point, values: &[f64], best: &[f64]) -> f64 {
        let (network, definition) = (self.network, &self.network.definition);
        let least = if let Reference::Solver(_, sizes) = &self.reference {
            OF_CHANGE * sizes.objective
        } else {
            0.0
        };
        let (mut loss, mut size) = (0.0, 0.0);
        for (own, best) in
            values.chunks(definition.functions()).zip(best.chunks(definition.functions()))
        {
            let priced = point
                .multipliers
                .iter()
                .zip(&definition.constraints)
                .map(|(price, c)| price * c.bound.abs());
            loss +=
                network.internals().priced(point, own) - network.internals().priced(point, best);
            size += own[0].abs().max(OF_CONSTRAINTS * priced.sum::<f64>()).max(least);
        }
        if loss > 0.0 { (loss / size).min(1.0) } else { 0.0 }
    }

    /// The share of the samples on which the automatic solver did not settle, and whether any
    /// decision grew without bound.
    pub fn unsettled(&self, point: &Point, samples: &[f64]) -> Result<(f64, bool), Error> {
        let Some(automatic) = &self.network.automatic else { return Ok((0.0, false)) };
        automatic.endings(point, samples).map(|endings| (endings.unsettled, endings.any_unbounded))
    }
}

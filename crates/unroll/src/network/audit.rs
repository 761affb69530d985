//! Looks for better decisions than a network's, by solving much harder and from other starts.

use super::residuals::{or_one, typical_norm};
use super::{Network, Output};
use crate::data::batch::Batch;
use crate::solvers::automatic::{Effort, Sizes, Structured};
use crate::solvers::profile::Reference;
use crate::{Error, Point};

/// One start is the given decisions.
const LOCAL: Effort = Effort { candidates: 4, kept: 4, digits: 6, is_second_method: false };
/// The starts of the second method, where there is one.
const SECOND_STARTS: usize = 2;
/// The measured sizes may be wrong, so one start each takes these multiples of them. The widest is screened.
const OTHER_SIZES: [f64; 3] = [1e-8, 1e-3, 1e2];
/// The operations that one audit may take, and the samples that it takes in any case.
const BUDGET: usize = 1 << 31;
const LEAST_SAMPLES: usize = 32;
const OTHER_PRICES: [f64; 6] = [1.25, 0.8, 2.0, 0.5, 10.0, 0.1];
/// An objective near 0 is measured against these shares of the priced constraints, and of its own
/// change over the decisions' sizes.
const OF_CONSTRAINTS: f64 = 1e-3;
const OF_CHANGE: f64 = 1e-6;

enum Search {
    /// The decisions are optimal by proof or by definition.
    Needless,
    Automatic(Structured, Sizes),
    Networks(Vec<Network>),
    Local(Structured),
    /// For a problem that only Burn can run.
    Polish,
}

/// Judges a network's short-term solver on a few samples.
pub struct Auditor<'a> {
    network: &'a Network,
    search: Search,
    /// As many of the given samples as the search can afford.
    pub samples: Batch,
}

impl<'a> Auditor<'a> {
    /// Sets up the reference solver that the network's own names.
    pub fn new(network: &'a Network, point: &Point, samples: &Batch) -> Result<Self, Error> {
        let automatic = || {
            let statement = network.statement().ok()?;
            let solver =
                network.structured().cloned().or_else(|| Structured::new(&statement).ok())?;
            let sizes =
                Sizes::measure(&statement, point, &samples.rows, solver.is_convex()).ok()?;
            Some(Search::Automatic(solver.with(&sizes.decisions, Effort::THOROUGH), sizes))
        };
        let local = || {
            let solver = Structured::new(&network.statement().ok()?).ok()?;
            let (entries, given) = (
                network.definition.entries(),
                network.scaled_decisions(point, &samples.first(LEAST_SAMPLES).rows).ok()?,
            );
            let size = or_one(typical_norm(&given, entries)) / (entries as f64).sqrt();
            Some(Search::Local(solver.with(&vec![size; entries], LOCAL)))
        };
        let reference = network.profile().reference;
        let search = match &reference {
            _ if network.definition.decisions == 0 => Search::Needless,
            Reference::Optimal => Search::Needless,
            _ if network.has_convex_recourse() => Search::Needless,
            Reference::Own(stronger) => Search::Networks(stronger(network)?),
            _ if !network.definition.unobserved.is_empty() => {
                return Err(Error::NotFinite(
                    "there is no stronger solver for decisions that cannot see the whole sample"
                        .into(),
                ));
            }
            Reference::Local => local().unwrap_or(Search::Polish),
            _ => automatic().unwrap_or(Search::Polish),
        };
        let samples = samples.thinned(match &search {
            Search::Automatic(solver, _) => (BUDGET / solver.work()).max(LEAST_SAMPLES),
            Search::Local(search) => {
                (BUDGET / search.work()).clamp(LEAST_SAMPLES / 2, 4 * LEAST_SAMPLES)
            }
            Search::Polish => 4 * LEAST_SAMPLES,
            _ => usize::MAX,
        });
        let mut auditor = Self { network, search, samples };
        if matches!(reference, Reference::UnlessDefinition) && auditor.formula_defines_y(point)? {
            auditor.search = Search::Needless;
        }
        Ok(auditor)
    }

    /// Whether a closed form stands for constraints that the problem does not state: it passes the
    /// sample on, it clips at 0 what may be negative, or the problem as stated has no optimum.
    fn formula_defines_y(&self, point: &Point) -> Result<bool, Error> {
        let (definition, samples) = (&self.network.definition, &self.samples.rows);
        let decisions = self.network.decisions(point, samples)?;
        let mut rows =
            decisions.chunks(definition.entries()).zip(samples.chunks(definition.sample_width));
        if rows.all(|(y, sample)| y.iter().all(|entry| sample.contains(entry))) {
            return Ok(true);
        }
        let Search::Automatic(solver, _) = &self.search else { return Ok(false) };
        let point = Point { parameters: Vec::new(), ..point.clone() };
        let mut free = vec![0.0; decisions.len()];
        let clips_at_zero = decisions.iter().all(|&y| y >= 0.0)
            && decisions.iter().any(|&y| y > 0.0)
            && solver.run(Output::Decisions, &point, samples, &mut free).is_ok()
            && decisions.iter().zip(&free).any(|(&y, &free)| y == 0.0 && free < 0.0);
        Ok(clips_at_zero || solver.endings(&point, &self.samples)?.any_unbounded)
    }

    /// The multiples of the multipliers at which to seek the gap. Any prices bound it from above, and a poor
    /// solver is calibrated to multipliers that are not the true prices.
    pub fn price_factors(&self, point: &Point) -> Vec<f64> {
        let (network, functions) = (self.network, self.network.definition.functions());
        // Functions of means tie the multipliers to each other.
        if point.multipliers.is_empty() || network.is_composite() {
            return vec![1.0];
        }
        // What the objective pays for the constraints as all multipliers rise shows their true scale.
        let sums = |factor: f64| {
            let moved = point.priced(point.multipliers.iter().map(|price| price * factor));
            let (values, mut sums) = (network.values(&moved, &self.samples.rows).ok()?, [0.0; 2]);
            for (row, weight) in values.chunks(functions).zip(self.samples.weights()) {
                let objective = network.definition.sign(0) * row[0];
                sums[0] += weight * objective;
                sums[1] += weight * (network.lagrangian(point, row) - objective);
            }
            Some(sums)
        };
        let scale =
            sums(1.1).zip(sums(0.9)).map(|(high, low)| (high[0] - low[0]) / (low[1] - high[1]));
        let scale = scale.filter(|scale| scale.is_normal() && *scale > 0.0);
        [1.0].into_iter().chain(scale).chain(OTHER_PRICES).collect()
    }

    /// The network under the automatic solver, if it has another and that can take the problem.
    pub fn automatic_twin(&self) -> Option<Network> {
        let Search::Automatic(solver, sizes) = &self.search else { return None };
        let twin = || {
            self.network.solved_by(solver.with(&sizes.decisions, Effort::default()), sizes.clone())
        };
        (!self.network.is_automatic()).then(twin)
    }

    /// Each sample's functions at the best decisions that it finds, the network's own included.
    /// It is an error if the search solves no sample.
    pub fn best_values(&self, point: &Point) -> Result<Vec<f64>, Error> {
        let (network, samples) = (self.network, &self.samples.rows);
        let (mut best, functions) =
            (network.values(point, samples)?, network.definition.functions());
        let with = |parameters| Point { parameters, ..point.clone() };
        let others = match &self.search {
            Search::Needless => return Ok(best),
            Search::Automatic(solver, sizes) => {
                let values = |own: &Structured| {
                    Ok(network.counted(own.values_where_feasible(
                        &with(Vec::new()),
                        samples,
                        None,
                    )?))
                };
                let resized = OTHER_SIZES.map(|factor| {
                    solver.with(
                        &sizes.decisions.iter().map(|size| size * factor).collect::<Vec<_>>(),
                        Effort {
                            candidates: if factor > 1.0 { 64 } else { 1 },
                            ..Effort::default()
                        },
                    )
                });
                let all = [solver].into_iter().chain(&resized);
                all.chain(&solver.second_opinion(SECOND_STARTS))
                    .map(values)
                    .collect::<Result<_, Error>>()?
            }
            Search::Networks(stronger) => {
                let values = |own: &Network| own.values(&with(own.start().parameters), samples);
                stronger.iter().map(values).collect::<Result<_, _>>()?
            }
            Search::Local(search) => {
                let own = network.decisions(point, samples)?;
                vec![network.counted(search.values_where_feasible(
                    &with(Vec::new()),
                    samples,
                    Some(&own),
                )?)]
            }
            Search::Polish => network.polished_values(point, samples)?,
        };
        if !others.iter().flat_map(|own| own.iter().step_by(functions)).any(|own| own.is_finite()) {
            return Err(Error::NotFinite("the reference solver solved no sample".into()));
        }
        let priced = |values: &[f64]| -> Vec<f64> {
            let rows = values.chunks(functions).zip(self.samples.weights());
            rows.map(|(row, weight)| weight * network.lagrangian(point, row)).collect()
        };
        let together = if network.profile().has_hidden_samples { self.samples.count() } else { 1 };
        for other in others {
            let (old, new) = (priced(&best), priced(&other));
            let parts =
                best.chunks_mut(together * functions).zip(other.chunks(together * functions));
            for ((best, other), (old, new)) in
                parts.zip(old.chunks(together).zip(new.chunks(together)))
            {
                if new.iter().sum::<f64>() < old.iter().sum() {
                    best.copy_from_slice(other);
                }
            }
        }
        Ok(best)
    }

    /// By how much the Lagrangian of `values` is above that of `best`, as a share of the objective.
    pub fn shortfall(&self, point: &Point, values: &[f64], best: &[f64]) -> f64 {
        let (network, definition) = (self.network, &self.network.definition);
        let prices = point.multipliers.iter().zip(&definition.constraints);
        let mut least =
            OF_CONSTRAINTS * prices.map(|(price, c)| price * c.bound.abs()).sum::<f64>();
        if let Search::Automatic(_, sizes) = &self.search {
            least = least.max(OF_CHANGE * sizes.objective);
        }
        let (mut loss, mut size, may_choose) = (0.0, 0.0, !network.profile().has_hidden_samples);
        let rows = values.chunks(definition.functions()).zip(best.chunks(definition.functions()));
        for ((own, best), weight) in rows.zip(self.samples.weights()) {
            let gain = network.lagrangian(point, own) - network.lagrangian(point, best);
            // A sample on which the search did worse keeps its own decisions.
            loss += weight * if may_choose { gain.max(0.0) } else { gain };
            size += weight * network.objective_of(point, own).abs().max(least);
        }
        if loss > 0.0 { (loss / size).min(1.0) } else { 0.0 }
    }

    /// By how much the Lagrangians of these further samples can be lowered, in all.
    pub fn loss_on(mut self, point: &Point, samples: Batch) -> Result<f64, Error> {
        self.samples = samples;
        let (network, functions) = (self.network, self.network.definition.functions());
        let (own, best) = (network.values(point, &self.samples.rows)?, self.best_values(point)?);
        let loss = |(own, best)| network.lagrangian(point, own) - network.lagrangian(point, best);
        Ok(own.chunks(functions).zip(best.chunks(functions)).map(loss).sum())
    }

    /// The probability that the automatic solver does not settle on a sample, and whether any
    /// decision grew without bound.
    pub fn unsettled(&self, point: &Point, samples: &Batch) -> Result<(f64, bool), Error> {
        let Some(automatic) = self.network.structured() else { return Ok((0.0, false)) };
        automatic.endings(point, samples).map(|endings| (endings.unsettled, endings.any_unbounded))
    }
}

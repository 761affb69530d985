//! The `solve` crate's solver on batches, in the user's units.

mod bench;
mod stored;

pub(crate) use bench::Bench;
pub(crate) use stored::StoredPenalty;

use super::statement::{cycled, function};
use super::{Choice, Statement};
use crate::data::batch::Batch;
use crate::engines::Output;
use crate::problem::means::apply;
use crate::problem::point::with_entries;
use crate::{Definition, Error, Expr, Jacobian, Point};
use graph::{Array, Tape};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use solve::{Ending, Programme, Shortfall, Solver};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

/// About 0.1 ms of operations: less does not pay for waking a thread.
const LEAST_WORK: usize = 400_000;
/// A block has this many samples or a multiple, up to that many, and up to that many numbers.
const BLOCK: (usize, usize, usize) = (8, 128, 1 << 15);

/// How hard each sample is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Effort {
    /// The starts that are screened, and those that are solved.
    pub(crate) candidates: usize,
    pub(crate) kept: usize,
    /// The first-order method stops where its steps gain only beyond these digits of the objective.
    pub(crate) digits: i32,
    /// Whether a part that suits two methods gets the one that its structure does not call for.
    pub(crate) is_second_method: bool,
}

impl Default for Effort {
    fn default() -> Self {
        Self { candidates: 1, kept: 1, digits: 6, is_second_method: false }
    }
}

impl Effort {
    /// That of an audit.
    pub(crate) const THOROUGH: Self =
        Self { candidates: 512, kept: 16, digits: 8, is_second_method: false };

    pub(crate) fn is_usual(self) -> bool {
        (1..=self.candidates).contains(&self.kept)
            && self.candidates <= Self::THOROUGH.candidates
            && (1..16).contains(&self.digits)
    }
}

/// How the solves of some samples ended.
pub(crate) struct Endings {
    /// The probability that a solve does not settle.
    pub(crate) unsettled: f64,
    pub(crate) any_unbounded: bool,
}

#[derive(Clone)]
pub(crate) struct Structured {
    solver: Solver,
    effort: Effort,
    /// From a programme's sample and `y` to the Lagrangian and the functions.
    judge: Arc<Tape>,
    /// The chance constraints that `y` can meet or give up, as numbers of functions.
    branching: Arc<[usize]>,
    /// Of each decision.
    units: Arc<[f64]>,
    width: usize,
    functions: usize,
    /// Those that no call is using.
    benches: Arc<Mutex<Vec<Bench>>>,
    /// Whether a sample with no feasible decision is passed over, and is no error.
    pub(crate) skips_infeasible: bool,
}

impl Structured {
    pub(crate) fn new(statement: &Statement) -> Result<Self, Error> {
        statement.definition.require_observed()?;
        Self::of(statement.programme()?, &statement.definition, &statement.branching)
    }

    /// The solver that makes the margin of this chance constraint least, if `x` limits that.
    pub(crate) fn easiest(statement: &Statement, chance: usize) -> Result<Option<Self>, Error> {
        let programme = statement.easiest(chance)?;
        let sizes = &statement.definition.decision_sizes;
        programme
            .map(
                |own| Ok(Self::of(own, &statement.definition, &[])?.with(sizes, Effort::default())),
            )
            .transpose()
    }

    fn of(
        programme: Programme,
        definition: &Definition,
        branching: &[usize],
    ) -> Result<Self, Error> {
        let (sizes, functions) = (programme.formulas.input_sizes(), definition.functions());
        let solver = Solver::new(programme)?;
        let [shared, row] =
            [sizes[0], sizes[1] + sizes[2]].map(|size| Expr::from(Array::input([size])));
        let inputs = [&shared, &row.columns(0..sizes[1]), &row.columns(sizes[1]..row.width())];
        let outputs = apply(&solver.programme().formulas, &inputs);
        let (values, prices) = (&outputs[0], Expr::of(1.0).join(&shared));
        // A chance constraint costs its whole multiplier if its event occurs.
        let cost = |i: usize| {
            let price = prices.column(if i == 0 { 0 } else { definition.variables.len() + i });
            definition.occurs(i, &values.column(i)) * price * definition.sign(i)
                / definition.units.of_function(0)
        };
        let lagrangian =
            definition.chances().map(cost).fold(values.dot(&outputs[1]), |sum, cost| sum + cost);
        let own = Self {
            solver,
            effort: Effort::default(),
            judge: Arc::new(Tape::new(&function(
                &[&shared, &row],
                &[lagrangian, values.clone()],
            )?)?),
            branching: branching.into(),
            units: cycled(&definition.units.decision, definition.entries()).into(),
            width: definition.sample_width,
            functions,
            benches: Arc::default(),
            skips_infeasible: false,
        };
        Ok(own.with(&[], own.effort))
    }

    /// With these sizes of the decisions, if they are known, and this effort.
    pub(crate) fn with(&self, sizes: &[f64], effort: Effort) -> Self {
        let Effort { candidates, kept, digits, is_second_method } = effort;
        let solver = self.solver.with(
            sizes,
            solve::Effort { candidates, kept, tolerance: 0.1_f64.powi(digits), is_second_method },
        );
        Self { solver, effort, ..self.clone() }
    }

    pub(crate) fn choice(&self) -> Choice {
        let structures = self.solver.structures();
        let others = match structures.len() - 1 {
            0 => String::new(),
            1 => format!("; and {}, for {}", structures[1].method.name(), structures[1]),
            more => format!("; and {more} smaller kinds of part"),
        };
        Choice { method: structures[0].method.name(), reason: format!("{}{others}", structures[0]) }
    }

    /// Whether a solve that settles is optimal by proof.
    pub(crate) fn is_convex(&self) -> bool {
        self.solver.is_convex()
    }

    /// The same with the other method and these many starts, if some part suits two.
    pub(crate) fn second_opinion(&self, kept: usize) -> Option<Self> {
        let effort =
            Effort { kept, is_second_method: !self.effort.is_second_method, ..self.effort };
        self.solver.has_second_method().then(|| self.with(self.solver.sizes(), effort))
    }

    pub(super) fn decides(&self, function: usize) -> bool {
        self.branching.contains(&function)
    }

    /// About how many operations a sample takes.
    pub(crate) fn work(&self) -> usize {
        (self.solver.work() + self.judge.work()) << self.branching.len()
    }

    fn largest_block(&self) -> usize {
        (BLOCK.2 / (self.width + self.units.len()))
            .next_multiple_of(BLOCK.0)
            .clamp(BLOCK.0, BLOCK.1)
    }

    /// What `work` gives for each block of the samples, in order. The blocks depend on their number alone.
    fn each_block<T: Send>(
        &self,
        point: &Point,
        samples: &[f64],
        work: impl Fn(&mut Bench, Range<usize>, &[f64]) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let (count, entries) = (samples.len() / self.width, with_entries(point, <[f64]>::to_vec));
        let block = (count / 8)
            .max(LEAST_WORK / self.work())
            .next_multiple_of(BLOCK.0)
            .clamp(BLOCK.0, self.largest_block());
        let idle = || self.benches.lock().unwrap_or_else(PoisonError::into_inner);
        let run = |(index, samples): (usize, &[f64])| {
            let reused = idle().pop();
            let mut bench = reused.map_or_else(|| self.bench(&entries), Ok)?;
            bench.workspace.share(&entries)?;
            bench.judge.share(&entries)?;
            let found = work(
                &mut bench,
                index * block..index * block + samples.len() / self.width,
                samples,
            );
            idle().push(bench);
            found
        };
        let blocks: Vec<_> = match count <= block {
            true => samples.chunks(block * self.width).enumerate().map(run).collect(),
            false => samples.par_chunks(block * self.width).enumerate().map(run).collect(),
        };
        blocks.into_iter().collect()
    }

    /// Whether each sample is served, and what `take` finds in each bench.
    fn solve(
        &self,
        point: &Point,
        samples: &[f64],
        first: Option<&[f64]>,
        output: Output,
    ) -> Result<(Vec<bool>, Vec<f64>), Error> {
        let blocks = self.each_block(point, samples, |bench, range, samples| {
            let entries = self.units.len();
            bench.solve(
                self,
                samples,
                first.map(|all| &all[range.start * entries..range.end * entries]),
            )?;
            let found = match output {
                Output::Values => bench.values.clone(),
                Output::Decisions => bench.decisions.clone(),
            };
            Ok((bench.verdicts.iter().map(|own| own.is_served).collect::<Vec<_>>(), found))
        })?;
        let (served, found): (Vec<_>, Vec<_>) = blocks.into_iter().unzip();
        Ok((served.concat(), found.concat()))
    }

    /// An error for the first sample that is not served, unless it may be passed over and others are.
    fn require_served(&self, served: &[bool], samples: &[f64]) -> Result<(), Error> {
        match served.iter().position(|is| !is) {
            Some(k) if !(self.skips_infeasible && served.contains(&true)) => {
                Err(Error::unserved(k, &samples[k * self.width..][..self.width]))
            }
            _ => Ok(()),
        }
    }

    /// A sample that is passed over repeats the last one that was served.
    pub(crate) fn run(
        &self,
        output: Output,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        let (served, found) = self.solve(point, samples, None, output)?;
        self.require_served(&served, samples)?;
        let (each, mut last) =
            (out.len() / served.len().max(1), served.iter().position(|&is| is).unwrap_or(0));
        for (k, &is_served) in served.iter().enumerate() {
            last = if is_served { k } else { last };
            out[k * each..][..each].copy_from_slice(&found[last * each..][..each]);
        }
        Ok(())
    }

    /// The functions, with NaN for a sample on which it found nothing feasible. It starts from `first`, if
    /// there are such decisions.
    pub(crate) fn values_where_feasible(
        &self,
        point: &Point,
        samples: &[f64],
        first: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        let first: Option<Vec<f64>> = first.map(|all| {
            all.iter().zip(self.units.iter().cycle()).map(|(y, unit)| y / unit).collect()
        });
        let solver =
            if first.is_some() { self.solver.trusting_first() } else { self.solver.clone() };
        let (served, mut values) = Self { solver, ..self.clone() }.solve(
            point,
            samples,
            first.as_deref(),
            Output::Values,
        )?;
        values
            .chunks_mut(self.functions)
            .zip(served)
            .filter(|own| !own.1)
            .for_each(|(row, _)| row.fill(f64::NAN));
        Ok(values)
    }

    /// Whether each sample has a feasible decision.
    pub(crate) fn served(&self, point: &Point, samples: &[f64]) -> Result<Vec<bool>, Error> {
        Ok(self.solve(point, samples, None, Output::Values)?.0)
    }

    /// The samples that have one, and their decisions.
    pub(crate) fn served_with_decisions(
        &self,
        point: &Point,
        samples: &[f64],
    ) -> Result<(Vec<f64>, Vec<f64>), Error> {
        let (served, decisions) = self.solve(point, samples, None, Output::Decisions)?;
        let kept = |rows: &[f64], width| {
            rows.chunks(width)
                .zip(&served)
                .filter(|own| *own.1)
                .flat_map(|own| own.0)
                .copied()
                .collect()
        };
        Ok((kept(samples, self.width), kept(&decisions, self.units.len())))
    }

    /// How far each sample is from having one, or `None` if its bounds contradict each other.
    pub(crate) fn shortfalls(
        &self,
        point: &Point,
        samples: &[f64],
    ) -> Result<Vec<Option<Shortfall>>, Error> {
        let blocks = self.each_block(point, samples, |bench, _, samples| {
            bench.set_rows(self, samples, |_, _| 0);
            Ok(bench.workspace.shortfalls(&self.solver, &bench.rows)?)
        })?;
        Ok(blocks.concat())
    }

    pub(crate) fn endings(&self, point: &Point, samples: &Batch) -> Result<Endings, Error> {
        let ending = |own: &bench::Verdict| if own.is_served { own.ending } else { Ending::Solved };
        let blocks = self.each_block(point, &samples.rows, |bench, _, samples| {
            bench
                .solve(self, samples, None)
                .map(|()| bench.verdicts.iter().map(ending).collect::<Vec<_>>())
        })?;
        let ends = blocks.concat();
        let unsettled =
            ends.iter().zip(samples.weights()).filter(|(end, _)| **end != Ending::Solved);
        Ok(Endings {
            unsettled: unsettled.map(|(_, weight)| weight).sum(),
            any_unbounded: ends.contains(&Ending::Unbounded),
        })
    }

    pub(crate) fn differentiate(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let (functions, size, count) = (self.functions, point.size(), samples.len() / self.width);
        let blocks = self.each_block(point, samples, |bench, range, samples| {
            bench.solve(self, samples, None)?;
            let served: Vec<bool> = bench.verdicts.iter().map(|own| own.is_served).collect();
            let share = |(k, &is): (usize, &bool)| {
                f64::from(is) * probabilities.map_or(1.0 / count as f64, |all| all[k])
            };
            let shares: Vec<f64> = range.zip(&served).map(share).collect();
            let (mut sums, rows) =
                (vec![0.0; functions * (1 + size.max(1))], bench.values.chunks(functions));
            for (row, share) in rows.zip(&shares).filter(|own| *own.1 > 0.0) {
                sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += share * value);
            }
            bench.differentiate(self, samples, &shares, &mut sums[functions..])?;
            Ok((served, shares.iter().sum::<f64>(), sums))
        })?;
        self.require_served(
            &blocks.iter().flat_map(|own| own.0.clone()).collect::<Vec<_>>(),
            samples,
        )?;
        let total: f64 = blocks.iter().map(|own| own.1).sum();
        for (k, out) in out.values.iter_mut().chain(&mut out.gradients).enumerate() {
            *out = blocks.iter().map(|own| own.2[k]).sum::<f64>() / total;
        }
        Ok(())
    }

    /// The decisions for any number of samples. It allocates only for a sample that is hard to serve.
    pub(super) fn decide(
        &self,
        bench: &mut Bench,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        let block = self.largest_block();
        for (index, (samples, out)) in samples
            .chunks(block * self.width)
            .zip(out.chunks_mut(block * self.units.len()))
            .enumerate()
        {
            bench.solve(self, samples, None)?;
            if let Some(k) = bench.verdicts.iter().position(|own| !own.is_served) {
                return Err(Error::unserved(
                    index * block + k,
                    &samples[k * self.width..][..self.width],
                ));
            }
            out.copy_from_slice(&bench.decisions);
        }
        Ok(())
    }
}

//! What the methods read their jobs from, and write their results to.

use crate::analysis::parts::Part;
use crate::lanes::Lanes;
use fearless_simd::prelude::*;

/// The relative violation up to which decisions are feasible.
pub const MOST_VIOLATION: f64 = 1e-6;

/// How a solve ended, the best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    /// Its tests of optimality hold.
    Solved,
    /// It stopped before they did.
    Unsettled,
    /// The decisions grew without bound.
    Unbounded,
}

impl Ending {
    pub(crate) fn of(is_solved: bool, is_unbounded: bool) -> Self {
        match (is_solved, is_unbounded) {
            (_, true) => Self::Unbounded,
            (true, _) => Self::Solved,
            _ => Self::Unsettled,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Outcome {
    pub(crate) violation: f64,
    pub(crate) objective: f64,
    pub(crate) ending: Ending,
    start: usize,
}

impl Outcome {
    pub(crate) const NONE: Self = Self::new(f64::NAN, f64::NAN, Ending::Unsettled);

    pub(crate) const fn new(violation: f64, objective: f64, ending: Ending) -> Self {
        Self { violation, objective, ending, start: usize::MAX }
    }

    pub(crate) fn is_feasible(&self) -> bool {
        self.violation <= MOST_VIOLATION && self.objective.is_finite()
    }

    /// Takes in a further part of the same sample.
    pub(crate) fn include(&mut self, part: &Self) {
        self.violation = self.violation.max(part.violation);
        self.objective += part.objective;
        self.ending = self.ending.max(part.ending);
    }

    /// Less is better. Of two that are nearly as good, the one that is solved wins, and then the earlier start.
    fn rank(&self) -> (u8, f64, usize) {
        let doubt =
            if self.ending == Ending::Solved { 0.0 } else { MOST_VIOLATION * self.objective.abs() };
        match self.is_feasible() {
            true => (0, self.objective + doubt, self.start),
            false if self.objective.is_finite() && !self.violation.is_nan() => {
                (1, self.violation, self.start)
            }
            false => (2, 0.0, self.start),
        }
    }
}

/// One part of one sample, from one start.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Job {
    pub(crate) sample: usize,
    pub(crate) part: usize,
    pub(crate) start: usize,
}

/// The counts of a whole programme in normal form.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Counts {
    pub(crate) decisions: usize,
    pub(crate) variables: usize,
    pub(crate) rows: usize,
    pub(crate) kinks: usize,
    pub(crate) functions: usize,
    pub(crate) coefficients: usize,
}

impl Counts {
    /// The unknowns of the optimality conditions: the variables, and the rows' multipliers.
    pub(crate) fn unknowns(&self) -> usize {
        self.variables + self.rows
    }

    /// A sample's data: the violation that no `y` mends, the weights, the first `y` and the coefficients.
    pub(crate) fn data(&self) -> usize {
        self.first_coefficient() + self.coefficients
    }

    pub(crate) fn first_decision(&self) -> usize {
        1 + self.functions
    }

    pub(crate) fn first_coefficient(&self) -> usize {
        self.first_decision() + self.decisions
    }

    /// The unknowns, and the kinks' widths and slopes.
    pub(crate) fn state(&self) -> usize {
        self.unknowns() + 2 * self.kinks
    }

    /// A solution is the state, and then what a barrier adds to the diagonal of Newton's matrix.
    pub(crate) fn solution(&self) -> usize {
        self.state() + self.unknowns()
    }
}

/// The columns that belong to one part.
#[derive(Clone, Debug)]
pub(crate) struct Columns {
    /// In the data.
    pub(crate) coefficients: Vec<usize>,
    /// In a solution, in the order of a whole one.
    pub(crate) solution: Vec<usize>,
    pub(crate) functions: Vec<usize>,
}

impl Columns {
    pub(crate) fn of(part: Part, coefficients: Vec<usize>, counts: &Counts) -> Self {
        let rows = part.rows.iter().map(|r| counts.variables + r);
        let unknowns: Vec<usize> = part.variables.iter().copied().chain(rows).collect();
        let lists = [
            (0, &unknowns),
            (counts.unknowns(), &part.kinks),
            (counts.unknowns() + counts.kinks, &part.kinks),
            (counts.state(), &unknowns),
        ];
        let solution =
            lists.into_iter().flat_map(|(first, list)| list.iter().map(move |k| first + k));
        Self { coefficients, solution: solution.collect(), functions: part.functions }
    }
}

/// A row for each sample in each table.
#[derive(Debug)]
pub(crate) struct Board {
    pub(crate) counts: Counts,
    pub(crate) data: Vec<f64>,
    pub(crate) solutions: Vec<f64>,
    /// For each function, how the unknowns change with its weight.
    pub(crate) tangents: Vec<f64>,
    /// The best so far for each part of the form that is being solved.
    pub(crate) outcomes: Vec<Outcome>,
}

impl Board {
    pub(crate) fn data(&self, sample: usize) -> &[f64] {
        &self.data[sample * self.counts.data()..][..self.counts.data()]
    }

    pub(crate) fn solution(&self, sample: usize) -> &[f64] {
        &self.solutions[sample * self.counts.solution()..][..self.counts.solution()]
    }

    /// Keeps a lane's solution if it is the job's best. `lists` are its first entries.
    pub(crate) fn offer<S: Simd>(
        &mut self,
        parts: &[Columns],
        (job, lane): (Job, usize),
        outcome: Outcome,
        lists: &[&[Lanes<S>]],
    ) {
        let best = &mut self.outcomes[job.sample * parts.len() + job.part];
        let outcome = Outcome { start: job.start, ..outcome };
        if outcome.rank() < best.rank() {
            *best = outcome;
            let row = &mut self.solutions[job.sample * self.counts.solution()..];
            let values = lists.iter().copied().flatten();
            parts[job.part]
                .solution
                .iter()
                .zip(values)
                .for_each(|(&column, value)| row[column] = value[lane]);
        }
    }

    /// The reverse of that.
    pub(crate) fn recall<S: Simd>(
        &self,
        parts: &[Columns],
        (job, lane): (Job, usize),
        lists: &mut [&mut [Lanes<S>]],
    ) {
        let (row, values) =
            (self.solution(job.sample), lists.iter_mut().flat_map(|list| list.iter_mut()));
        parts[job.part]
            .solution
            .iter()
            .zip(values)
            .for_each(|(&column, value)| value[lane] = row[column]);
    }

    /// Keeps the tangents of a part's `function`. One that is not finite counts as 0.
    pub(crate) fn set_tangents<S: Simd>(
        &mut self,
        parts: &[Columns],
        jobs: &[Job],
        function: usize,
        lists: &[&[Lanes<S>]],
    ) {
        for (lane, job) in jobs.iter().enumerate() {
            let (part, values) = (&parts[job.part], lists.iter().copied().flatten());
            let first = (job.sample * self.counts.functions + part.functions[function])
                * self.counts.unknowns();
            for (&column, value) in part.solution.iter().zip(values) {
                self.tangents[first + column] =
                    if value[lane].is_finite() { value[lane] } else { 0.0 };
            }
        }
    }
}

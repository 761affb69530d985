//! Solves some samples on one thread.

use crate::board::{Board, Ending, Job, MOST_VIOLATION, Outcome};
use crate::lanes::LANES;
use crate::plan::Plan;
use crate::starts::Jobs;
use crate::starts::table::Table;
use crate::worker::Worker;
use crate::{Error, Solver};
use graph::Runner;

/// A part that is feasible but not solved gets this many further starts.
const SECOND_CHANCES: usize = 2;

/// What was found for one sample.
#[derive(Clone, Copy, Debug)]
pub struct Solution<'a> {
    /// `y`.
    pub decisions: &'a [f64],
    /// The worst violation of a constraint, relative to its terms.
    pub violation: f64,
    /// That of its worst part.
    pub ending: Ending,
    /// Whether its objective is finite.
    pub has_value: bool,
}

impl Solution<'_> {
    /// Whether it meets its constraints.
    pub fn is_feasible(&self) -> bool {
        self.violation <= MOST_VIOLATION
    }
}

/// How far the best `y` is from meeting a sample's constraints.
#[derive(Clone, Debug, PartialEq)]
pub struct Shortfall {
    /// The worst violation, relative to its terms.
    pub violation: f64,
    /// Its derivative in the shared input.
    pub slopes: Vec<f64>,
}

/// All the memory that solving takes. Only the search for a feasible point allocates.
pub struct Workspace {
    shared: Vec<f64>,
    runner: Runner,
    /// For each form, and each of its methods.
    workers: Vec<Vec<Box<dyn Worker>>>,
    board: Board,
    /// Of each sample's parts together.
    outcomes: Vec<Outcome>,
    jobs: Vec<Job>,
    scores: Vec<f64>,
}

impl Solver {
    /// For this shared input, with room for `capacity` samples. It serves any sizes and effort.
    pub fn workspace(&self, shared: &[f64], capacity: usize) -> Result<Workspace, Error> {
        let (compiled, counts) = (&self.compiled, self.compiled.counts);
        let most = |of: fn(&Plan, &Table) -> usize| {
            compiled
                .plans
                .iter()
                .zip(&*self.tables)
                .map(|(plan, table)| of(plan, table))
                .max()
                .unwrap_or(0)
        };
        let room = |each: usize| Vec::with_capacity(capacity * each);
        Ok(Workspace {
            shared: shared.into(),
            runner: compiled.data.runner(shared)?,
            workers: compiled.plans.iter().map(Plan::workers).collect(),
            board: Board {
                counts,
                data: room(counts.data()),
                solutions: room(counts.solution()),
                tangents: Vec::new(),
                outcomes: Vec::with_capacity(capacity * most(|plan, _| plan.parts.len())),
            },
            outcomes: Vec::with_capacity(capacity),
            jobs: Vec::with_capacity(capacity * most(|plan, table| plan.parts.len() * table.kept)),
            scores: Vec::with_capacity(LANES * most(|_, table| table.candidates)),
        })
    }
}

impl Workspace {
    /// Fixes another shared input.
    pub fn share(&mut self, shared: &[f64]) -> Result<(), Error> {
        self.shared.clear();
        self.shared.extend(shared);
        Ok(self.runner.share(shared)?)
    }

    /// Solves row-major samples, from their `first` decisions if those are given. If it `persists`, a
    /// sample that fails gets further starts, and then a search for a feasible point.
    pub fn solve(
        &mut self,
        solver: &Solver,
        samples: &[f64],
        first: Option<&[f64]>,
        persists: bool,
    ) -> Result<(), Error> {
        let (count, counts) = (samples.len() / solver.compiled.width, self.board.counts);
        self.board.data.resize(count * counts.data(), 0.0);
        self.runner.run(samples, &mut self.board.data)?;
        for (sample, first) in
            first.into_iter().flat_map(|all| all.chunks(counts.decisions)).enumerate()
        {
            self.set_first(sample, first);
        }
        self.board.solutions.clear();
        self.board.solutions.resize(count * counts.solution(), 0.0);
        self.outcomes.clear();
        self.outcomes.resize(count, Outcome::NONE);
        self.solve_parts(solver, 0..count, persists, false);
        if persists { self.restore(solver, samples) } else { Ok(()) }
    }

    /// That of a sample of the last solve.
    pub fn solution(&self, sample: usize) -> Solution<'_> {
        let Outcome { violation, objective, ending, .. } = self.outcomes[sample];
        let decisions = &self.board.solution(sample)[..self.board.counts.decisions];
        Solution { decisions, violation, ending, has_value: objective.is_finite() }
    }

    fn set_first(&mut self, sample: usize, first: &[f64]) {
        let counts = self.board.counts;
        self.board.data[sample * counts.data() + counts.first_decision()..][..first.len()]
            .copy_from_slice(first);
    }

    /// From the last start alone, if the first decisions are `known` to be feasible.
    fn solve_parts(
        &mut self,
        solver: &Solver,
        samples: std::ops::Range<usize>,
        persists: bool,
        known: bool,
    ) {
        let Self { workers, board, outcomes, jobs, scores, .. } = self;
        for sample in samples.clone() {
            outcomes[sample] = Outcome::new(board.data(sample)[0], 0.0, Ending::Solved);
        }
        for ((plan, table), workers) in
            solver.compiled.plans.iter().zip(&*solver.tables).zip(workers)
        {
            let worker = &mut workers[plan.engine(solver.effort)];
            let (parts, tolerance) = (plan.parts.len(), solver.effort.tolerance);
            let context =
                Jobs { list: &[], parts: &plan.parts, starts: &table.starts, sizes: &solver.sizes };
            board.outcomes.clear();
            board.outcomes.resize(samples.end * parts, Outcome::NONE);
            // No `y` is sought where the data alone breaks a constraint.
            let open =
                samples.clone().filter(|&sample| outcomes[sample].violation <= MOST_VIOLATION);
            let each = |start: usize| {
                open.clone()
                    .flat_map(move |sample| (0..parts).map(move |part| Job { sample, part, start }))
            };
            jobs.clear();
            match known {
                true => jobs.extend(each(table.starts.len() - 1)),
                false => (0..table.kept).for_each(|start| jobs.extend(each(start))),
            }
            if !known && table.candidates > table.kept {
                choose_starts(&mut **worker, context, board, table, jobs, scores);
            }
            worker.solve(Jobs { list: jobs, ..context }, board, tolerance);
            for (start, tried) in
                (table.candidates..table.starts.len()).zip(0..).filter(|_| persists)
            {
                let needs_it = |job: &Job| match board.outcomes[job.sample * parts + job.part] {
                    own if own.is_feasible() => {
                        own.ending != Ending::Solved && tried < SECOND_CHANCES
                    }
                    _ => true,
                };
                jobs.clear();
                jobs.extend(each(start).filter(needs_it));
                if jobs.is_empty() {
                    break;
                }
                worker.solve(Jobs { list: jobs, ..context }, board, tolerance);
            }
            for sample in samples.clone() {
                if outcomes[sample].violation <= MOST_VIOLATION {
                    board.outcomes[sample * parts..][..parts]
                        .iter()
                        .for_each(|part| outcomes[sample].include(part));
                }
            }
        }
    }

    /// The problem of feasibility, solved for these samples.
    fn search(&self, solver: &Solver, samples: &[f64]) -> Result<Option<(Solver, Self)>, Error> {
        let Some(search) = solver.of_feasibility().transpose()? else { return Ok(None) };
        let sizes =
            (0..self.board.counts.decisions).map(|j| solver.sizes.get(j).copied().unwrap_or(1.0));
        let mut workspace =
            search.workspace(&self.shared.iter().copied().chain(sizes).collect::<Vec<_>>(), 0)?;
        workspace.solve(&search, samples, None, true)?;
        Ok(Some((search, workspace)))
    }

    /// Seeks a feasible point for each sample that has none, and solves it again from there. If that
    /// fails, the point itself is the solution.
    fn restore(&mut self, solver: &Solver, samples: &[f64]) -> Result<(), Error> {
        let has_failed = |&k: &usize| {
            self.outcomes[k].violation > MOST_VIOLATION && self.board.data(k)[0] <= MOST_VIOLATION
        };
        let (failed, width): (Vec<usize>, _) =
            ((0..self.outcomes.len()).filter(has_failed).collect(), solver.compiled.width);
        if failed.is_empty() {
            return Ok(());
        }
        let rows: Vec<f64> =
            failed.iter().flat_map(|k| &samples[k * width..][..width]).copied().collect();
        let Some((_, found)) = self.search(solver, &rows)? else { return Ok(()) };
        for (k, &sample) in failed.iter().enumerate() {
            let Some(violation) = found.least_violation(k).filter(|&own| own <= MOST_VIOLATION)
            else {
                continue;
            };
            let point = found.solution(k).decisions;
            self.set_first(sample, point);
            self.solve_parts(solver, sample..sample + 1, false, true);
            if !self.outcomes[sample].is_feasible() {
                let length = self.board.counts.solution();
                let solution = &mut self.board.solutions[sample * length..][..length];
                solution[..point.len()].copy_from_slice(point);
                solution[self.board.counts.variables..self.board.counts.unknowns()].fill(0.0);
                self.outcomes[sample] = Outcome::new(violation, 0.0, Ending::Unsettled);
            }
        }
        Ok(())
    }

    /// In the problem of feasibility, it is the one variable beyond the decisions.
    fn least_violation(&self, sample: usize) -> Option<f64> {
        let level = self
            .board
            .solution(sample)
            .get(self.board.counts.decisions..self.board.counts.variables)?;
        self.outcomes[sample]
            .is_feasible()
            .then(|| level.first().copied().unwrap_or(self.outcomes[sample].objective))
    }

    /// Each sample's shortfall, or `None` if even the bounds cannot be met.
    pub fn shortfalls(
        &self,
        solver: &Solver,
        samples: &[f64],
    ) -> Result<Vec<Option<Shortfall>>, Error> {
        let Some((search, mut found)) = self.search(solver, samples)? else {
            return Ok(Vec::new());
        };
        found.find_tangents(&search);
        let shortfall = |k: usize| {
            let (mut slopes, mut violation) = (vec![0.0; found.shared.len()], [0.0]);
            let rows = found.rows(&search, samples, k..k + 1, 0, &[1.0]);
            search.compiled.derivatives().run(
                &found.shared,
                &rows,
                None,
                &mut violation,
                &mut slopes,
            )?;
            slopes.truncate(self.shared.len());
            Ok(found.outcomes[k]
                .is_feasible()
                .then_some(Shortfall { violation: violation[0], slopes }))
        };
        (0..found.outcomes.len()).map(shortfall).collect()
    }

    /// Writes `Σ share · dg/d(shared)` over the samples of the last solve, with a row for each function.
    pub fn differentiate(
        &mut self,
        solver: &Solver,
        samples: &[f64],
        shares: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        self.find_tangents(solver);
        for (function, out) in out.chunks_mut(self.shared.len()).enumerate() {
            let rows = self.rows(solver, samples, 0..shares.len(), function, shares);
            solver.compiled.derivatives().run(&self.shared, &rows, None, &mut [0.0], out)?;
        }
        Ok(())
    }

    /// The derivative tape's rows. It takes their mean.
    fn rows(
        &self,
        solver: &Solver,
        samples: &[f64],
        range: std::ops::Range<usize>,
        function: usize,
        shares: &[f64],
    ) -> Vec<f64> {
        let (counts, width, mut rows) = (self.board.counts, solver.compiled.width, Vec::new());
        for (k, share) in range.zip(shares) {
            rows.extend(&samples[k * width..][..width]);
            rows.extend(&self.board.solution(k)[..counts.state()]);
            rows.extend(
                &self.board.tangents[(k * counts.functions + function) * counts.unknowns()..]
                    [..counts.unknowns()],
            );
            rows.extend((0..counts.functions).map(|i| f64::from(i == function)));
            rows.push(share * shares.len() as f64);
        }
        rows
    }

    fn find_tangents(&mut self, solver: &Solver) {
        let (Self { workers, board, outcomes, jobs, .. }, compiled) = (self, &solver.compiled);
        let (counts, unknowns) = (board.counts, board.counts.unknowns());
        board.tangents.clear();
        board.tangents.resize(outcomes.len() * counts.functions * unknowns, 0.0);
        for ((plan, table), workers) in compiled.plans.iter().zip(&*solver.tables).zip(workers) {
            let is_wanted = |&own: &usize| {
                plan.parts.iter().any(|part| compiled.needs_solve(part.functions[own]))
            };
            let functions: Vec<usize> =
                (0..plan.parts[0].functions.len()).filter(is_wanted).collect();
            if !functions.is_empty() {
                jobs.clear();
                jobs.extend((0..outcomes.len()).flat_map(|sample| {
                    (0..plan.parts.len()).map(move |part| Job { sample, part, start: 0 })
                }));
                let jobs = Jobs {
                    list: jobs,
                    parts: &plan.parts,
                    starts: &table.starts,
                    sizes: &solver.sizes,
                };
                workers[plan.engine(solver.effort)].differentiate(jobs, board, &functions);
            }
        }
        let rows = board.data.chunks(counts.data()).zip(board.solutions.chunks(counts.solution()));
        for (tangents, (data, solution)) in board
            .tangents
            .chunks_mut(counts.functions * unknowns)
            .zip(rows)
            .filter(|_| compiled.has_envelope)
        {
            let ((first, others), weights) =
                (tangents.split_at_mut(unknowns), &data[1..=counts.functions]);
            for (u, own) in first.iter_mut().enumerate() {
                let priced: f64 = others[u.min(others.len())..]
                    .iter()
                    .step_by(unknowns)
                    .zip(&weights[1..])
                    .map(|(a, b)| a * b)
                    .sum();
                *own = (if u < counts.variables { 0.0 } else { solution[u] } - priced) / weights[0];
            }
        }
    }
}

/// Gives the jobs, which are `kept` runs of all parts, each part's best candidates.
fn choose_starts(
    worker: &mut dyn Worker,
    context: Jobs,
    board: &Board,
    table: &Table,
    jobs: &mut [Job],
    scores: &mut Vec<f64>,
) {
    let count = jobs.len() / table.kept;
    for first in (0..count).step_by(LANES) {
        let list = &jobs[first..count.min(first + LANES)];
        scores.resize(list.len() * table.candidates, 0.0);
        worker.screen(Jobs { list, ..context }, board, scores);
        for (scores, place) in scores.chunks_mut(table.candidates).zip(first..) {
            scores.iter_mut().for_each(|score| *score = score.min(f64::MAX));
            for job in jobs[place..].iter_mut().step_by(count) {
                job.start =
                    (0..scores.len()).min_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0);
                scores[job.start] = f64::INFINITY;
            }
        }
    }
}

impl std::fmt::Debug for Workspace {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Workspace").field("counts", &self.board.counts).finish_non_exhaustive()
    }
}

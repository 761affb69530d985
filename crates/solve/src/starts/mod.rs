//! Where the solves of a part start. Many candidates are screened by their objective, and the best
//! few are solved.

pub(crate) mod placement;
pub(crate) mod table;

use crate::board::{Board, Columns, Job};
use crate::lanes::{LANES, Lanes, all, zeros};
use fearless_simd::prelude::*;
use graph::scalar::{LaneRunner, LaneTape};

/// One start.
#[derive(Clone, Debug)]
pub(crate) struct Start {
    /// Where it lies in its box, from 0 to 1.
    pub(crate) pattern: Vec<f64>,
    /// On the sizes.
    pub(crate) factor: f64,
    /// The share of the way there from the first decision.
    pub(crate) pull: f64,
    /// The first barrier and the least distance from a bound, both relative.
    pub(crate) barrier: f64,
}

/// All that a method needs to know of its jobs.
#[derive(Clone, Copy)]
pub(crate) struct Jobs<'a> {
    pub(crate) list: &'a [Job],
    pub(crate) parts: &'a [Columns],
    pub(crate) starts: &'a [Start],
    /// Of the decisions. Empty if they are unknown.
    pub(crate) sizes: &'a [f64],
}

/// Up to eight jobs at their starts. The last one fills the spare lanes.
pub(crate) struct Block<S: Simd> {
    runner: LaneRunner<S>,
    pattern: Vec<Lanes<S>>,
    pub(crate) coefficients: Vec<Lanes<S>>,
    pub(crate) first: Vec<Lanes<S>>,
    pub(crate) lower: Vec<Lanes<S>>,
    pub(crate) upper: Vec<Lanes<S>>,
    pub(crate) point: Vec<Lanes<S>>,
    pub(crate) spans: Vec<Lanes<S>>,
    pub(crate) sizes: Vec<Lanes<S>>,
    pub(crate) factor: Lanes<S>,
    pub(crate) barrier: Lanes<S>,
}

impl<S: Simd> Block<S> {
    pub(crate) fn new(simd: S, tape: &LaneTape, coefficients: usize, variables: usize) -> Self {
        let list = || zeros(simd, variables);
        Self {
            runner: tape.runner(simd),
            pattern: list(),
            coefficients: zeros(simd, coefficients),
            first: list(),
            lower: list(),
            upper: list(),
            point: list(),
            spans: list(),
            sizes: list(),
            factor: all(simd, 1.0),
            barrier: all(simd, 0.0),
        }
    }

    pub(crate) fn place(&mut self, jobs: Jobs, board: &Board) {
        self.load(jobs, board);
        let mut pull = self.factor;
        for lane in 0..LANES {
            let start = &jobs.starts[jobs.list[lane.min(jobs.list.len() - 1)].start];
            (pull[lane], self.barrier[lane]) = (start.pull, start.barrier);
            self.pattern.iter_mut().zip(&start.pattern).for_each(|(own, &entry)| own[lane] = entry);
        }
        self.runner.run(&[&self.pattern, &[pull]]);
        let lists =
            [&mut self.lower, &mut self.upper, &mut self.point, &mut self.spans, &mut self.sizes];
        lists
            .into_iter()
            .flatten()
            .zip(1..)
            .for_each(|(own, entry)| *own = self.runner.output(entry));
    }

    /// Writes `[jobs, candidates]` scores, for the first starts.
    pub(crate) fn screen(&mut self, jobs: Jobs, board: &Board, scores: &mut [f64]) {
        self.load(jobs, board);
        let (simd, candidates) = (self.factor.token(), scores.len() / jobs.list.len());
        for (k, start) in jobs.starts[..candidates].iter().enumerate() {
            self.pattern
                .iter_mut()
                .zip(&start.pattern)
                .for_each(|(own, &entry)| *own = all(simd, entry));
            self.runner.run(&[&self.pattern, &[all(simd, start.pull)]]);
            let found = self.runner.output(0);
            scores[k..]
                .iter_mut()
                .step_by(candidates)
                .zip(0..)
                .for_each(|(score, lane)| *score = found[lane]);
        }
    }

    fn load(&mut self, jobs: Jobs, board: &Board) {
        let counts = &board.counts;
        for lane in 0..LANES {
            let job = jobs.list[lane.min(jobs.list.len() - 1)];
            let (data, part, factor) =
                (board.data(job.sample), &jobs.parts[job.part], jobs.starts[job.start].factor);
            let first = &data[counts.first_decision()..counts.first_coefficient()];
            self.coefficients
                .iter_mut()
                .zip(&part.coefficients)
                .for_each(|(own, &column)| own[lane] = data[column]);
            for ((own, size), &j) in self.first.iter_mut().zip(&mut self.sizes).zip(&part.solution)
            {
                (own[lane], size[lane]) =
                    (*first.get(j).unwrap_or(&0.0), factor * jobs.sizes.get(j).unwrap_or(&1.0));
            }
            self.factor[lane] = factor;
        }
        self.runner.fix(&[&self.coefficients, &self.first, &self.sizes]);
    }
}

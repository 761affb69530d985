//! The first-order method: L-BFGS on the face of a `region` that is easy to project on, inside an
//! augmented Lagrangian for any further rows.
//!
//! Every lane takes one evaluation in each round. One that is done takes the next job at once.

mod adjoint;
mod memory;
mod merit;
mod region;
mod search;

pub(crate) use merit::Tapes;

use crate::board::{Board, Job};
use crate::lanes::{LANES, Lanes};
use crate::starts::{Block, Jobs};
use crate::worker::Worker;
use adjoint::Adjoint;
use fearless_simd::prelude::*;
use search::Search;
use std::sync::Arc;

pub(crate) struct Descent<S: Simd> {
    simd: S,
    /// The jobs that are next in line.
    block: Block<S>,
    search: Search<S>,
    adjoint: Adjoint<S>,
    /// Each row's multiplier.
    multipliers: Vec<Lanes<S>>,
}

impl<S: Simd> Descent<S> {
    pub(crate) fn new(simd: S, tapes: &Arc<Tapes>, block: Block<S>) -> Self {
        let multipliers = crate::lanes::zeros(simd, tapes.rows());
        Self {
            simd,
            search: Search::new(simd, tapes, &block),
            adjoint: Adjoint::new(simd, tapes),
            block,
            multipliers,
        }
    }
}

impl<S: Simd> Worker for Descent<S> {
    fn screen(&mut self, jobs: Jobs, board: &Board, scores: &mut [f64]) {
        self.block.screen(jobs, board, scores);
    }

    fn solve(&mut self, jobs: Jobs, board: &mut Board, tolerance: f64) {
        let Self { simd, block, search, multipliers, .. } = self;
        let (mut held, mut next) = ([None::<Job>; LANES], 0);
        loop {
            let before = next;
            for (lane, held) in held.iter_mut().enumerate().filter(|own| own.1.is_none()) {
                let Some(&job) = jobs.list.get(next) else { break };
                if next % LANES == 0 {
                    block.place(
                        Jobs { list: &jobs.list[next..jobs.list.len().min(next + LANES)], ..jobs },
                        board,
                    );
                }
                search.begin(block, next % LANES, lane);
                (*held, next) = (Some(job), next + 1);
            }
            if held.iter().all(Option::is_none) {
                return;
            }
            if next > before {
                search.fix(*simd);
            }
            let is_done = search.advance(*simd, tolerance);
            for lane in (0..LANES).filter(|&lane| is_done.test(lane)) {
                if let Some(job) = held[lane].take() {
                    let outcome = search.outcome(lane, multipliers);
                    board.offer(
                        jobs.parts,
                        (job, lane),
                        outcome,
                        &[&search.here.y, multipliers, &search.here.kinks],
                    );
                }
            }
        }
    }

    fn differentiate(&mut self, jobs: Jobs, board: &mut Board, functions: &[usize]) {
        let Self { simd, block, search, adjoint, multipliers } = self;
        for list in jobs.list.chunks(LANES) {
            block.place(Jobs { list, ..jobs }, board);
            for lane in 0..LANES {
                search.begin(block, lane, lane);
                let job = list[lane.min(list.len() - 1)];
                board.recall(jobs.parts, (job, lane), &mut [&mut search.trial.y, multipliers]);
            }
            search.fix(*simd);
            adjoint.linearise(*simd, search, multipliers);
            for &function in functions {
                adjoint.find_tangents(*simd, search, function, multipliers);
                board.set_tangents(jobs.parts, list, function, &[&adjoint.tangents, multipliers]);
            }
        }
    }
}

//! Primal-dual interior-point methods, on a sparse `system` that is factored by `ldl`.
//!
//! They minimise `f − μ Σ ln(gap) − μ Σ ln s` subject to `h + s = 0` and `e = 0`, while μ falls. Linear and
//! convex quadratic programmes take `mehrotra`'s steps, and all others `newton`'s with a line search.

mod kkt;
mod ldl;
mod mehrotra;
mod newton;
mod system;

pub(crate) use kkt::Kkt;

use crate::board::{Board, Ending, Outcome};
use crate::lanes::{LANES, Lanes, Mask};
use crate::starts::{Block, Jobs};
use crate::worker::Worker;
use fearless_simd::prelude::*;
use mehrotra::Mehrotra;
use newton::Newton;
use std::sync::Arc;
use system::System;

/// How the solves of a block ended.
struct Endings<S: Simd> {
    is_solved: Mask<S>,
    is_unbounded: Mask<S>,
    violation: Lanes<S>,
}

enum Steps<S: Simd> {
    Mehrotra(Box<Mehrotra<S>>),
    Newton(Box<Newton<S>>),
}

pub(crate) struct Interior<S: Simd> {
    simd: S,
    block: Block<S>,
    system: System<S>,
    steps: Steps<S>,
}

impl<S: Simd> Interior<S> {
    pub(crate) fn new(simd: S, kkt: &Arc<Kkt>, block: Block<S>) -> Self {
        let steps = match &kkt.values {
            None => Steps::Mehrotra(Box::new(Mehrotra::new(simd, kkt))),
            Some(values) => Steps::Newton(Box::new(Newton::new(simd, kkt, values))),
        };
        Self { simd, block, system: System::new(simd, kkt), steps }
    }
}

impl<S: Simd> Worker for Interior<S> {
    fn screen(&mut self, jobs: Jobs, board: &Board, scores: &mut [f64]) {
        self.block.screen(jobs, board, scores);
    }

    fn solve(&mut self, jobs: Jobs, board: &mut Board, _tolerance: f64) {
        let Self { simd, block, system, steps } = self;
        for list in jobs.list.chunks(LANES) {
            block.place(Jobs { list, ..jobs }, board);
            system.load(*simd, block);
            let Endings { is_solved, is_unbounded, violation } = match steps {
                Steps::Mehrotra(own) => own.solve(*simd, system, block),
                Steps::Newton(own) => own.solve(*simd, system, block),
            };
            for (lane, &job) in list.iter().enumerate() {
                let ending = Ending::of(is_solved.test(lane), is_unbounded.test(lane));
                let outcome = Outcome::new(violation[lane], system.objective()[lane], ending);
                let lists = [&system.y[..], system.multipliers(), &system.kinks, &system.added];
                board.offer(jobs.parts, (job, lane), outcome, &lists);
            }
        }
    }

    fn differentiate(&mut self, jobs: Jobs, board: &mut Board, functions: &[usize]) {
        let Self { simd, block, system, .. } = self;
        for list in jobs.list.chunks(LANES) {
            block.place(Jobs { list, ..jobs }, board);
            system.load(*simd, block);
            for lane in 0..LANES {
                let System { y, duals, kinks, added, kkt, .. } = system;
                let job = list[lane.min(list.len() - 1)];
                board.recall(
                    jobs.parts,
                    (job, lane),
                    &mut [y, &mut duals[kkt.bounds.len()..], kinks, added],
                );
            }
            system.linearise_solution(*simd, block);
            for &function in functions {
                system.find_tangents(*simd, function);
                board.set_tangents(jobs.parts, list, function, &[&system.step]);
            }
        }
    }
}

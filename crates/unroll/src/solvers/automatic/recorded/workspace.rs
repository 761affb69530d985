//! Runs the recorded iteration on a block of samples, from each of their starts, and keeps each sample's best.

use super::{Recorded, VERDICT_HEAD};
use crate::Error;
use graph::Runner;

/// The relative violation up to which decisions are feasible.
const MOST_VIOLATION: f64 = 1e-6;
/// The first entry of a state that has not ended.
const RUNNING: f64 = 0.0;

/// All the memory that solving takes.
#[derive(Debug)]
pub(crate) struct Workspace {
    first: Runner,
    next: Runner,
    judge: Runner,
    screen: Option<Runner>,
    /// Of a row, its state and a verdict.
    widths: [usize; 3],
    scores: Vec<f64>,
    /// The sample and the start of each row.
    jobs: Vec<(usize, usize)>,
    rows: Vec<f64>,
    outputs: Vec<f64>,
    pub(super) best_rows: Vec<f64>,
    pub(super) best_verdicts: Vec<f64>,
}

pub(super) fn is_feasible(verdict: &[f64]) -> bool {
    verdict[0] <= MOST_VIOLATION
}

/// Less is better.
fn rank(verdict: &[f64]) -> (u8, f64) {
    match (is_feasible(verdict), verdict[1].is_finite()) {
        (true, true) => (0, verdict[1]),
        (false, true) => (1, verdict[0]),
        _ => (2, 0.0),
    }
}

impl Workspace {
    pub(crate) fn new(solver: &Recorded, point: &[f64], capacity: usize) -> Result<Self, Error> {
        let ([first, next, judge], widths) = (&solver.tapes, solver.widths);
        let [row, state, verdict] = widths;
        Ok(Self {
            first: first.runner(point)?,
            next: next.runner(point)?,
            judge: judge.runner(point)?,
            screen: solver.screen.as_ref().map(|(_, tape)| tape.runner(point)).transpose()?,
            widths,
            scores: vec![0.0; capacity * solver.candidates],
            jobs: Vec::with_capacity(capacity),
            rows: vec![0.0; capacity * row],
            outputs: vec![0.0; capacity * state.max(verdict)],
            best_rows: Vec::with_capacity(capacity * row),
            best_verdicts: Vec::with_capacity(capacity * verdict),
        })
    }

    /// Fills the best rows and verdicts, for at most as many samples as it was made for.
    pub(super) fn solve(&mut self, solver: &Recorded, samples: &[f64]) -> Result<(), Error> {
        let [row, state, verdict] = self.widths;
        let count = samples.len() / solver.width;
        self.best_rows.resize(count * row, 0.0);
        self.best_verdicts.clear();
        self.best_verdicts.resize(count * verdict, f64::NAN);
        self.scores[..count * solver.candidates].fill(0.0);
        if let Some(screen) = &mut self.screen {
            screen.run(samples, &mut self.scores[..count * solver.candidates])?;
        }
        for _ in 0..solver.kept {
            self.jobs.clear();
            for (sample, scores) in
                self.scores.chunks_mut(solver.candidates).take(count).enumerate()
            {
                let better = |best: usize, k: usize| {
                    if scores[k].min(f64::MAX) < scores[best].min(f64::MAX) { k } else { best }
                };
                let open = (0..scores.len()).filter(|&k| scores[k] != f64::NEG_INFINITY);
                let best = open.reduce(better).unwrap_or(0);
                scores[best] = f64::NEG_INFINITY;
                self.jobs.push((sample, best));
            }
            self.run_branches(solver, samples)?;
        }
        for rescue in solver.candidates..solver.table.len() / (row - state - solver.width) {
            let failed =
                self.best_verdicts.chunks(verdict).enumerate().filter(|(_, own)| rank(own).0 > 0);
            self.jobs.clear();
            self.jobs.extend(failed.map(|(sample, _)| (sample, rescue)));
            if self.jobs.is_empty() {
                break;
            }
            self.run_branches(solver, samples)?;
        }
        Ok(())
    }

    /// Runs the jobs once for each choice of the chance constraints to meet.
    fn run_branches(&mut self, solver: &Recorded, samples: &[f64]) -> Result<(), Error> {
        let ([row, state, _], width) = (self.widths, solver.width);
        let start_width = row - state - width;
        for branch in 0..1_usize << solver.branching {
            for (&(sample, start), out) in self.jobs.iter().zip(self.rows.chunks_mut(row)) {
                out[..width].copy_from_slice(&samples[sample * width..][..width]);
                out[width..row - state]
                    .copy_from_slice(&solver.table[start * start_width..][..start_width]);
                let flags = out[..row - state].iter_mut().rev().take(solver.branching);
                flags.enumerate().for_each(|(bit, flag)| *flag = (branch >> bit & 1) as f64);
            }
            self.iterate(solver.most_steps)?;
            self.keep_best()?;
        }
        Ok(())
    }

    /// Rows that are done move behind the others, and cost nothing more.
    fn iterate(&mut self, most_steps: usize) -> Result<(), Error> {
        let ([row, state, _], mut running) = (self.widths, self.jobs.len());
        for step in 0..=most_steps {
            let runner = if step == 0 { &mut self.first } else { &mut self.next };
            runner.run(&self.rows[..running * row], &mut self.outputs[..running * state])?;
            for k in (0..running).rev() {
                let found = &self.outputs[k * state..][..state];
                self.rows[(k + 1) * row - state..][..state].copy_from_slice(found);
                if found[0] != RUNNING {
                    running -= 1;
                    self.jobs.swap(k, running);
                    if k < running {
                        let (front, back) = self.rows.split_at_mut(running * row);
                        front[k * row..][..row].swap_with_slice(&mut back[..row]);
                    }
                }
            }
            if running == 0 {
                break;
            }
        }
        Ok(())
    }

    fn keep_best(&mut self) -> Result<(), Error> {
        let ([row, _, verdict], count) = (self.widths, self.jobs.len());
        self.judge.run(&self.rows[..count * row], &mut self.outputs[..count * verdict])?;
        for (k, &(sample, _)) in self.jobs.iter().enumerate() {
            let found = &self.outputs[k * verdict..][..verdict];
            let best = &mut self.best_verdicts[sample * verdict..][..verdict];
            if rank(found) < rank(best) || best[..VERDICT_HEAD].iter().all(|v| v.is_nan()) {
                best.copy_from_slice(found);
                self.best_rows[sample * row..][..row].copy_from_slice(&self.rows[k * row..][..row]);
            }
        }
        Ok(())
    }
}

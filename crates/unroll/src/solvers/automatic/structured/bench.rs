//! One thread's solves of a block of samples.

use super::Structured;
use crate::Error;
use graph::Runner;
use solve::{Ending, Workspace};

/// How one sample's solve ended.
#[derive(Clone, Copy, Debug)]
pub(super) struct Verdict {
    /// Whether some decisions meet its constraints. Those that have no value count as doing so.
    pub(super) is_served: bool,
    pub(super) ending: Ending,
    lagrangian: f64,
    /// Bit k says whether the k-th chance constraint that `y` decides is met.
    branch: usize,
}

/// The tables have a row for each sample, and are in the user's units.
pub(crate) struct Bench {
    pub(super) workspace: Workspace,
    pub(super) judge: Runner,
    pub(super) verdicts: Vec<Verdict>,
    pub(super) values: Vec<f64>,
    pub(super) decisions: Vec<f64>,
    /// The programme's samples, and the judge's inputs and outputs.
    pub(super) rows: Vec<f64>,
    solved: Vec<f64>,
    judged: Vec<f64>,
}

impl Structured {
    pub(crate) fn bench(&self, point: &[f64]) -> Result<Bench, Error> {
        let (block, row) = (self.largest_block(), self.width + self.branching.len());
        let room = |each: usize| Vec::with_capacity(block * each);
        Ok(Bench {
            workspace: self.solver.workspace(point, block)?,
            judge: self.judge.runner(point)?,
            verdicts: Vec::with_capacity(block),
            values: room(self.functions),
            decisions: room(self.units.len()),
            rows: room(row),
            solved: room(row + self.units.len()),
            judged: room(1 + self.functions),
        })
    }
}

impl Bench {
    /// Solves each sample once for each choice of the chance constraints to meet, and keeps its best.
    pub(super) fn solve(
        &mut self,
        own: &Structured,
        samples: &[f64],
        first: Option<&[f64]>,
    ) -> Result<(), Error> {
        let (count, entries) = (samples.len() / own.width, own.units.len());
        self.verdicts.clear();
        self.values.resize(count * own.functions, 0.0);
        self.decisions.resize(count * entries, 0.0);
        self.judged.resize(count * (1 + own.functions), 0.0);
        for branch in 0..1_usize << own.branching.len() {
            self.set_rows(own, samples, |_, _| branch);
            self.workspace.solve(&own.solver, &self.rows, first, branch == 0)?;
            self.solved.clear();
            for (k, row) in self.rows.chunks(self.rows.len() / count).enumerate() {
                self.solved.extend(row.iter().chain(self.workspace.solution(k).decisions));
            }
            self.judge.run(&self.solved, &mut self.judged)?;
            for (k, judged) in self.judged.chunks(1 + own.functions).enumerate() {
                let found = self.workspace.solution(k);
                let verdict = Verdict {
                    is_served: found.is_feasible(),
                    ending: found.ending,
                    lagrangian: judged[0],
                    branch,
                };
                match self.verdicts.get_mut(k) {
                    None => self.verdicts.push(verdict),
                    Some(best) if verdict.is_served && verdict.lagrangian < best.lagrangian => {
                        *best = verdict
                    }
                    Some(_) => continue,
                }
                self.values[k * own.functions..][..own.functions].copy_from_slice(&judged[1..]);
                let scale = if found.has_value { 1.0 } else { f64::NAN };
                let decisions =
                    found.decisions.iter().zip(&*own.units).map(|(y, unit)| y * unit * scale);
                self.decisions[k * entries..]
                    .iter_mut()
                    .zip(decisions)
                    .for_each(|(out, y)| *out = y);
            }
        }
        Ok(())
    }

    /// After [`solve`](Self::solve), writes `Σ share · Jacobian`.
    pub(super) fn differentiate(
        &mut self,
        own: &Structured,
        samples: &[f64],
        shares: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        if !own.branching.is_empty() {
            self.set_rows(own, samples, |verdicts, k| verdicts[k].branch);
            self.workspace.solve(&own.solver, &self.rows, None, true)?;
        }
        Ok(self.workspace.differentiate(&own.solver, &self.rows, shares, out)?)
    }

    pub(super) fn set_rows(
        &mut self,
        own: &Structured,
        samples: &[f64],
        branch: impl Fn(&[Verdict], usize) -> usize,
    ) {
        self.rows.clear();
        for (k, sample) in samples.chunks(own.width).enumerate() {
            self.rows.extend(sample);
            self.rows.extend(
                (0..own.branching.len()).map(|bit| (branch(&self.verdicts, k) >> bit & 1) as f64),
            );
        }
    }
}

//! The automatic solver of model formats 2 and 3, which stored its iteration as graphs. They are only
//! ever read, so that those policies keep their decisions.
//!
//! Each graph takes a point's entries and a row `[sample | start | state]`.

mod workspace;

pub(crate) use workspace::Workspace;

use super::statement::MOST_BRANCHING;
use crate::engines::Output;
use crate::problem::point::{weighted_mean, with_entries};
use crate::storage::archive::{damaged_model, read_graph};
use crate::{Archive, Definition, Error, Jacobian, Point};
use graph::{Array, DerivativeTape, Function, Tape};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::sync::OnceLock;

pub(super) const KEY: &str = "iteration";
const GRAPHS: [&str; 3] = ["first_state_graph", "next_state_graph", "verdict_graph"];
const IMPLICIT: &str = "implicit_graph";
const SCREEN: &str = "screen_graph";
/// Above any count of steps or starts that training chose.
const MOST_COUNT: usize = 4096;
/// A verdict is the relative violation and the Lagrangian, then the functions and the decisions.
const VERDICT_HEAD: usize = 2;
/// The samples that are solved side by side.
pub(super) const BLOCK: usize = 32;

#[derive(Serialize, Deserialize)]
struct Counts {
    most_steps: usize,
    candidates: usize,
    kept: usize,
    branching: usize,
}

pub(crate) struct Recorded {
    /// The first state, the next state, and the verdict on a state.
    graphs: [Function; 3],
    tapes: [Tape; 3],
    /// The functions at a solved state, with the solution's derivatives. If there is none, the steps
    /// are unrolled.
    implicit: Option<Function>,
    derivatives: OnceLock<Result<DerivativeTape, graph::Error>>,
    /// Each candidate's Lagrangian, unless all are kept.
    screen: Option<(Function, Tape)>,
    /// One row for each candidate start, and then for each rescue.
    table: Vec<f64>,
    most_steps: usize,
    candidates: usize,
    kept: usize,
    pub(super) branching: usize,
    /// Of a row, of its state and of a verdict.
    widths: [usize; 3],
    width: usize,
    functions: usize,
}

impl Recorded {
    pub(super) fn store(&self, archive: &mut Archive) -> Result<(), Error> {
        let optional = [
            (IMPLICIT, self.implicit.as_ref()),
            (SCREEN, self.screen.as_ref().map(|(graph, _)| graph)),
        ];
        let optional = optional.into_iter().filter_map(|(name, graph)| Some((name, graph?)));
        for (name, graph) in GRAPHS.into_iter().zip(&self.graphs).chain(optional) {
            archive.insert(name, None, &graph.to_numbers());
        }
        archive.insert("starts", None, &self.table);
        let &Self { most_steps, candidates, kept, branching, .. } = self;
        archive.set(KEY, &Counts { most_steps, candidates, kept, branching })
    }

    pub(super) fn read(archive: &Archive, definition: &Definition) -> Result<Self, Error> {
        let Counts { most_steps, candidates, kept, branching } = archive.get(KEY)?;
        let optional =
            |name| archive.array(name).is_ok().then(|| read_graph(archive, name)).transpose();
        let [first, next, verdict] = GRAPHS.map(|name| read_graph(archive, name));
        let (graphs, implicit, screen) =
            ([first?, next?, verdict?], optional(IMPLICIT)?, optional(SCREEN)?);
        let (table, width, functions) =
            (archive.array("starts")?, definition.sample_width, definition.functions());

        let shared = (definition.variables.len() + definition.constraints.len()).max(1);
        let row = graphs[0].input_sizes().last().copied().unwrap_or(0);
        let state = graphs[0].output_sizes().first().copied().unwrap_or(0);
        let start = row.saturating_sub(state + width);
        let maps = |graph: &Function, from: usize, to: usize| {
            graph.input_sizes() == [shared, from] && graph.output_sizes() == [to]
        };
        let fits = graphs
            .iter()
            .zip([state, state, VERDICT_HEAD + functions + definition.entries()])
            .all(|(graph, to)| maps(graph, row, to))
            && implicit.as_ref().is_none_or(|graph| maps(graph, row, functions))
            && screen.as_ref().is_none_or(|graph| maps(graph, width, candidates))
            && branching <= MOST_BRANCHING.min(start)
            && most_steps <= MOST_COUNT
            && (1..=candidates).contains(&kept)
            && table
                .len()
                .checked_div(start)
                .is_some_and(|rows| (candidates..=MOST_COUNT).contains(&rows));
        if !fits {
            return Err(damaged_model(&"the solver's graphs do not fit each other"));
        }
        Ok(Self {
            tapes: [Tape::new(&graphs[0])?, Tape::new(&graphs[1])?, Tape::new(&graphs[2])?],
            graphs,
            implicit,
            derivatives: OnceLock::new(),
            screen: screen.map(|graph| Tape::new(&graph).map(|tape| (graph, tape))).transpose()?,
            table: table.to_vec(),
            most_steps,
            candidates,
            kept,
            branching,
            widths: [row, state, VERDICT_HEAD + functions + definition.entries()],
            width,
            functions,
        })
    }

    /// About how many operations a sample takes.
    pub(super) fn work(&self) -> usize {
        (self.kept * self.most_steps.min(20) * self.tapes[1].work()) << self.branching
    }

    /// Solves a block whose first sample has this number, or says which has no feasible decision.
    fn solve(&self, workspace: &mut Workspace, first: usize, samples: &[f64]) -> Result<(), Error> {
        workspace.solve(self, samples)?;
        let mut verdicts = workspace.best_verdicts.chunks(self.widths[2]);
        match verdicts.position(|own| own[0].is_finite() && !workspace::is_feasible(own)) {
            None => Ok(()),
            Some(k) => Err(Error::unserved(first + k, &samples[k * self.width..][..self.width])),
        }
    }

    /// What `take` finds in a workspace that has solved each block of the samples, in order.
    fn each_block(
        &self,
        point: &Point,
        samples: &[f64],
        take: impl Fn(&Workspace) -> Vec<f64> + Sync,
    ) -> Result<Vec<f64>, Error> {
        let entries = with_entries(point, <[f64]>::to_vec);
        let solve = |(index, samples): (usize, &[f64])| {
            let mut workspace = Workspace::new(self, &entries, samples.len() / self.width)?;
            self.solve(&mut workspace, index * BLOCK, samples).map(|()| take(&workspace))
        };
        let blocks: Vec<_> =
            samples.par_chunks(BLOCK * self.width).enumerate().map(solve).collect();
        Ok(blocks.into_iter().collect::<Result<Vec<_>, _>>()?.concat())
    }

    fn outputs<'a>(
        &'a self,
        workspace: &'a Workspace,
        output: Output,
    ) -> impl Iterator<Item = f64> + 'a {
        let part = move |verdict: &'a [f64]| match (
            output,
            verdict[VERDICT_HEAD..].split_at(self.functions),
        ) {
            (Output::Values, (part, _)) | (Output::Decisions, (_, part)) => part,
        };
        workspace.best_verdicts.chunks(self.widths[2]).flat_map(part).copied()
    }

    pub(super) fn run(
        &self,
        output: Output,
        point: &Point,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        out.copy_from_slice(
            &self.each_block(point, samples, |own| self.outputs(own, output).collect())?,
        );
        Ok(())
    }

    /// The decisions for any number of samples, with no allocation.
    pub(super) fn decide(
        &self,
        workspace: &mut Workspace,
        samples: &[f64],
        out: &mut [f64],
    ) -> Result<(), Error> {
        let mut out = out.iter_mut();
        for (index, samples) in samples.chunks(BLOCK * self.width).enumerate() {
            self.solve(workspace, index * BLOCK, samples)?;
            self.outputs(workspace, Output::Decisions).zip(&mut out).for_each(|(y, out)| *out = y);
        }
        Ok(())
    }

    pub(super) fn differentiate(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let rows = self.each_block(point, samples, |own| own.best_rows.clone())?;
        let compile =
            || DerivativeTape::new(&self.implicit.clone().map_or_else(|| self.unrolled(), Ok)?);
        let tape = self.derivatives.get_or_init(compile).as_ref().map_err(Clone::clone)?;
        weighted_mean(&rows, probabilities, out, |rows, Jacobian { values, gradients, .. }| {
            gradients.resize(self.functions * point.size().max(1), 0.0);
            with_entries(point, |entries| tape.run(entries, rows, None, values, gradients))?;
            gradients.truncate(self.functions * point.size());
            Ok(())
        })
    }

    fn unrolled(&self) -> Result<Function, graph::Error> {
        let ([first, next, verdict], [width, state, _]) = (&self.graphs, self.widths);
        let inputs = [Array::input([first.input_sizes()[0]]), Array::input([width])];
        let fixed = inputs[1].slice(0, 0..width - state);
        let on = |graph: &Function, state: Array| {
            graph
                .apply(&[inputs[0].clone(), Array::concatenate(0, &[fixed.clone(), state])])
                .remove(0)
        };
        let last =
            (0..self.most_steps).fold(first.apply(&inputs).remove(0), |state, _| on(next, state));
        Function::new(
            &inputs,
            &[on(verdict, last).slice(0, VERDICT_HEAD..VERDICT_HEAD + self.functions)],
        )
    }
}

//! The automatic solver in a model file. Its steps are stored as graphs, so the decisions stay.

use super::Automatic;
use super::method::{Method, VERDICT_HEAD};
use super::starts::Starts;
use super::statement::MOST_BRANCHING;
use crate::storage::archive::{damaged_model, read_graph};
use crate::{Archive, Definition, Error};
use graph::Function;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const KEY: &str = "iteration";
const GRAPHS: [&str; 3] = ["first_state_graph", "next_state_graph", "verdict_graph"];
const IMPLICIT: &str = "implicit_graph";
const SCREEN: &str = "screen_graph";
/// Above any count of steps or starts that training chooses.
const MOST_COUNT: usize = 4096;

#[derive(Serialize, Deserialize)]
struct Counts {
    most_steps: usize,
    candidates: usize,
    kept: usize,
    branching: usize,
}

impl Automatic {
    pub(crate) fn is_in(archive: &Archive) -> bool {
        archive.text(KEY).is_some()
    }

    pub(crate) fn store(&self, archive: &mut Archive) -> Result<(), Error> {
        let Starts { table, candidates, kept, screen } = &*self.starts;
        let optional = [
            (IMPLICIT, self.method.implicit.as_ref()),
            (SCREEN, screen.as_ref().map(|(graph, _)| graph)),
        ];
        let optional = optional.into_iter().filter_map(|(name, graph)| Some((name, graph?)));
        for (name, graph) in GRAPHS.into_iter().zip(&self.method.graphs).chain(optional) {
            archive.insert(name, None, &graph.to_numbers());
        }
        archive.insert("starts", None, table);
        let (most_steps, branching) = (self.method.most_steps, self.branching);
        archive.set(KEY, &Counts { most_steps, candidates: *candidates, kept: *kept, branching })
    }

    pub(crate) fn read(archive: &Archive, definition: &Definition) -> Result<Self, Error> {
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
            statement: None,
            method: Arc::new(Method::new(graphs, implicit, most_steps)?),
            starts: Arc::new(Starts::of(table.to_vec(), candidates, kept, screen)?),
            width,
            functions,
            branching,
        })
    }
}

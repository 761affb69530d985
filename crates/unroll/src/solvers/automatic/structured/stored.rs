//! The automatic solver in a model file: its programme, its sizes and its effort.

use super::{Effort, Structured};
use crate::solvers::automatic::statement::MOST_BRANCHING;
use crate::storage::archive::{damaged_model, read_graph};
use crate::{Archive, Definition, Error};
use serde::{Deserialize, Serialize};
use solve::Programme;

const KEY: &str = "programme";
const GRAPH: &str = "programme_graph";

#[derive(Serialize, Deserialize)]
struct Description {
    nonnegative: Vec<bool>,
    has_start: bool,
    branching: Vec<usize>,
    sizes: Vec<f64>,
    effort: Effort,
}

impl Structured {
    pub(crate) fn store(&self, archive: &mut Archive) -> Result<(), Error> {
        let Programme { formulas, nonnegative, has_start, .. } = self.solver.programme().clone();
        archive.insert(GRAPH, None, &formulas.to_numbers());
        let (branching, sizes) = (self.branching.to_vec(), self.solver.sizes().to_vec());
        archive.set(
            KEY,
            &Description { nonnegative, has_start, branching, sizes, effort: self.effort },
        )
    }

    pub(crate) fn read(archive: &Archive, definition: &Definition) -> Result<Option<Self>, Error> {
        if archive.text(KEY).is_none() {
            return Ok(None);
        }
        let Description { nonnegative, has_start, branching, sizes, effort } = archive.get(KEY)?;
        let (formulas, strict, entries) =
            (read_graph(archive, GRAPH)?, branching.len(), definition.entries());
        let shared = (definition.variables.len() + definition.constraints.len()).max(1);
        let fits = formulas.input_sizes() == [shared, definition.sample_width + strict, entries]
            && formulas.output_sizes().first() == Some(&definition.functions())
            && strict <= MOST_BRANCHING
            && [0, entries].contains(&sizes.len())
            && effort.is_usual();
        if !fits {
            return Err(damaged_model(&"the solver's graph does not fit its problem"));
        }
        let programme = Programme { formulas, nonnegative, strict, has_start };
        Ok(Some(Self::of(programme, definition, &branching)?.with(&sizes, effort)))
    }
}

//! The automatic solver in a model file: its programme, its sizes and its effort.

use super::{Effort, Structured};
use crate::solvers::automatic::statement::MOST_BRANCHING;
use crate::storage::archive::{damaged_model, read_graph};
use crate::{Archive, Definition, Error};
use serde::{Deserialize, Serialize};
use solve::{Penalty, Programme};

const KEY: &str = "programme";
const GRAPH: &str = "programme_graph";

#[derive(Serialize, Deserialize)]
struct Description {
    nonnegative: Vec<bool>,
    has_start: bool,
    branching: Vec<usize>,
    sizes: Vec<f64>,
    effort: Effort,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    penalties: Vec<StoredPenalty>,
}

/// A function's number, a weight and a centre.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredPenalty(usize, f64, f64);

impl From<Penalty> for StoredPenalty {
    fn from(Penalty { function, weight, centre }: Penalty) -> Self {
        Self(function, weight, centre)
    }
}

impl From<StoredPenalty> for Penalty {
    fn from(StoredPenalty(function, weight, centre): StoredPenalty) -> Self {
        Self { function, weight, centre }
    }
}

impl Structured {
    pub(crate) fn store(&self, archive: &mut Archive) -> Result<(), Error> {
        let Programme { formulas, nonnegative, has_start, penalties, .. } =
            self.solver.programme().clone();
        archive.insert(GRAPH, None, &formulas.to_numbers());
        let (branching, sizes) = (self.branching.to_vec(), self.solver.sizes().to_vec());
        let (effort, penalties) = (self.effort, penalties.into_iter().map(Into::into).collect());
        archive
            .set(KEY, &Description { nonnegative, has_start, branching, sizes, effort, penalties })
    }

    pub(crate) fn read(archive: &Archive, definition: &Definition) -> Result<Option<Self>, Error> {
        if archive.text(KEY).is_none() {
            return Ok(None);
        }
        let Description { nonnegative, has_start, branching, sizes, effort, penalties } =
            archive.get(KEY)?;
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
        let penalties = penalties.into_iter().map(Into::into).collect();
        let programme = Programme { formulas, nonnegative, strict, has_start, penalties };
        Ok(Some(Self::of(programme, definition, &branching)?.with(&sizes, effort)))
    }
}

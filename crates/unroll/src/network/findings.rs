use crate::solvers::automatic::{Effort, Sizes};
use serde::{Deserialize, Serialize};

/// What training has found out about a network. A checkpoint and a model keep it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Adaptation {
    pub(super) sizes: Sizes,
    pub(super) effort: Effort,
    /// The equalities that bind from below.
    pub(super) turned: Vec<usize>,
}

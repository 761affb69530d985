//! What a short-term solver tells the trainer about itself.

use crate::{Error, Network, Variable};
use std::ops::Range;
use std::sync::Arc;

/// A solver's cost, smoothness, reference solver and advice.
#[derive(Clone, Default)]
pub struct Profile {
    /// The operations for one sample. If it is `None`, they are counted from the graph.
    pub cost: Option<usize>,
    /// Whether the decisions are continuous in the multipliers. If not, backpropagation misses a
    /// part of their effect, which training then measures.
    pub is_continuous: bool,
    /// What the audit sets its decisions against.
    pub reference: Reference,
    /// What the user can do if the audit finds a gap.
    pub advice: Advice,
    /// Whether it needs the decisions' sizes, which training then measures.
    pub needs_sizes: bool,
    /// Whether a part of each sample is hidden from the decisions. The reference solvers are then
    /// compared by their means, since the best of them on one sample is only the luckiest.
    pub has_hidden_samples: bool,
    /// The bounds and scale of each parameter, unless they are free and share one scale.
    pub parameters: Arc<[Variable]>,
    /// The runs of parameters whose starts say little about their size.
    pub unsized_parameters: Vec<Range<usize>>,
}

/// Makes the networks that solve the problem of a given one much harder.
pub type Stronger = dyn Fn(&Network) -> Result<Vec<Network>, Error> + Send + Sync;

/// The solver against which another is audited.
#[derive(Clone, Default)]
pub enum Reference {
    /// The automatic solver, from many starts.
    #[default]
    Automatic,
    /// The same, unless this formula stands for constraints that the problem does not state.
    UnlessDefinition,
    /// None is needed: the decisions are optimal by proof.
    Optimal,
    /// A local search from its decisions and from others. The user has chosen the layers, so what they
    /// lose is their cost, and no fault of training.
    Local,
    /// Solvers of its own.
    Own(Arc<Stronger>),
}

/// Remedies, in the names that the user knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Advice {
    /// For decisions that a harder search improves.
    pub short_term: &'static str,
    /// For long-term variables that further steps improve.
    pub long_term: &'static str,
}

impl Default for Advice {
    fn default() -> Self {
        Self {
            short_term: "Use more layers, other steps or another start, or `Network::automatic`",
            long_term: "Leave the number of steps open, give each variable a `scale`, or use \
                        `Network::automatic`",
        }
    }
}

//! What means over samples say about a policy and its constraints.

pub(crate) mod evaluation;
pub(crate) mod optimism;
pub(crate) mod test;
pub(crate) mod tolerance;
pub(crate) mod verdict;
mod worst;

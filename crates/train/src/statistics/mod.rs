//! Means over samples: how many to take, how sure they are, and what they say about a constraint.

pub(crate) mod evaluation;

pub(crate) mod moments;
pub(crate) mod optimism;
pub(crate) mod sizes;
pub(crate) mod test;
pub(crate) mod tolerance;
pub(crate) mod verdict;
mod worst;

//! Means over samples: how many to take, and how sure they are.

pub(crate) mod moments;
pub(crate) mod sizes;

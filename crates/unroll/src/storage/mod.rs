//! Model and checkpoint files.

pub(crate) mod archive;
pub(crate) mod stored_graph;

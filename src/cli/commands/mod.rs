//! One module for each subcommand.

pub(crate) mod apply;
pub(crate) mod bench;
mod checkpoints;
pub(crate) mod compare;
pub(crate) mod eval;
pub(crate) mod inspect;
pub(crate) mod sweep;
pub(crate) mod train;

//! A trained precoder, and the ways to run it.

pub(super) mod module;
pub(super) mod precoder;
pub(super) mod runner;

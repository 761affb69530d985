//! Where samples come from.

pub(crate) mod batch;
pub(crate) mod random;
pub(crate) mod source;

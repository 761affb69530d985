//! The unrolled network, from the analog stage to the digital precoder.

pub(super) mod analog;
pub(super) mod general;
pub(super) mod iaidnn;
mod mimo;
mod selection;
pub(super) mod slot;
pub(super) mod stack;

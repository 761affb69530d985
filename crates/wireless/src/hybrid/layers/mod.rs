//! The unrolled network, from the analog stage to the digital precoder.

pub(super) mod analog;
pub(super) mod general;
pub(super) mod iaidnn;
pub(super) mod stack;

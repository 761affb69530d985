//! What is chosen from the data before training: starting phases, multipliers and depth.

mod beam_search;
mod beams;
pub(super) mod form;
pub(super) mod leakage;
pub(super) mod proxy;
pub(super) mod starts;
mod trial;

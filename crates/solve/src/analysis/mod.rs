//! Reads a programme's structure from its graph.
//!
//! The `stated` formulas are brought to a `normal` form, which is split into `parts`. Those of one form
//! share their `sets` and their method.

pub(crate) mod algebra;
pub(crate) mod kinks;
pub(crate) mod normal;
pub(crate) mod parts;
pub(crate) mod quadratic;
pub(crate) mod sets;
pub(crate) mod stated;

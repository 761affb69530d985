//! Moves `x`, the multipliers and the parameters by CSSCA.
//!
//! One [`descent`] takes every step: those of [`training`] and its folds, of the race between starts, of
//! [`rounding`] and of [`Online`](crate::Online).

mod curvature;
pub(crate) mod descent;
pub(crate) mod rounding;
pub(crate) mod surrogates;
pub(crate) mod training;

//! Moves `x`, the multipliers and the parameters by CSSCA.
//!
//! One [`descent`] takes every step. Its users differ in their sampler, step rule and stopping rule:
//!
//! | | batches | steps | stops |
//! |---|---|---|---|
//! | [`training`], [`cross_fit`] | fresh | the settings' schedules | when the objective has settled |
//! | [`multistart`] | fresh | the same | at the end of each round |
//! | [`rounding`] | fresh | constant | likewise |
//! | [`refinement`] | one, fixed | adaptive | when the Lagrangian is still |
//!
//! With convex recourse, cutting [`planes`] end the training and do the refinement. The `valleys` before
//! multistart and the `survey` in the refinement use values alone, on a `landscape`.

pub(crate) mod cross_fit;
mod curvature;
pub(crate) mod descent;
mod landscape;
pub(crate) mod multistart;
pub(crate) mod planes;
pub(crate) mod refinement;
pub(crate) mod rounding;
pub(crate) mod surrogates;
mod survey;
pub(crate) mod training;
mod valleys;

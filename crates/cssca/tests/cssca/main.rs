//! The optimiser against closed forms and a second solver.

#[cfg(all(feature = "osqp", feature = "clarabel"))]
mod agreement;
mod closed_forms;
mod refusals;

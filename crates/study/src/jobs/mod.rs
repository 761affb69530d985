//! The jobs on one model. Each file adds its own to [`Lab`](crate::Lab).

mod applying;
mod checkpoints;
mod inspecting;
mod scoring;
mod timing;
mod training;

pub use training::{Session, Training};

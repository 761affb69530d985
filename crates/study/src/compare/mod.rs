//! Several methods on the same data and test samples, over several seeds and values of a key.

mod figures;
mod plan;
mod reports;
mod results;
mod run;
mod schedule;
mod study;
mod table;

pub use plan::{Executor, Plan};

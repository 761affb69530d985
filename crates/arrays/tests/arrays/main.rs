//! The crate's behaviour, seen through its public API.

mod axes;
mod damage;
mod formats;
mod nested;
mod simulators;
mod support;
mod tables;
mod text;
mod variables;
mod writing;

//! Other designs for the same problem.

mod rzf;
pub(super) mod slnr;

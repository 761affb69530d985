//! The largest problems that are taken. Each limit is checked before the work that it bounds.

use crate::Error;

/// The decisions of one sample.
pub const MOST_DECISIONS: usize = 100_000;
/// The steps that multiplying out the constraints, or taking their derivatives, may take.
pub const MOST_TERMS: usize = 1 << 22;
/// The entries of a factor of Newton's matrix, and the products that computing it takes.
pub const MOST_FACTOR: (usize, usize) = (1 << 21, 1 << 30);

/// Refuses too many decisions.
pub fn require_decisions(count: usize) -> Result<(), Error> {
    if count <= MOST_DECISIONS {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "has {count} decisions, and the limit is {MOST_DECISIONS}; use fewer, or make independent \
         parts samples of their own"
    )))
}

pub(crate) fn require_terms(visits: usize) -> Result<(), Error> {
    if visits <= MOST_TERMS {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "has constraints with over {MOST_TERMS} terms in all; give a sum that many constraints \
         share a decision of its own"
    )))
}

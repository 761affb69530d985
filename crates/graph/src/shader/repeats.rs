//! Where a computation seems to repeat itself, as its layers and the rows of a product do.
//!
//! These are guesses from the operations alone. `segments` verifies them.

use std::cmp::Reverse;
use std::ops::Range;

/// A shorter body would spend its time on memory.
const LEAST_BODY: usize = 64;
/// In stretches. It bounds the search.
const LONGEST_PERIOD: usize = 4096;

/// Statements that were made together: one array operation, or a part of a long one.
pub(super) struct Stretch {
    pub(super) statements: Range<usize>,
    /// A hash of their operations.
    pub(super) signature: u64,
}

/// A body of statements, several times in a row.
pub(super) struct Repeat {
    pub(super) start: usize,
    pub(super) body: usize,
    pub(super) times: usize,
}

impl Repeat {
    pub(super) fn statements(&self) -> Range<usize> {
        self.start..self.start + self.body * self.times
    }

    /// The statements that a loop spares.
    pub(super) fn saving(&self) -> usize {
        self.body * (self.times - 1)
    }
}

/// Those that save most come first. They may overlap.
pub(super) fn repeats(stretches: &[Stretch]) -> Vec<Repeat> {
    let mut found = Vec::new();
    for period in 1..=LONGEST_PERIOD.min(stretches.len() / 2) {
        let (mut first, last) = (0, stretches.len() - period);
        let differs = |k: usize| stretches[k].signature != stretches[k + period].signature;
        for end in (0..=last).filter(|&k| k == last || differs(k)) {
            if end - first >= period {
                let start = stretches[first].statements.start;
                let body = stretches[first + period].statements.start - start;
                found.push(Repeat { start, body, times: 1 + (end - first) / period });
            }
            first = end + 1;
        }
    }
    found.retain(|repeat| repeat.body >= LEAST_BODY);
    found.sort_by_key(|repeat| Reverse(repeat.saving()));
    found
}

//! Spreads a batch over threads. It is cut into parts by its size alone, and their sums are added
//! in order, so the number of threads changes no bit.

use super::machine::{LANES, Machine, machine};
use std::sync::{Mutex, PoisonError};

const MOST_PARTS: usize = 16;
/// About 0.1 ms of instructions on single samples: less does not pay for waking a thread.
const LEAST_WORK: usize = 1_000_000;
/// Each part repeats the shared work, which must stay under this share of its own.
const SHARED_SHARE: usize = 10;

/// The samples in each part, given the instructions for each sample and those that all share.
pub(super) fn part_size(samples: usize, each: usize, shared: usize) -> usize {
    let least = LEAST_WORK.max(SHARED_SHARE * LANES * shared);
    let parts = (samples.saturating_mul(each) / least).clamp(1, MOST_PARTS);
    samples.div_ceil(parts).next_multiple_of(LANES).max(LANES)
}

/// Machines that no call is using.
#[derive(Default)]
pub(super) struct Pool(Mutex<Vec<Box<dyn Machine>>>);

impl Pool {
    pub(super) fn with<T>(&self, work: impl FnOnce(&mut dyn Machine) -> T) -> T {
        let idle = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = idle().pop();
        let mut machine = reused.unwrap_or_else(machine);
        let result = work(&mut *machine);
        idle().push(machine);
        result
    }
}

//! What a GPU is asked to do.

use crate::error::Error;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

/// The threads in a workgroup.
pub const LANES: usize = 32;

/// A kernel in WGSL, whose entry point is `main`.
#[derive(Clone, Debug)]
pub struct Source {
    /// The program.
    pub text: Arc<str>,
    /// Of the text, so that a driver compiles it once.
    pub hash: u64,
}

impl Source {
    pub(super) fn new(text: String) -> Self {
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        Self { text: text.into(), hash: hasher.finish() }
    }
}

/// An array of f32 on the device.
#[derive(Debug)]
pub enum Buffer {
    /// With these entries.
    Given(Vec<f32>),
    /// With room for this many.
    Empty(usize),
}

/// One launch of a kernel.
#[derive(Debug)]
pub struct Dispatch {
    /// The kernel.
    pub source: Source,
    /// The workgroups along two axes.
    pub groups: [usize; 2],
    /// Which of the job's buffers each binding gets.
    pub bindings: &'static [usize],
}

/// Dispatches that run in order. The last buffer holds their result.
#[derive(Debug)]
pub struct Job {
    /// Their memory.
    pub buffers: Vec<Buffer>,
    /// The dispatches.
    pub dispatches: Vec<Dispatch>,
}

/// A device that runs jobs.
pub trait Gpu {
    /// The most entries of one buffer.
    fn largest_buffer(&self) -> usize;

    /// The fewest threads in a subgroup, if it has those. A power of two.
    fn least_subgroup(&self) -> usize;

    /// The result of each job, from one read-back.
    fn run(&self, jobs: &mut dyn Iterator<Item = Job>) -> Result<Vec<Vec<f32>>, Error>;
}

//! The hybrid network as one fused CPU kernel, with four samples in each SIMD vector.
//!
//! With `Q = FᴴF = LLᴴ`, the whitened channel is `Ẽ = H·F·L⁻ᴴ/σ`. Every rate and power depends on
//! it only through `R = ẼẼᴴ`, so the layers run on K × K matrices (`layers`). One forward pass
//! records them, and a written-out adjoint replays it for each of the K + 1 rows (`adjoint`).
//!
//! The instruction set is chosen once, in [`machine`]. All code below a `vectorize` call is
//! `#[inline(always)]`, so that it is compiled for that instruction set.

mod adjoint;
mod basis;
mod iaidnn;
mod lanes;
mod layers;
mod products;
mod selection;
mod worker;

use crate::hybrid::Shape;
use basis::Basis;
use fearless_simd::{Level, Simd, dispatch};
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};
use unroll::{Error, Jacobian, Kernel, Point};
pub(crate) use worker::Task;
use worker::{Shared, TILE, Worker};

/// The kernel for one shape and instruction set, with its scratch memory.
pub(crate) trait Machine: Send + Sync {
    fn set_point(&mut self, point: &Point);
    /// Runs on the calling thread, and never allocates.
    fn forward(&mut self, task: Task, input: &[f64], out: &mut [f64]);
    fn forward_in_parallel(&mut self, task: Task, input: &[f64], out: &mut [f64]);
    fn jacobian(&mut self, samples: &[f64], out: &mut Jacobian);
}

/// The loops over few users are unrolled for the usual instruction sets. With `USERS = 0`, the
/// number is taken at run time. `magnitudes` are those of F.
pub(crate) fn machine(shape: Shape, magnitudes: &[f64]) -> Box<dyn Machine> {
    let level = Level::new();
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    {
        #[cfg(target_arch = "x86_64")]
        let usual = level.as_avx2();
        #[cfg(target_arch = "aarch64")]
        let usual = level.as_neon();
        match (usual, shape.users) {
            (Some(simd), 2) => return Parts::<_, 2>::boxed(simd, shape, magnitudes),
            (Some(simd), 3) => return Parts::<_, 3>::boxed(simd, shape, magnitudes),
            (Some(simd), 4) => return Parts::<_, 4>::boxed(simd, shape, magnitudes),
            _ => {}
        }
    }
    dispatch!(level, simd => Parts::<_, 0>::boxed(simd, shape, magnitudes))
}

/// A batch is cut into parts by its size alone, and their sums are added in order. Results
/// therefore do not depend on the number of threads.
struct Parts<S: Simd, const USERS: usize> {
    shared: Shared<S>,
    workers: Vec<Worker<S, USERS>>,
}

const MOST_PARTS: usize = 16;
/// About 0.1 ms of multiply-adds: less does not pay for waking a thread.
const LEAST_WORK: usize = 2_000_000;

impl<S: Simd, const USERS: usize> Parts<S, USERS> {
    fn boxed(simd: S, shape: Shape, magnitudes: &[f64]) -> Box<dyn Machine> {
        let shared = Shared {
            simd,
            shape,
            basis: Basis::new(simd, shape, magnitudes),
            multipliers: vec![0.0; shape.users],
            parameters: vec![0.0; shape.parameters()],
        };
        Box::new(Self { workers: vec![Worker::new(simd, shape)], shared })
    }

    /// The samples in each part, for `sweeps` passes through the network. Provides the workers.
    fn part_size(&mut self, samples: usize, sweeps: usize) -> usize {
        let Shared { simd, shape, .. } = self.shared;
        let work = 4
            * sweeps
            * shape.users
            * (shape.antennas * shape.rf_chains + (shape.layers + 1) * shape.users.pow(2));
        let parts = (samples * work / LEAST_WORK).clamp(1, MOST_PARTS);
        if self.workers.len() < parts {
            self.workers.resize_with(parts, || Worker::new(simd, shape));
        }
        samples.div_ceil(parts).next_multiple_of(TILE).max(TILE)
    }
}

impl<S: Simd, const USERS: usize> Machine for Parts<S, USERS> {
    fn set_point(&mut self, point: &Point) {
        self.shared.basis.set_phases(&point.x);
        self.shared.multipliers.copy_from_slice(&point.multipliers);
        self.shared.parameters.copy_from_slice(&point.parameters);
    }

    fn forward(&mut self, task: Task, input: &[f64], out: &mut [f64]) {
        self.workers[0].forward(&self.shared, task, input, out);
    }

    fn forward_in_parallel(&mut self, task: Task, input: &[f64], out: &mut [f64]) {
        let (input_width, output_width) = task.widths(self.shared.shape);
        let size = self.part_size(input.len() / input_width, 1);
        if input.len() <= size * input_width {
            return self.forward(task, input, out);
        }
        let parts =
            input.par_chunks(size * input_width).zip(out.par_chunks_mut(size * output_width));
        parts
            .zip(&mut self.workers)
            .for_each(|((input, out), worker)| worker.forward(&self.shared, task, input, out));
    }

    fn jacobian(&mut self, samples: &[f64], out: &mut Jacobian) {
        let shape = self.shared.shape;
        let count = samples.len() / shape.sample_width();
        let size = self.part_size(count, shape.users + 2);
        let workers = &mut self.workers[..count.div_ceil(size)];
        if let [only] = workers {
            only.differentiate(&self.shared, samples);
        } else {
            let parts = samples.par_chunks(size * shape.sample_width()).zip(&mut *workers);
            parts.for_each(|(samples, worker)| worker.differentiate(&self.shared, samples));
        }
        if let Some((first, others)) = workers.split_first_mut() {
            first.finish(&self.shared, others, count, out);
        }
    }
}

impl Task {
    /// The numbers of reals that one sample reads and writes.
    pub(crate) fn widths(self, shape: Shape) -> (usize, usize) {
        match self {
            Self::Values => (shape.sample_width(), shape.users + 1),
            Self::Decisions => (shape.channel_width(), shape.decisions()),
            Self::DecisionsFromEffective => (2 * shape.rows() * shape.rf_chains, shape.decisions()),
        }
    }
}

/// The kernel behind a network. It keeps one machine for each call in flight.
pub(crate) struct FusedKernel {
    shape: Shape,
    magnitudes: Vec<f64>,
    idle: Mutex<Vec<Box<dyn Machine>>>,
}

impl FusedKernel {
    pub(crate) fn new(shape: Shape, magnitudes: Vec<f64>) -> Self {
        Self { shape, magnitudes, idle: Mutex::default() }
    }

    fn run(&self, point: &Point, work: impl FnOnce(&mut dyn Machine)) {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = idle().pop();
        let mut machine = reused.unwrap_or_else(|| machine(self.shape, &self.magnitudes));
        machine.set_point(point);
        work(&mut *machine);
        idle().push(machine);
    }
}

impl Kernel for FusedKernel {
    fn values(&self, point: &Point, samples: &[f64], out: &mut [f64]) -> Result<(), Error> {
        self.run(point, |machine| machine.forward_in_parallel(Task::Values, samples, out));
        Ok(())
    }

    fn decisions(&self, point: &Point, samples: &[f64], out: &mut [f64]) -> Result<(), Error> {
        self.run(point, |machine| machine.forward_in_parallel(Task::Decisions, samples, out));
        Ok(())
    }

    fn jacobian(&self, point: &Point, samples: &[f64], out: &mut Jacobian) -> Result<bool, Error> {
        let exact_layers_only = self.shape.learned_layers() == 0;
        if exact_layers_only {
            self.run(point, |machine| machine.jacobian(samples, out));
        }
        Ok(exact_layers_only)
    }
}

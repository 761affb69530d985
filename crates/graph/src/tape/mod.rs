//! The compiled CPU engine.
//!
//! A function is lowered to a graph of single numbers (`lower`, `scalars`), and that to
//! instructions (`schedule`, `bundle`, `program`), each of which runs on a block of samples in SIMD lanes (`execute`).
//! For a Jacobian, the forward pass keeps each edge's partial derivative (`linearise`), and one
//! sparse linear pass carries several directions at once (`sweep`).

mod bundle;
mod execute;
pub(crate) mod lanes;
mod lazy;
mod linearise;
pub(crate) mod lower;
mod machine;
pub(crate) mod math;
mod pool;
mod product;
mod program;
mod pull_back;
pub(crate) mod scalars;
mod schedule;
mod sweep;

pub use lazy::Tapes;
pub use pull_back::PullBack;

use crate::error::Error;
use crate::function::Function;
use lower::Lowered;
use machine::{Machine, machine, run_on_stack};
use pool::{Pool, part_size};
use program::Program;
use rayon::prelude::*;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use sweep::Sweep;

impl Program {
    fn of(mut lowered: Lowered) -> Self {
        let late = lowered.scalars.nodes.len();
        Self::new(&mut lowered, &[], late).0
    }

    /// The number of samples, if the slices are whole samples and have room for `outputs` each.
    fn count(
        &self,
        shared: usize,
        samples: &[f64],
        outputs: Option<usize>,
    ) -> Result<usize, Error> {
        let count = samples.len() / self.width;
        let expected =
            (self.shared, count * self.width, outputs.map(|_| count * self.outputs.len()));
        if (shared, samples.len(), outputs) == expected {
            return Ok(count);
        }
        Err(Error::Shape(format!(
            "the slices do not fit; give {} shared values, and {} inputs and {} outputs for each sample",
            self.shared,
            self.width,
            self.outputs.len()
        )))
    }
}

/// A compiled function of two inputs: one that a batch shares, and one sample.
pub struct Tape {
    program: Arc<Program>,
    pool: Pool,
}

impl Tape {
    /// Compiles it. Its outputs are joined into one row for each sample.
    pub fn new(function: &Function) -> Result<Self, Error> {
        Lowered::new(function).map(Self::of)
    }

    #[doc(hidden)]
    pub fn of(lowered: Lowered) -> Self {
        Self { program: Arc::new(Program::of(lowered)), pool: Pool::default() }
    }

    /// The operations on single numbers that each sample takes.
    pub fn work(&self) -> usize {
        self.program.body.work() + self.program.width
    }

    /// The entries of all outputs.
    pub fn outputs(&self) -> usize {
        self.program.outputs.len()
    }

    /// Writes the outputs of row-major samples, using all threads.
    pub fn run(&self, shared: &[f64], samples: &[f64], out: &mut [f64]) -> Result<(), Error> {
        let program = &*self.program;
        let count = program.count(shared.len(), samples, Some(out.len()))?;
        let size = part_size(count, self.work(), program.prologue.work() / 4);
        let run = |(samples, out): (&[f64], &mut [f64])| {
            self.pool.with(|machine| {
                machine.prepare(program, shared);
                machine.forward(program, samples, out);
            });
        };
        if count <= size {
            run((samples, out));
        } else {
            let outputs = out.par_chunks_mut(size * program.outputs.len());
            samples.par_chunks(size * program.width).zip(outputs).for_each(run);
        }
        Ok(())
    }

    /// As [`run`](Self::run), but on the calling thread and its stack. It allocates only if the
    /// function holds over 4,096 numbers at a time.
    pub fn run_here(&self, shared: &[f64], samples: &[f64], out: &mut [f64]) -> Result<(), Error> {
        self.program.count(shared.len(), samples, Some(out.len()))?;
        match self.program.slots {
            ..=128 => run_on_stack::<128>(&self.program, shared, samples, out),
            129..=4096 => run_on_stack::<4096>(&self.program, shared, samples, out),
            _ => self.runner(shared)?.run(samples, out)?,
        }
        Ok(())
    }

    /// Fixes the shared input, and sets aside all the memory that running takes.
    pub fn runner(&self, shared: &[f64]) -> Result<Runner, Error> {
        self.program.count(shared.len(), &[], None)?;
        let mut machine = machine();
        machine.prepare(&self.program, shared);
        Ok(Runner { program: Arc::clone(&self.program), machine })
    }
}

/// Runs a [`Tape`] on the calling thread, without allocating.
pub struct Runner {
    program: Arc<Program>,
    machine: Box<dyn Machine>,
}

impl Runner {
    /// Fixes another shared input.
    pub fn share(&mut self, shared: &[f64]) -> Result<(), Error> {
        self.program.count(shared.len(), &[], None)?;
        self.machine.prepare(&self.program, shared);
        Ok(())
    }

    /// Writes the outputs of one sample or of several, row-major.
    pub fn run(&mut self, samples: &[f64], out: &mut [f64]) -> Result<(), Error> {
        self.program.count(self.program.shared, samples, Some(out.len()))?;
        self.machine.forward(&self.program, samples, out);
        Ok(())
    }
}

/// A [`Tape`] that gives a batch's mean outputs, and their derivatives in the shared input.
///
/// It goes forward if the shared input has no more entries than the outputs, and otherwise in reverse.
pub struct DerivativeTape {
    program: Program,
    sweep: Sweep,
    pool: Pool,
    /// Each part's sums, for calls that are done with them.
    spare: Mutex<Vec<Vec<f64>>>,
}

impl DerivativeTape {
    /// Compiles a function of two inputs: one that a batch shares, and one sample.
    pub fn new(function: &Function) -> Result<Self, Error> {
        Lowered::new(function).map(Self::of)
    }

    #[doc(hidden)]
    pub fn of(mut lowered: Lowered) -> Self {
        let Lowered { scalars, shared, weight, outputs, .. } = &mut lowered;
        let late = scalars.nodes.len();
        let (mut sweep, partials) = Sweep::new(scalars, shared, outputs, *weight);
        let (program, slots) = Program::new(&mut lowered, &partials, late);
        sweep.place_values(&slots);
        Self { program, sweep, pool: Pool::default(), spare: Mutex::default() }
    }

    /// Writes the mean of each output over row-major samples, and the `[outputs, shared]` Jacobian.
    /// With `weights`, one for each output, it writes just the weighted sum of that matrix's rows.
    pub fn run(
        &self,
        shared: &[f64],
        samples: &[f64],
        weights: Option<&[f64]>,
        means: &mut [f64],
        derivatives: &mut [f64],
    ) -> Result<(), Error> {
        let Self { program, sweep, .. } = self;
        let (count, outputs) = (program.count(shared.len(), samples, None)?, program.outputs.len());
        let rows = weights.map_or(Some(outputs), |weights| (weights.len() == outputs).then_some(1));
        if count == 0
            || means.len() != outputs
            || rows.map(|rows| rows * shared.len()) != Some(derivatives.len())
        {
            return Err(Error::Shape(format!(
                "the slices do not fit; give samples, and room for {outputs} outputs"
            )));
        }
        let seeds = weights.filter(|_| sweep.is_reverse);
        let directions = if seeds.is_some() { 1 } else { sweep.seeds };
        let each = program.body.work() + directions * sweep.body.edges.len();
        let size = part_size(
            count,
            each,
            directions * (sweep.prologue.edges.len() + sweep.epilogue.edges.len()),
        );
        let length = outputs + directions * sweep.results.len();

        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let mut sums = spare().pop().unwrap_or_default();
        sums.resize(count.div_ceil(size) * length, 0.0);
        let run = |(samples, sums): (&[f64], &mut [f64])| {
            self.pool.with(|machine| {
                machine.prepare(program, shared);
                machine.differentiate(program, sweep, samples, seeds, sums);
            });
        };
        if count <= size {
            run((samples, &mut sums));
        } else {
            samples.par_chunks(size * program.width).zip(sums.par_chunks_mut(length)).for_each(run);
        }

        let mean = |k: usize| sums[k..].iter().step_by(length).sum::<f64>() / count as f64;
        means.iter_mut().enumerate().for_each(|(k, out)| *out = mean(k));
        let transposed = |row: usize, column: usize| mean(outputs + column * outputs + row);
        for (k, out) in derivatives.iter_mut().enumerate() {
            *out = match weights {
                _ if sweep.is_reverse => mean(outputs + k),
                Some(weights) => {
                    weights.iter().enumerate().map(|(row, w)| w * transposed(row, k)).sum()
                }
                None => transposed(k / shared.len(), k % shared.len()),
            };
        }
        spare().push(sums);
        Ok(())
    }
}

macro_rules! debug_by_size {
    ($($type:ident)*) => {$(
        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                let mut fields = f.debug_struct(stringify!($type));
                fields.field("instructions", &self.program.body.instructions.len());
                fields.field("slots", &self.program.slots).finish_non_exhaustive()
            }
        }
    )*};
}

debug_by_size!(Tape Runner DerivativeTape);

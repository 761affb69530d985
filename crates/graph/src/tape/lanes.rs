//! A tape for iterative solvers, whose inputs and outputs stay in their SIMD lanes.

use super::lower::Lowered;
use super::machine::run;
use super::program::Program;
use fearless_simd::{f64x8, prelude::*};
use std::sync::Arc;

/// A compiled function of fixed inputs and changing ones. Each lane has its own of both.
#[derive(Clone, Debug)]
pub struct LaneTape(Arc<Program>);

impl LaneTape {
    /// The shared input is the fixed one.
    pub fn of(lowered: Lowered) -> Self {
        Self(Arc::new(Program::of(lowered)))
    }

    /// The operations on single numbers that a run takes.
    pub fn work(&self) -> usize {
        self.0.body.work() + self.0.width
    }

    /// Sets aside all the memory that running takes.
    pub fn runner<S: Simd>(&self, simd: S) -> LaneRunner<S> {
        let mut slots = vec![[f64x8::splat(simd, 0.0)]; self.0.slots];
        for &(slot, number) in &self.0.constants {
            slots[slot as usize] = [f64x8::splat(simd, number)];
        }
        LaneRunner { simd, program: Arc::clone(&self.0), slots }
    }
}

/// Runs a [`LaneTape`]. Inputs come as lists, which are joined.
#[derive(Debug)]
pub struct LaneRunner<S: Simd> {
    simd: S,
    program: Arc<Program>,
    slots: Vec<[f64x8<S>; 1]>,
}

impl<S: Simd> LaneRunner<S> {
    /// Sets the fixed inputs, and computes all that depends on them alone.
    pub fn fix(&mut self, inputs: &[&[f64x8<S>]]) {
        self.load(0, inputs);
        run(self.simd, &self.program.prologue, &mut self.slots);
    }

    /// Sets the changing inputs, and computes the outputs.
    pub fn run(&mut self, inputs: &[&[f64x8<S>]]) {
        self.load(self.program.shared, inputs);
        run(self.simd, &self.program.body, &mut self.slots);
    }

    /// One entry of the outputs.
    #[inline(always)]
    pub fn output(&self, entry: usize) -> f64x8<S> {
        self.slots[self.program.outputs[entry] as usize][0]
    }

    fn load(&mut self, mut first: usize, inputs: &[&[f64x8<S>]]) {
        for list in inputs {
            self.slots[first..][..list.len()].as_flattened_mut().copy_from_slice(list);
            first += list.len();
        }
    }
}

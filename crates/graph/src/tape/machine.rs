//! One thread's memory, for the instruction set that is found at run time.

use super::execute::{self, load, prepare, store};
use super::math::Vector;
use super::program::{Code, Program};
use super::sweep::{Pass, Sweep};
use fearless_simd::{Level, dispatch, f64x2, f64x8, prelude::*};

/// Two vectors keep the multiply-add units busy, and leave room in the cache for 250 slots.
const VECTORS: usize = 2;
/// The samples in a block.
pub(super) const LANES: usize = 8 * VECTORS;
/// The directions of one linear pass. Their sums fill 12 of AVX2's 16 registers.
const MOST_DIRECTIONS: usize = 6;
/// Up to this many samples run two at a time, since most of a block would be wasted.
const FEW_SAMPLES: usize = 2;

pub(super) trait Machine: Send + Sync {
    /// Makes room for any batch, and runs all that depends on the shared input alone, unless that is
    /// the same as before. A machine serves one program.
    fn prepare(&mut self, program: &Program, shared: &[f64]);
    /// Runs the samples after `prepare`, and never allocates.
    fn forward(&mut self, program: &Program, samples: &[f64], out: &mut [f64]);
    /// Sums over the samples after `prepare`. `seeds` is one direction, or `None` for each unit vector.
    /// `sums` takes the outputs', and then the derivatives' as `[directions, results]`.
    fn differentiate(
        &mut self,
        program: &Program,
        sweep: &Sweep,
        samples: &[f64],
        seeds: Option<&[f64]>,
        sums: &mut [f64],
    );
}

pub(super) fn machine() -> Box<dyn Machine> {
    dispatch!(Level::new(), simd => Box::new(Memory::new(simd)))
}

struct Memory<S: Simd> {
    simd: S,
    /// The shared input that it was last prepared for.
    shared: Vec<f64>,
    blocks: Vec<[f64x8<S>; VECTORS]>,
    pairs: Vec<[f64x2<S>; 1]>,
    /// `[passes, slots, directions]`.
    tangents: Vec<f64x8<S>>,
    totals: Vec<f64x8<S>>,
}

/// Not inlined, so that each instruction set has one copy of the interpreter for each kind of slot.
#[inline(never)]
pub(super) fn run<S: Simd, V: Vector<S>, const N: usize>(
    simd: S,
    code: &Code,
    slots: &mut [[V; N]],
) {
    simd.vectorize(
        #[inline(always)]
        || execute::run(simd, code, slots),
    );
}

#[inline(never)]
fn run_block<S: Simd, V: Vector<S>, const N: usize>(
    simd: S,
    program: &Program,
    samples: &[f64],
    slots: &mut [[V; N]],
) {
    simd.vectorize(
        #[inline(always)]
        || load(simd, samples, &mut slots[program.shared..][..program.width]),
    );
    run(simd, &program.body, slots);
}

fn run_rows<S: Simd, V: Vector<S>, const N: usize>(
    simd: S,
    program: &Program,
    (samples, out): (&[f64], &mut [f64]),
    slots: &mut [[V; N]],
) {
    let lanes = N * V::LEN;
    for (samples, out) in
        samples.chunks(lanes * program.width).zip(out.chunks_mut(lanes * program.outputs.len()))
    {
        run_block(simd, program, samples, slots);
        store(&program.outputs, slots, out);
    }
}

/// Runs a few samples with `SLOTS` slots on the stack.
pub(super) fn run_on_stack<const SLOTS: usize>(
    program: &Program,
    shared: &[f64],
    samples: &[f64],
    out: &mut [f64],
) {
    dispatch!(Level::new(), simd => {
        let slots = &mut [[f64x2::splat(simd, 0.0)]; SLOTS];
        prepare(simd, program, shared, slots);
        run(simd, &program.prologue, slots);
        run_rows(simd, program, (samples, out), slots);
    });
}

impl<S: Simd> Memory<S> {
    fn new(simd: S) -> Self {
        Self {
            simd,
            shared: Vec::new(),
            blocks: Vec::new(),
            pairs: Vec::new(),
            tangents: Vec::new(),
            totals: Vec::new(),
        }
    }

    /// Runs a linear pass for every group of `width` directions, on vector `n` of the block.
    fn sweep(&mut self, pass: &Pass, slots: usize, width: usize, n: usize) {
        let (simd, values) = (self.simd, (&self.blocks[..], n));
        for tangents in self.tangents.chunks_mut(slots * width) {
            macro_rules! for_widths {
                ($($width:literal)*) => {
                    match width {
                        $($width => simd.vectorize(
                            #[inline(always)]
                            || execute::sweep(simd, pass, values, tangents.as_chunks_mut::<$width>().0),
                        ),)*
                        _ => {}
                    }
                };
            }
            for_widths!(1 2 3 4 5 6);
        }
    }
}

impl<S: Simd> Machine for Memory<S> {
    fn prepare(&mut self, program: &Program, shared: &[f64]) {
        let bits = |value: &f64| value.to_bits();
        if !self.pairs.is_empty() && self.shared.iter().map(bits).eq(shared.iter().map(bits)) {
            return;
        }
        shared.clone_into(&mut self.shared);
        let simd = self.simd;
        self.pairs.resize(program.slots, [f64x2::splat(simd, 0.0)]);
        self.blocks.resize(program.slots, [f64x8::splat(simd, 0.0); VECTORS]);
        prepare(simd, program, shared, &mut self.pairs);
        run(simd, &program.prologue, &mut self.pairs);
        simd.vectorize(
            #[inline(always)]
            || {
                for &slot in &program.lasting {
                    self.blocks[slot as usize] =
                        [f64x8::splat(simd, self.pairs[slot as usize][0][0]); VECTORS];
                }
            },
        );
    }

    fn forward(&mut self, program: &Program, samples: &[f64], out: &mut [f64]) {
        if samples.len() <= FEW_SAMPLES * program.width {
            run_rows(self.simd, program, (samples, out), &mut self.pairs);
        } else {
            run_rows(self.simd, program, (samples, out), &mut self.blocks);
        }
    }

    fn differentiate(
        &mut self,
        program: &Program,
        sweep: &Sweep,
        samples: &[f64],
        seeds: Option<&[f64]>,
        sums: &mut [f64],
    ) {
        let (simd, zero) = (self.simd, f64x8::splat(self.simd, 0.0));
        let directions = if seeds.is_some() { 1 } else { sweep.seeds };
        let passes = directions.div_ceil(MOST_DIRECTIONS);
        let width = directions.div_ceil(passes);
        let place = |direction: usize, slot: usize| {
            (direction / width * sweep.slots + slot) * width + direction % width
        };
        self.tangents.resize(passes * sweep.slots * width, zero);
        self.tangents
            .chunks_mut(sweep.slots * width)
            .for_each(|own| own[..sweep.lasting * width].fill(zero));
        for seed in 0..sweep.seeds {
            let (direction, size) = seeds.map_or((seed, 1.0), |sizes| (0, sizes[seed]));
            self.tangents[place(direction, seed)] = f64x8::splat(simd, size);
        }
        self.totals.clear();
        self.totals.resize(program.outputs.len(), zero);

        self.sweep(&sweep.prologue, sweep.slots, width, 0);
        for block in samples.chunks(LANES * program.width) {
            run_block(simd, program, block, &mut self.blocks);
            let count = block.len() / program.width;
            for n in 0..count.div_ceil(8) {
                let weight = f64x8::from_fn(simd, |lane| f64::from(8 * n + lane < count));
                self.blocks[program.shared + program.width][n] = weight;
                simd.vectorize(
                    #[inline(always)]
                    || {
                        for (total, &output) in self.totals.iter_mut().zip(&program.outputs) {
                            *total = self.blocks[output as usize][n].mul_add(weight, *total);
                        }
                    },
                );
                self.sweep(&sweep.body, sweep.slots, width, n);
            }
        }
        self.sweep(&sweep.epilogue, sweep.slots, width, 0);

        let results = |direction: usize| {
            sweep.results.iter().map(move |&slot| place(direction, slot as usize))
        };
        let derivatives = (0..directions).flat_map(results).map(|place| &self.tangents[place]);
        for (sum, lanes) in sums.iter_mut().zip(self.totals.iter().chain(derivatives)) {
            *sum = lanes.as_slice().iter().sum();
        }
    }
}

//! One thread's share of a batch: from samples in memory to the lanes and back.

use super::adjoint::Adjoint;
use super::basis::{Basis, PullBack};
use super::iaidnn::LearnedLayers;
use super::lanes::{Complexes, LANES};
use super::layers::Tape;
use super::products::{add_adjoint_product, multiply};
use crate::hybrid::Shape;
use fearless_simd::prelude::*;
use num_complex::Complex64;
use unroll::Jacobian;

/// What a forward pass reads and writes for each sample.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Task {
    /// From H to the power and the rates.
    Values,
    /// From H to G.
    Decisions,
    /// From HF to G.
    DecisionsFromEffective,
}

/// Samples whose channels stay in the first-level cache between the two products.
pub(super) const TILE: usize = 2 * LANES;

/// Rows of H to read column-wise at once. More of them evict each other from the cache.
const CACHED_ROWS: usize = 32;

/// What all workers read.
pub(super) struct Shared<S: Simd> {
    pub(super) simd: S,
    pub(super) shape: Shape,
    pub(super) basis: Basis<S>,
    pub(super) multipliers: Vec<f64>,
    pub(super) parameters: Vec<f64>,
}

pub(super) struct Worker<S: Simd, const USERS: usize> {
    /// `Ẽ` of a tile, `[panel, sample, user]`.
    tile: Vec<Complexes<S>>,
    tape: Tape<S, USERS>,
    learned: LearnedLayers<S>,
    /// `G̃`, `[S, K]`.
    precoder: Vec<Complexes<S>>,
    /// Made on first use, since a precoder that only runs forward never needs it.
    backward: Option<Box<Backward<S>>>,
}

struct Backward<S: Simd> {
    adjoint: Adjoint<S>,
    pull_back: PullBack<S>,
    /// `Ē` of a tile, `[row, panel, sample, user]`.
    tile: Vec<Complexes<S>>,
    block_values: Vec<f64>,
    /// Sums over the samples: `Φ̄` `[row, panel, M]`, `λ̄` `[row, K]` and the values.
    basis: Vec<Complexes<S>>,
    multipliers: Vec<f64>,
    values: Vec<f64>,
}

impl<S: Simd> Backward<S> {
    fn new(simd: S, shape: Shape) -> Self {
        let (rows, panels, zero) =
            (shape.users + 1, shape.rf_chains.div_ceil(LANES), Complexes::zero(simd));
        Self {
            adjoint: Adjoint::new(simd, shape),
            pull_back: PullBack::new(simd, shape),
            tile: vec![zero; rows * panels * TILE * shape.users],
            block_values: vec![0.0; LANES * rows],
            basis: vec![zero; rows * panels * shape.antennas],
            multipliers: vec![0.0; rows * shape.users],
            values: vec![0.0; rows],
        }
    }
}

impl<S: Simd, const USERS: usize> Worker<S, USERS> {
    pub(super) fn new(simd: S, shape: Shape) -> Self {
        let zero = Complexes::zero(simd);
        Self {
            tile: vec![zero; shape.rf_chains.div_ceil(LANES) * TILE * shape.users],
            tape: Tape::new(simd, shape),
            learned: LearnedLayers::new(simd, shape),
            precoder: vec![zero; shape.rf_chains * shape.users],
            backward: None,
        }
    }

    pub(super) fn forward(
        &mut self,
        shared: &Shared<S>,
        task: Task,
        input: &[f64],
        out: &mut [f64],
    ) {
        let (input_width, output_width) = task.widths(shared.shape);
        let basis = &shared.basis;
        let panels = if task == Task::DecisionsFromEffective {
            &basis.from_effective
        } else {
            &basis.from_channel
        };
        shared.simd.vectorize(
            #[inline(always)]
            || {
                for (input, out) in
                    input.chunks(TILE * input_width).zip(out.chunks_mut(TILE * output_width))
                {
                    self.load_tile(bytemuck::cast_slice(input), panels);
                    for (block, out) in out.chunks_mut(LANES * output_width).enumerate() {
                        self.run_block(shared, block);
                        match task {
                            Task::Values => self.tape.write_values(out),
                            _ => self.write_decisions(basis, bytemuck::cast_slice_mut(out)),
                        }
                    }
                }
            },
        );
    }

    /// Replaces this worker's sums with those over `samples`.
    pub(super) fn differentiate(&mut self, shared: &Shared<S>, samples: &[f64]) {
        let (simd, shape) = (shared.simd, shared.shape);
        let mut backward =
            self.backward.take().unwrap_or_else(|| Box::new(Backward::new(simd, shape)));
        backward.basis.fill(Complexes::zero(simd));
        backward.multipliers.fill(0.0);
        backward.values.fill(0.0);
        simd.vectorize(
            #[inline(always)]
            || {
                for tile in samples.chunks(TILE * shape.sample_width()) {
                    let (rows, count) =
                        (bytemuck::cast_slice(tile), tile.len() / shape.sample_width());
                    self.load_tile(rows, &shared.basis.from_channel);
                    for block in 0..count.div_ceil(LANES) {
                        self.run_block(shared, block);
                        self.reverse_block(
                            shared,
                            block,
                            LANES.min(count - block * LANES),
                            &mut backward,
                        );
                    }
                    let Backward { tile, basis, .. } = &mut *backward;
                    for (group, rows) in rows.chunks(CACHED_ROWS * shape.antennas).enumerate() {
                        for (panel, sum) in
                            tile.chunks(TILE * shape.users).zip(basis.chunks_mut(shape.antennas))
                        {
                            add_adjoint_product(simd, rows, &panel[group * CACHED_ROWS..], sum);
                        }
                    }
                }
            },
        );
        self.backward = Some(backward);
    }

    /// Adds the others' sums to this one's in order, and writes the means over `count` samples.
    pub(super) fn finish(
        &mut self,
        shared: &Shared<S>,
        others: &[Self],
        count: usize,
        out: &mut Jacobian,
    ) {
        let Some(sums) = self.backward.as_deref_mut() else { return };
        let (shape, phases) = (shared.shape, shared.shape.phases());
        shared.simd.vectorize(
            #[inline(always)]
            || {
                for other in others.iter().filter_map(|worker| worker.backward.as_deref()) {
                    for (sum, &term) in sums.basis.iter_mut().zip(&other.basis) {
                        *sum = *sum + term;
                    }
                    add(&mut sums.multipliers, &other.multipliers);
                    add(&mut sums.values, &other.values);
                }
                let rows = sums
                    .basis
                    .chunks_mut(shared.basis.from_channel.len())
                    .zip(sums.multipliers.chunks(shape.users));
                for (out, (basis, multipliers)) in
                    out.gradients.chunks_mut(phases + shape.users).zip(rows)
                {
                    shared.basis.pull_back(basis, &mut sums.pull_back, &mut out[..phases]);
                    out[phases..].copy_from_slice(multipliers);
                }
            },
        );
        out.values.copy_from_slice(&sums.values);
        let share = 1.0 / count as f64;
        out.values.iter_mut().chain(&mut out.gradients).for_each(|sum| *sum *= share);
    }

    /// Samples missing from the tile become zero channels.
    #[inline(always)]
    fn load_tile(&mut self, rows: &[Complex64], panels: &[Complexes<S>]) {
        let (simd, shape) = (self.tape.simd, self.tape.shape);
        let width = panels.len() / shape.rf_chains.div_ceil(LANES);
        for (panel, out) in panels.chunks(width).zip(self.tile.chunks_mut(TILE * shape.users)) {
            let (present, missing) = out.split_at_mut(rows.len() / width);
            multiply(simd, rows, panel, present);
            missing.fill(Complexes::zero(simd));
        }
    }

    #[inline(always)]
    fn run_block(&mut self, shared: &Shared<S>, block: usize) {
        let (k, shape) = (self.tape.user_count(), shared.shape);
        for (a, row) in self.tape.channel.chunks_mut(shape.rf_chains).enumerate() {
            for (out, panel) in row.chunks_mut(LANES).zip(self.tile.chunks(TILE * k)) {
                let first = block * LANES * k + a;
                let chains = Complexes::transpose([
                    panel[first],
                    panel[first + k],
                    panel[first + 2 * k],
                    panel[first + 3 * k],
                ]);
                for (out, chain) in out.iter_mut().zip(chains) {
                    *out = chain;
                }
            }
        }
        self.tape.start();
        for layer in [0].into_iter().chain(shape.learned_layers() + 1..=shape.layers) {
            self.tape.run(layer, &shared.multipliers);
            if layer == 0 && shape.learned_layers() > 0 {
                self.learned.run(
                    &mut self.tape,
                    &shared.multipliers,
                    &shared.parameters,
                    &mut self.precoder,
                );
            }
        }
    }

    #[inline(always)]
    fn reverse_block(
        &mut self,
        shared: &Shared<S>,
        block: usize,
        count: usize,
        backward: &mut Backward<S>,
    ) {
        let (k, chains) = (self.tape.user_count(), shared.shape.rf_chains);
        if self.tape.selects(0) {
            self.tape.selection.form_inverse(k);
        }
        let values = &mut backward.block_values[..count * (k + 1)];
        self.tape.write_values(values);
        for sample in values.chunks(k + 1) {
            add(&mut backward.values, sample);
        }
        for (row, tile) in backward.tile.chunks_mut(self.tile.len()).enumerate() {
            backward.adjoint.run(&self.tape, &shared.multipliers, row);
            for (a, line) in backward.adjoint.channel.chunks(chains).enumerate() {
                // The lanes of missing samples hold zeros.
                backward.multipliers[row * k + a] += backward.adjoint.multipliers[a].reduce_sum();
                for (entries, panel) in line.chunks(LANES).zip(tile.chunks_mut(TILE * k)) {
                    let mut padded = [Complexes::zero(shared.simd); LANES];
                    for (slot, &entry) in padded.iter_mut().zip(entries) {
                        *slot = entry;
                    }
                    for (lane, sample) in Complexes::transpose(padded).into_iter().enumerate() {
                        panel[(block * LANES + lane) * k + a] = sample;
                    }
                }
            }
        }
    }

    /// `G = L⁻ᴴ·G̃` for the first `out.len() / (S·K)` samples.
    #[inline(always)]
    fn write_decisions(&mut self, basis: &Basis<S>, out: &mut [Complex64]) {
        let (simd, shape, k) = (self.tape.simd, self.tape.shape, self.tape.user_count());
        let chains = shape.rf_chains;
        self.tape.write_precoder(shape.layers, &mut self.precoder);
        if shape.learned_layers() > 0 {
            self.learned.restore_phases(k, &mut self.precoder);
        }
        for s in 0..chains {
            for b in 0..k {
                let mut sum = Complexes::zero(simd);
                for t in s..chains {
                    sum = sum.plus(
                        Complexes::splat(simd, basis.inverse_factor[t * chains + s]).conj(),
                        self.precoder[t * k + b],
                    );
                }
                for (lane, sample) in out.chunks_exact_mut(chains * k).enumerate() {
                    sample[s * k + b] = sum.lane(lane);
                }
            }
        }
    }
}

#[inline(always)]
fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

//! What depends on the phases alone: `F`, `L⁻¹` and the orthonormal basis `Φ = F·L⁻ᴴ`.
//!
//! A matrix with S columns is stored as panels of four columns: `[panel, row]`.

use super::lanes::{Complexes, LANES, Reals};
use super::products::{add_adjoint_product, multiply};
use crate::hybrid::{RIDGE, Shape};
use fearless_simd::prelude::*;
use num_complex::Complex64;

pub(super) struct Basis<S: Simd> {
    simd: S,
    shape: Shape,
    /// `F`, `[M, S]`.
    analog: Vec<Complex64>,
    magnitudes: Vec<f64>,
    /// `Φ`, `[M, S]`.
    orthonormal: Vec<Complex64>,
    /// `L⁻¹`, `[S, S]`.
    pub(super) inverse_factor: Vec<Complex64>,
    /// `Φ/σ` as panels, which takes H to Ẽ.
    pub(super) from_channel: Vec<Complexes<S>>,
    /// `L⁻ᴴ/σ` as panels, which takes HF to Ẽ.
    pub(super) from_effective: Vec<Complexes<S>>,
    gram: Vec<Complex64>,
    scratch: Vec<Complexes<S>>,
}

impl<S: Simd> Basis<S> {
    pub(super) fn new(simd: S, shape: Shape, magnitudes: &[f64]) -> Self {
        let (antennas, chains, panels) =
            (shape.antennas, shape.rf_chains, shape.rf_chains.div_ceil(LANES));
        let (scalars, lanes) = (|n| vec![Complex64::ZERO; n], |n| vec![Complexes::zero(simd); n]);
        Self {
            simd,
            shape,
            analog: scalars(antennas * chains),
            magnitudes: magnitudes.into(),
            orthonormal: scalars(antennas * chains),
            inverse_factor: scalars(chains * chains),
            from_channel: lanes(panels * antennas),
            from_effective: lanes(panels * chains),
            gram: scalars(chains * chains),
            scratch: lanes(panels * chains),
        }
    }

    pub(super) fn set_phases(&mut self, phases: &[f64]) {
        self.analog
            .iter_mut()
            .zip(phases.iter().zip(&self.magnitudes))
            .for_each(|(entry, (&phase, &size))| *entry = Complex64::from_polar(size, phase));
        self.simd.vectorize(
            #[inline(always)]
            || self.factorise(),
        );
    }

    #[inline(always)]
    fn factorise(&mut self) {
        let (simd, antennas, chains) = (self.simd, self.shape.antennas, self.shape.rf_chains);
        pack(&self.analog, chains, &mut self.from_channel);
        self.scratch.fill(Complexes::zero(simd));
        for (panel, out) in self.from_channel.chunks(antennas).zip(self.scratch.chunks_mut(chains))
        {
            add_adjoint_product(simd, &self.analog, panel, out);
        }
        unpack(&self.scratch, chains, &mut self.gram);
        invert_factor(&mut self.gram, RIDGE * antennas as f64, chains, &mut self.inverse_factor);

        for (k, entry) in self.gram.iter_mut().enumerate() {
            *entry = self.inverse_factor[k % chains * chains + k / chains].conj();
        }
        pack(&self.gram, chains, &mut self.from_effective);
        for (panel, out) in
            self.from_effective.chunks(chains).zip(self.from_channel.chunks_mut(antennas))
        {
            multiply(simd, &self.analog, panel, out);
        }
        unpack(&self.from_channel, chains, &mut self.orthonormal);
        let per_noise = Reals::splat(simd, self.shape.noise_power.sqrt().recip());
        for entry in self.from_channel.iter_mut().chain(&mut self.from_effective) {
            *entry = *entry * per_noise;
        }
    }

    /// From the gradient in `Φ/σ` to the one in the phases: `F̄ = (I − ΦΦᴴ)·Φ̄·L⁻¹`, `θ̄ = Im(F̄ ∘ F*)`.
    #[inline(always)]
    pub(super) fn pull_back(
        &self,
        gradient: &mut [Complexes<S>],
        scratch: &mut PullBack<S>,
        out: &mut [f64],
    ) {
        let (simd, antennas, chains) = (self.simd, self.shape.antennas, self.shape.rf_chains);
        let PullBack { small, tall, scalars } = scratch;
        for panel in gradient.chunks_mut(antennas) {
            small.fill(Complexes::zero(simd));
            add_adjoint_product(simd, &self.orthonormal, panel, &mut small[..chains]);
            multiply(simd, &self.orthonormal, &small[..chains], tall);
            for (entry, &inside) in panel.iter_mut().zip(&*tall) {
                *entry = *entry - inside;
            }
        }
        unpack(gradient, chains, scalars);
        pack(&self.inverse_factor, chains, small);
        for (panel, out) in small.chunks(chains).zip(gradient.chunks_mut(antennas)) {
            multiply(simd, scalars, panel, out);
        }
        unpack(gradient, chains, scalars);
        let per_noise = self.shape.noise_power.sqrt().recip();
        for ((out, gradient), analog) in out.iter_mut().zip(&*scalars).zip(&self.analog) {
            *out = (gradient * analog.conj()).im * per_noise;
        }
    }
}

/// Scratch memory of [`Basis::pull_back`].
pub(super) struct PullBack<S: Simd> {
    small: Vec<Complexes<S>>,
    tall: Vec<Complexes<S>>,
    scalars: Vec<Complex64>,
}

impl<S: Simd> PullBack<S> {
    pub(super) fn new(simd: S, Shape { antennas, rf_chains, .. }: Shape) -> Self {
        Self {
            small: vec![Complexes::zero(simd); rf_chains.div_ceil(LANES) * rf_chains],
            tall: vec![Complexes::zero(simd); antennas],
            scalars: vec![Complex64::ZERO; antennas * rf_chains],
        }
    }
}

#[inline(always)]
fn pack<S: Simd>(matrix: &[Complex64], columns: usize, panels: &mut [Complexes<S>]) {
    let rows = matrix.len() / columns;
    for (r, row) in matrix.chunks_exact(columns).enumerate() {
        for (c, &entry) in row.iter().enumerate() {
            panels[c / LANES * rows + r].set_lane(c % LANES, entry);
        }
    }
}

#[inline(always)]
fn unpack<S: Simd>(panels: &[Complexes<S>], columns: usize, matrix: &mut [Complex64]) {
    let rows = matrix.len() / columns;
    for (r, row) in matrix.chunks_exact_mut(columns).enumerate() {
        for (c, entry) in row.iter_mut().enumerate() {
            *entry = panels[c / LANES * rows + r].lane(c % LANES);
        }
    }
}

/// `L⁻¹` for `LLᴴ = gram + ridge·I`, by elimination in place. nalgebra's Cholesky would allocate.
fn invert_factor(gram: &mut [Complex64], ridge: f64, n: usize, inverse: &mut [Complex64]) {
    inverse.fill(Complex64::ZERO);
    inverse.iter_mut().step_by(n + 1).for_each(|entry| *entry = Complex64::ONE);
    for p in 0..n {
        let pivot = gram[p * n + p].re.max(0.0) + ridge;
        for r in p + 1..n {
            let factor = gram[r * n + p] / pivot;
            for c in 0..n {
                gram[r * n + c] -= factor * gram[p * n + c];
                inverse[r * n + c] -= factor * inverse[p * n + c];
            }
        }
        inverse[p * n..][..n].iter_mut().for_each(|entry| *entry /= pivot.sqrt());
    }
}

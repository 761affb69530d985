//! The SLNR-max baseline.

use crate::Channels;
use crate::hybrid::init::leakage::{self, inverse_factor};
use crate::hybrid::{Hybrid, RIDGE, Shape};
use crate::limits::require_entries;
use crate::model::batch_size;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use unroll::Error;

/// The SLNR-max baseline: analog phases from the covariances alone, and in every slot the digital
/// precoder of least power that meets every rate target.
#[derive(Clone, Debug)]
pub struct SlnrMax {
    shape: Shape,
    phases: Vec<f64>,
    /// An orthonormal basis of F's columns, over the noise amplitude.
    basis: DMatrix<Complex64>,
    target_sinr: Vec<f64>,
}

impl SlnrMax {
    /// Each user's beams maximise its signal over its leakage plus noise.
    ///
    /// `noise_weight` multiplies the noise term: a large one gives eigen-beams.
    pub fn new(
        problem: &Hybrid,
        channels: &Channels,
        noise_weight: f64,
        seed: u64,
    ) -> Result<Self, Error> {
        problem.require_plain("SLNR-max")?;
        let (shape, pilot) = (problem.shape, channels.pilot(seed));
        let fits = (pilot.users, pilot.antennas) == (shape.users, shape.antennas);
        Error::unless(fits && noise_weight > 0.0, || {
            "SLNR-max needs the problem's own channels and a positive noise weight".into()
        })?;
        require_entries(
            "for SLNR-max, users × antennas²",
            &[shape.users, shape.antennas, shape.antennas],
        )?;
        let phases = leakage::phases(shape, &problem.multipliers, &pilot, noise_weight, seed)?;

        let analog = DMatrix::from_row_slice(
            shape.antennas,
            shape.rf_chains,
            &problem.radio.analog(shape, &phases),
        );
        let ridge = DMatrix::identity(shape.rf_chains, shape.rf_chains)
            .scale(RIDGE * shape.antennas as f64);
        let basis = (&analog * inverse_factor(analog.ad_mul(&analog) + ridge)?.adjoint())
            .unscale(shape.noise_power.sqrt());
        Ok(Self {
            shape,
            basis,
            phases,
            target_sinr: problem.targets_bits.iter().map(|bits| bits.exp2() - 1.0).collect(),
        })
    }

    /// The analog phases, row-major `[M, S]`.
    pub fn phases(&self) -> &[f64] {
        &self.phases
    }

    /// Each sample's power and rates in nats, `[samples, K + 1]`. A slot in which no precoder
    /// meets the targets stays silent.
    pub fn values(&self, samples: &[f64]) -> Result<Vec<f64>, Error> {
        let Shape { users, antennas, .. } = self.shape;
        let width = self.shape.sample_width();
        batch_size(samples.len(), samples.len() / width, (width, 1))?;
        let slot = |sample: &[f64]| {
            let channel = DMatrix::from_row_slice(users, antennas, bytemuck::cast_slice(sample))
                * &self.basis;
            let power = least_power(&(&channel * channel.adjoint()), &self.target_sinr);
            let rates =
                self.target_sinr.iter().map(move |sinr| power.map_or(0.0, |_| sinr.ln_1p()));
            [power.unwrap_or(0.0)].into_iter().chain(rates)
        };
        Ok(samples.chunks(width).flat_map(slot).collect())
    }
}

/// By uplink-downlink duality, the least power is `Σ q_k` for the uplink powers at which each
/// MMSE receiver reaches its SINR. `gram` is `ẼẼᴴ`.
fn least_power(gram: &DMatrix<Complex64>, sinr: &[f64]) -> Option<f64> {
    let users = sinr.len();
    let mut powers =
        DVector::from_fn(users, |k, _| if sinr[k] > 0.0 { sinr[k] / gram[(k, k)].re } else { 0.0 });
    for _ in 0..1000 {
        // User k's mean squared error is entry (k, k) of (I + √q R √q)⁻¹, and SINR = 1/mse − 1.
        let scaled = DMatrix::from_fn(users, users, |a, b| {
            gram[(a, b)] * (powers[a] * powers[b]).sqrt() + f64::from(a == b)
        });
        let errors = scaled.cholesky()?.inverse();
        let next = DVector::from_fn(users, |k, _| {
            if sinr[k] > 0.0 { powers[k] * sinr[k] / (1.0 / errors[(k, k)].re - 1.0) } else { 0.0 }
        });
        if !next.iter().all(|power| (0.0..f64::INFINITY).contains(power)) {
            return None;
        }
        if (&next - &powers).lp_norm(1) <= 1e-6 * next.sum() {
            return Some(next.sum());
        }
        powers = next;
    }
    None
}

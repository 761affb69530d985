//! Starting powers by classical power control.
//!
//! Nearly collinear users see almost no gain from raising their powers together until the receiver
//! can tell them apart. Gradients stall on that plateau, but power control walks across it.

use super::{Description, HEADROOM};
use crate::channel::Pilot;
use nalgebra::DMatrix;
use num_complex::Complex64;
use std::f64::consts::LN_2;

const MOST_ITERATIONS: usize = 60;

/// Scales each power by its target SINR over its present one, from `alone`. `None` if some power
/// runs away, as it does when the targets cannot be met.
pub(super) fn power_control(
    pilot: &Pilot,
    network: &Description,
    alone: &[f64],
) -> Option<Vec<f64>> {
    let (users, antennas) = (alone.len(), network.antennas);
    let gram = |sample: &[f64]| {
        let entries: &[Complex64] = bytemuck::cast_slice(sample);
        let channel = DMatrix::from_fn(users, antennas, |k, m| {
            entries[k * antennas + m] / network.channel_gains[k].sqrt()
        });
        &channel * channel.adjoint()
    };
    let count = ((1 << 20) / users.pow(3)).clamp(4, 256);
    let grams: Vec<_> = pilot.first(count).chunks(2 * users * antennas).map(gram).collect();

    let mut x = alone.to_vec();
    for _ in 0..MOST_ITERATIONS {
        for (k, rate) in mean_rates(&grams, &x)?.into_iter().enumerate() {
            let target = (LN_2 * network.rate_targets_bits[k]).exp_m1();
            x[k] = (x[k] + (target / rate.exp_m1().max(1e-300)).ln()).max(alone[k] - 1.0);
        }
        if x.iter().zip(alone).any(|(x, alone)| x - alone > HEADROOM) {
            return None;
        }
    }
    Some(x)
}

/// With an MMSE receiver, user k's rate is `−ln` of entry (k, k) of `(I + √P·AAᴴ·√P)⁻¹`.
fn mean_rates(grams: &[DMatrix<Complex64>], x: &[f64]) -> Option<Vec<f64>> {
    let mut rates = vec![0.0; x.len()];
    for gram in grams {
        let matrix = gram.map_with_location(|a, b, entry| {
            entry * (0.5 * (x[a] + x[b])).exp() + f64::from(a == b)
        });
        for (rate, error) in rates.iter_mut().zip(&matrix.cholesky()?.inverse().diagonal()) {
            *rate -= error.re.ln() / grams.len() as f64;
        }
    }
    Some(rates)
}

//! Channels of the kinds that users bring, row-major `[sample, user, antenna]`.

use pdd_ssca::{Complex64, Random};
use std::f64::consts::{PI, TAU};

pub(crate) struct Draw(Random);

/// For each user, the array response of each path.
pub(crate) type Scatterers = Vec<Vec<Vec<Complex64>>>;

fn steering(degrees: f64, antennas: usize) -> impl Iterator<Item = Complex64> {
    (0..antennas).map(move |m| Complex64::cis(PI * degrees.to_radians().sin() * m as f64))
}

fn combine(paths: &[Vec<Complex64>], gains: &[Complex64]) -> Vec<Complex64> {
    (0..paths[0].len())
        .map(|m| paths.iter().zip(gains).map(|(path, gain)| path[m] * gain).sum())
        .collect()
}

impl Draw {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Random::new(seed, 77))
    }

    pub(crate) fn gaussian(&mut self, count: usize) -> Vec<Complex64> {
        (0..count)
            .map(|_| Complex64::new(self.0.normal(), self.0.normal()) / 2_f64.sqrt())
            .collect()
    }

    /// A line of sight at each angle to 16 antennas, 20 dB above the scatter.
    pub(crate) fn in_sight(&mut self, degrees: &[f64], samples: usize) -> Vec<Complex64> {
        let mut row = |&angle: &f64| {
            let (sight, scatter) =
                (Complex64::from_polar(10.0, TAU * self.0.uniform()), self.gaussian(16));
            steering(angle, 16)
                .zip(scatter)
                .map(move |(a, noise)| (sight * a + noise) / 101_f64.sqrt())
        };
        degrees.iter().cycle().take(degrees.len() * samples).flat_map(&mut row).collect()
    }

    /// Six paths about each angle, to 16 antennas.
    pub(crate) fn scatterers(&mut self, degrees: &[f64]) -> Scatterers {
        let mut path = |centre: f64| {
            steering(centre + 8.0 * self.0.normal(), 16).map(|a| a / 6_f64.sqrt()).collect()
        };
        degrees.iter().map(|&centre| (0..6).map(|_| path(centre)).collect()).collect()
    }

    pub(crate) fn fading(&mut self, users: &Scatterers, samples: usize) -> Vec<Complex64> {
        let rows = users.iter().cycle().take(users.len() * samples);
        rows.flat_map(|paths| combine(paths, &self.gaussian(6))).collect()
    }

    /// `[drop, subcarrier, user, antenna]`, 30 kHz apart with delays of about 30 ns.
    pub(crate) fn ofdm(
        &mut self,
        users: &Scatterers,
        drops: usize,
        subcarriers: usize,
    ) -> Vec<Complex64> {
        let mut channels = Vec::new();
        for _ in 0..drops {
            let mut gains = self.gaussian(6 * users.len());
            let turns: Vec<_> =
                gains.iter().map(|_| Complex64::cis(-TAU * 9e-4 * self.0.exponential())).collect();
            for _ in 0..subcarriers {
                channels.extend(
                    users
                        .iter()
                        .zip(gains.chunks(6))
                        .flat_map(|(paths, gains)| combine(paths, gains)),
                );
                gains.iter_mut().zip(&turns).for_each(|(gain, turn)| *gain *= turn);
            }
        }
        channels
    }
}

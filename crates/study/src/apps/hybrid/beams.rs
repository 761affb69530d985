//! The pattern of each analog beam.

use crate::report::{Axis, Plot, Series, Stroke};
use std::f64::consts::PI;
use wireless::{Complex64, Geometry, Paths};

const LEGIBLE_BEAMS: usize = 16;

pub(super) fn plot(analog: &[Complex64], antennas: usize, geometry: Option<&Geometry>) -> Plot {
    let (chains, peak) = (analog.len() / antennas, 10.0 * (antennas as f64).log10());
    let gain = |chain: usize, degrees: f64| {
        let step = PI * degrees.to_radians().sin();
        let response: Complex64 = analog[chain..]
            .iter()
            .step_by(chains)
            .enumerate()
            .map(|(m, entry)| entry * Complex64::cis(-step * m as f64))
            .sum();
        (10.0 * (response.norm_sqr() / antennas as f64).log10()).max(peak - 20.0)
    };
    let angles = || (-450..=450).map(|k| f64::from(k) / 5.0);
    // A beam takes the colour of the user who gains most from it.
    let colour = |chain: usize| {
        let captured = |paths: &Paths| {
            let each = paths.angles_deg.iter().zip(&paths.powers);
            each.map(|(&angle, power)| power * 10_f64.powf(gain(chain, angle) / 10.0)).sum::<f64>()
                / paths.powers.iter().sum::<f64>()
        };
        let users = geometry.iter().flat_map(|geometry| geometry.users()).map(captured).enumerate();
        users.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(chain, |(user, _)| user)
    };
    let beam = |chain| {
        Series::new(
            format!("RF chain {chain}"),
            colour(chain),
            Stroke::Solid,
            angles().map(|angle| (angle, gain(chain, angle))),
        )
    };
    let paths =
        geometry.iter().flat_map(|geometry| geometry.users()).enumerate().map(|(user, paths)| {
            let strongest = paths.powers.iter().copied().fold(0.0, f64::max);
            let marks = paths.angles_deg.iter().zip(&paths.powers).map(|(angle, power)| {
                (
                    angle.to_radians().sin().asin().to_degrees(),
                    peak + 10.0 * (power / strongest).log10(),
                )
            });
            Series::new(
                format!("paths of user {user}"),
                user,
                Stroke::Crosses,
                marks.filter(|(_, level)| *level > peak - 20.0),
            )
        });
    Plot::new(
        "beams",
        "Analog beam pattern",
        "For a linear array at half-wavelength spacing. Crosses mark any known paths, at their power relative to the user's strongest.",
        [Axis::linear("angle from broadside (degrees)"), Axis::linear("array gain (dB)")],
        (0..chains.min(LEGIBLE_BEAMS)).map(beam).chain(paths).collect(),
    )
}

use crate::{complex, cpu};
use pdd_ssca_wireless::{Channels, Complex64, Engine, Geometry, Hybrid, Paths, SlnrMax};
use std::f64::consts::PI;
use unroll::Purpose;

#[test]
fn a_geometry_has_the_stated_covariance() {
    let (angles, powers) = ([20.0_f64, -35.0], [1.5, 0.5]);
    let geometry = Geometry::new(11, vec![Paths::new(angles.into(), powers.into())]).unwrap();
    let samples = geometry.channels().source().pass(0, Purpose::Test, 40_000).to_vec();
    for m in 0..11 {
        // A row is hᴴ, so this is E[h_m h_0*].
        let found =
            complex(&samples).chunks(11).map(|row| row[m].conj() * row[0]).sum::<Complex64>()
                / 40_000.0;
        let expected: Complex64 = (0..2)
            .map(|p| powers[p] * Complex64::cis(PI * m as f64 * angles[p].to_radians().sin()))
            .sum();
        assert!((found - expected).norm() < 0.05, "antenna {m}: {found} is not {expected}");
    }
}

#[test]
fn the_first_beam_points_along_a_single_path() {
    let channels = Geometry::new(16, vec![Paths::new(vec![25.0], vec![1.0])]).unwrap().channels();
    let phases = Hybrid::builder(&channels, [1.0])
        .build()
        .unwrap()
        .network(&cpu(), Engine::Auto)
        .unwrap()
        .start()
        .x;
    let response: Complex64 = (0..16)
        .map(|m| Complex64::cis(phases[m] - PI * m as f64 * 25_f64.to_radians().sin()))
        .sum();
    assert!((response.norm() - 16.0).abs() < 1e-6);
}

#[test]
fn users_with_one_covariance_get_different_beams() {
    let paths = Paths::new(vec![0.0, 30.0], vec![1.0, 0.3]);
    let channels = Geometry::new(16, vec![paths; 3]).unwrap().channels();
    let phases = Hybrid::builder(&channels, [1.0])
        .build()
        .unwrap()
        .network(&cpu(), Engine::Auto)
        .unwrap()
        .start()
        .x;
    for (a, b) in [(0, 1), (0, 2), (1, 2)] {
        let overlap: Complex64 = phases.chunks(3).map(|row| Complex64::cis(row[a] - row[b])).sum();
        assert!(overlap.norm() < 15.5);
    }
}

#[test]
fn slnr_max_inverts_orthogonal_channels() {
    // Each user has an array gain of 2·g², so needs (2^target − 1) / (2·g²).
    let sample = [2.0, 2.0, 3.0, -3.0].map(Complex64::from);
    let channels = Channels::from_samples(&sample, 2, 2).unwrap();
    let problem = Hybrid::builder(&channels, [1.0, 2.0]).build().unwrap();
    let values = SlnrMax::new(&problem, &channels, 1.0, 0)
        .unwrap()
        .values(bytemuck::cast_slice(&sample))
        .unwrap();
    crate::assert_close(&values, &[1.0 / 8.0 + 3.0 / 18.0, 2_f64.ln(), 4_f64.ln()], 1e-6);
}

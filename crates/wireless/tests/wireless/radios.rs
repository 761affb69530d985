//! The networks of real radios, against each other and against finite differences.

use crate::embedding::assert_every_way_in;
use crate::engines::assert_agreement;
use crate::{assert_matches_differences, cpu};
use pdd_ssca_wireless::{Channels, Engine, Hybrid, PowerLimit};
use unroll::{Point, Purpose, Random};

/// Each problem in physical units, with a point, some samples and what its precoder sees of them.
fn cases() -> Vec<(Hybrid, Point, Vec<f64>, Vec<f64>)> {
    let rows = |count: usize| Channels::rayleigh(6, &vec![1e-8; count]).unwrap();
    let (four, pairs, aged) =
        (rows(4), rows(4).with_user_antennas(2).unwrap(), rows(2).aged(0.9).unwrap());
    let all = rows(4).with_user_antennas(2).unwrap().aged(0.95).unwrap();
    let builders = [
        (&four, Hybrid::builder(&four, [1.0]).rf_chains(2).wiring([0, 1, 1, 0, 1, 1]).layers(2)),
        (&pairs, Hybrid::builder(&pairs, [3.0]).layers(5)),
        (
            &aged,
            Hybrid::builder(&aged, [0.0]).rf_chains(3).sum_rate(PowerLimit::Peak(1e-3), [1.0, 2.0]),
        ),
        (
            &all,
            Hybrid::builder(&all, [1.0])
                .rf_chains(3)
                .subarrays()
                .streams(1)
                .layers(2)
                .sum_rate(PowerLimit::Mean(1e-3), [1.0]),
        ),
    ];
    let mut random = Random::new(0, 0);
    let case = |(channels, builder): (&Channels, pdd_ssca_wireless::HybridBuilder)| {
        let problem = builder.noise_power(4e-12).build().unwrap();
        let mut point = problem.network(&cpu(), Engine::Auto).unwrap().start();
        point.x.iter_mut().for_each(|phase| *phase += random.normal());
        let samples = channels.source().pass(0, Purpose::Test, 5).to_vec();
        let parts = 1 + usize::from(channels.has_estimates());
        let known = samples
            .chunks(channels.source().width() / parts)
            .step_by(parts)
            .flatten()
            .copied()
            .collect();
        (problem, point, samples, known)
    };
    builders.map(case).into()
}

#[test]
fn engines_and_finite_differences_agree() {
    for (problem, point, samples, _) in cases() {
        let [default, burn] =
            [Engine::Auto, Engine::Burn].map(|engine| problem.network(&cpu(), engine).unwrap());
        assert_matches_differences(&default, &point, &samples);
        assert_agreement(&default, &burn, &point, &samples, 1e-8);
    }
}

#[test]
fn every_way_in_gives_the_same_precoder_on_every_backend() {
    for (problem, point, samples, known) in cases() {
        assert_every_way_in(&problem, &point, &samples, &known);
    }
}

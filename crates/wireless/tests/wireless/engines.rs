use crate::{
    ALL_LAYERS, SELECTED, assert_close, assert_matches_differences, backends, cpu, jacobian,
    random_case,
};
use pdd_ssca_wireless::{Channels, Engine, Uplink};
use rayon::prelude::*;
use unroll::{Jacobian, Network, Point, Purpose, Random};

pub(crate) fn assert_agreement(
    found: &Network,
    expected: &Network,
    point: &Point,
    samples: &[f64],
    accuracy: f64,
) {
    assert_close(
        &found.decisions(point, samples).unwrap(),
        &expected.decisions(point, samples).unwrap(),
        accuracy,
    );
    let values = [found, expected].map(|network| network.values(point, samples).unwrap());
    let jacobians = [found, expected].map(|network| jacobian(network, point, samples));
    let (rows, size) = (point.multipliers.len() + 1, point.size());
    // The power and the rates have their own units, and so has each kind of variable.
    for of_power in [true, false] {
        let pick = |all: &[f64], row: &dyn Fn(usize) -> Option<usize>| -> Vec<f64> {
            (0..all.len())
                .filter(|&k| row(k).is_some_and(|row| (row == 0) == of_power))
                .map(|k| all[k])
                .collect()
        };
        let [found, expected] = values.each_ref().map(|all| pick(all, &|k| Some(k % rows)));
        assert_close(&found, &expected, accuracy);
        for multipliers in [true, false] {
            let wanted = |k: usize| {
                ((point.x.len()..point.x.len() + rows - 1).contains(&(k % size)) == multipliers)
                    .then_some(k / size)
            };
            // A row may not depend on the phases at all, so its value sets their scale.
            let scale = |all: &Jacobian| pick(&all.values, &|k| (!multipliers).then_some(k));
            let [found, expected] = jacobians
                .each_ref()
                .map(|all| [pick(&all.gradients, &wanted), scale(all)].concat());
            assert_close(&found, &expected, 10.0 * accuracy);
        }
    }
}

#[test]
fn the_engines_agree_on_random_shapes() {
    let mut random = Random::new(0, 0);
    let mut below = |count: usize| (random.uniform() * count as f64) as usize;
    let mut shapes = vec![[2, 1, 1, 5, 1], [64, 4, 4, 5, 203], [9, 6, 2, 0, 3], [21, 9, 9, 2, 5]];
    for _ in 0..80 {
        let users = 1 + below(6);
        let chains = users + below(4);
        shapes.push([chains + 1 + below(12), chains, users, below(6), 1 + below(19)]);
    }
    shapes.into_par_iter().enumerate().for_each(|(seed, shape)| {
        let (problem, point, samples) =
            random_case(shape, ALL_LAYERS[[0, 1, 0, 2, 0, 1, 0, 3][seed % 8]], seed as u64);
        let [fused, burn] =
            [Engine::Fused, Engine::Burn].map(|engine| problem.network(&cpu(), engine).unwrap());
        assert_agreement(&fused, &burn, &point, &samples, 1e-9);
        let compiled = problem.network(&cpu(), Engine::Compiled).unwrap();
        assert_agreement(&compiled, &burn, &point, &samples, 1e-9);
    });
}

#[test]
fn every_module_agrees_across_backends() {
    for (backend, accuracy) in backends() {
        let (problem, point, samples) = random_case([8, 3, 2, 3, 6], ALL_LAYERS[2], 1);
        let reference = problem.network(&cpu(), Engine::Fused).unwrap();
        assert_agreement(
            &problem.network(&backend, Engine::Burn).unwrap(),
            &reference,
            &point,
            &samples,
            accuracy,
        );

        let [found, expected] =
            [&backend, &cpu()].map(|backend| problem.zero_forcing_network(backend).unwrap());
        assert_agreement(&found, &expected, &expected.start(), &samples, accuracy);
    }
}

#[test]
fn jacobians_match_finite_differences() {
    for kind in ALL_LAYERS {
        let (problem, point, samples) = random_case([6, 3, 2, 3, 5], kind, 2);
        assert_matches_differences(
            &problem.network(&cpu(), Engine::Fused).unwrap(),
            &point,
            &samples,
        );
        let zero_forcing = problem.zero_forcing_network(&cpu()).unwrap();
        assert_matches_differences(&zero_forcing, &zero_forcing.start(), &samples);
    }
    let channels = Channels::rayleigh(4, &[1e-6, 3e-6, 1e-7]).unwrap();
    let uplink =
        Uplink::new(&channels, [1.0], 1e-6).unwrap().network(&cpu(), Engine::Auto).unwrap();
    assert_matches_differences(
        &uplink,
        &uplink.start(),
        &channels.source().pass(0, Purpose::Test, 5).to_vec(),
    );
}

#[test]
fn zero_channels_and_repeated_beams_stay_finite_on_every_backend() {
    ALL_LAYERS[..2].iter().copied().for_each(assert_finite_on_degenerate_input);
}

fn assert_finite_on_degenerate_input(layers: crate::Layers) {
    let (problem, mut point, mut samples) = random_case([8, 3, 2, 5, 6], layers, 3);
    samples[..32].fill(0.0);
    samples[32..48].fill(0.0);
    point.x.chunks_mut(3).for_each(|row| row[1] = row[0]);
    let networks =
        backends().into_iter().map(|(backend, _)| problem.network(&backend, Engine::Burn).unwrap());
    for network in networks.chain([problem.network(&cpu(), Engine::Fused).unwrap()]) {
        let decisions = network.decisions(&point, &samples).unwrap();
        assert!(
            decisions[..12].iter().all(|&g| g == 0.0)
                && decisions[12..24].iter().any(|&g| g != 0.0)
        );
        assert!(jacobian(&network, &point, &samples).values[0] > 0.0);
    }
}

#[test]
fn a_nan_names_its_sample() {
    let (problem, point, mut samples) = random_case([8, 2, 2, 2, 6], SELECTED, 4);
    samples[4 * 32 + 3] = f64::NAN;
    for engine in [Engine::Fused, Engine::Burn] {
        let error =
            problem.network(&cpu(), engine).unwrap().decisions(&point, &samples).unwrap_err();
        assert!(error.to_string().contains("sample 4"), "{error}");
    }
}

#[test]
fn the_thread_count_changes_no_bit() {
    let (problem, point, samples) = random_case([64, 4, 4, 5, 700], SELECTED, 5);
    for engine in [Engine::Fused, Engine::Burn] {
        let network = problem.network(&cpu(), engine).unwrap();
        let on = |threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| jacobian(&network, &point, &samples))
        };
        assert_eq!(on(1), on(3));
    }
}

#[test]
fn deep_wmmse_is_stationary() {
    let residual = |layers| {
        let (problem, point, samples) = random_case([8, 3, 2, layers, 16], ALL_LAYERS[1], 6);
        problem
            .network(&cpu(), Engine::Fused)
            .unwrap()
            .residuals(&point, &samples)
            .unwrap()
            .short_term
    };
    assert!(residual(1) > 1e-3 && residual(1000) < 1e-6, "{} and {}", residual(1), residual(1000));
}

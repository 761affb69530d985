//! The networks against golden values, finite differences and each other.

mod channels;
mod cmac;
mod embedding;
mod engines;
mod golden;
mod radios;
mod selection;
mod wmmse;

use pdd_ssca_wireless::{Backend, BackendKind, Channels, Complex64, FirstLayer, Hybrid, LayerKind};
use unroll::{Jacobian, Network, Point, Purpose, Random};

/// Every backend that is compiled in, with the accuracy of its float type. One that cannot be
/// opened fails the test.
fn backends() -> Vec<(Backend, f64)> {
    let all = [
        (cfg!(feature = "flex"), BackendKind::Flex, 1e-9),
        (cfg!(feature = "ndarray"), BackendKind::Ndarray, 1e-9),
        (cfg!(feature = "wgpu"), BackendKind::Wgpu, 1e-4),
    ];
    all.into_iter()
        .filter(|entry| entry.0)
        .map(|(_, kind, accuracy)| (Backend::new(kind).unwrap(), accuracy))
        .collect()
}

fn cpu() -> Backend {
    Backend::new(BackendKind::default()).unwrap()
}

/// Relative to the largest expected entry.
#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], accuracy: f64) {
    assert_eq!(found.len(), expected.len());
    let size = expected.iter().fold(0.0, |size, value| value.abs().max(size));
    for (k, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= accuracy * size,
            "entry {k} is {found}, not {expected} (size {size})"
        );
    }
}

fn jacobian(network: &Network, point: &Point, samples: &[f64]) -> Jacobian {
    let mut jacobian = Jacobian::default();
    network.jacobian(point, samples, &mut jacobian).unwrap();
    jacobian
}

#[track_caller]
fn assert_matches_differences(network: &Network, point: &Point, samples: &[f64]) {
    let (found, size) = (jacobian(network, point, samples), point.size());
    for j in 0..size {
        let step = 1e-6
            * if (point.x.len()..size - point.parameters.len()).contains(&j) {
                *point.iter().nth(j).unwrap()
            } else {
                1.0
            };
        let [above, below] = [step, -step].map(|shift| {
            let mut moved = point.clone();
            *moved
                .x
                .iter_mut()
                .chain(&mut moved.multipliers)
                .chain(&mut moved.parameters)
                .nth(j)
                .unwrap() += shift;
            let values = network.values(&moved, samples).unwrap();
            let rows = found.values.len();
            (0..rows)
                .map(|i| {
                    values[i..].iter().step_by(rows).sum::<f64>() / (values.len() / rows) as f64
                })
                .collect::<Vec<_>>()
        });
        for i in 0..found.values.len() {
            let (difference, gradient) =
                ((above[i] - below[i]) / (2.0 * step), found.gradients[i * size + j]);
            let allowed = 1e-5 * gradient.abs() + 1e-13 * found.values[i].abs() / step;
            assert!(
                (difference - gradient).abs() <= allowed,
                "row {i}, column {j}: {gradient} is not {difference}"
            );
        }
    }
}

fn complex(values: &[f64]) -> &[Complex64] {
    bytemuck::cast_slice(values)
}

type Layers = (FirstLayer, LayerKind);

const SELECTED: Layers = (FirstLayer::Selected, LayerKind::Wmmse);
const ALL_LAYERS: [Layers; 4] = [
    SELECTED,
    (FirstLayer::Everyone, LayerKind::Wmmse),
    (FirstLayer::Selected, LayerKind::Iaidnn),
    (FirstLayer::Everyone, LayerKind::Iaidnn),
];

/// A problem in physical units with a random point and batch.
fn random_case(
    [antennas, chains, users, layers, batch]: [usize; 5],
    (first_layer, kind): Layers,
    seed: u64,
) -> (Hybrid, Point, Vec<f64>) {
    let mut random = Random::new(seed, 0);
    let gains: Vec<f64> = (0..users).map(|_| 1e-8 * random.normal().exp()).collect();
    let channels = Channels::rayleigh(antennas, &gains).unwrap();
    let builder =
        Hybrid::builder(&channels, [2.0]).rf_chains(chains).layers(layers).layer_kind(kind);
    let problem = builder.first_layer(first_layer).noise_power(4e-12).build().unwrap();
    let mut point = problem.network(&cpu(), Default::default()).unwrap().start();
    problem.vary(&mut point, &mut random);
    point.parameters.iter_mut().for_each(|parameter| *parameter += 0.05 * random.normal());
    (problem, point, channels.source().pass(seed, Purpose::Test, batch).to_vec())
}

//! Values from an independent implementation in JAX.

use crate::{assert_close, backends, complex, cpu, jacobian};
use pdd_ssca_wireless::{Backend, Channels, Engine, FirstLayer, Hybrid};
use serde_json::Value;
use unroll::Point;

fn flat(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(flat).collect(),
        Value::Object(parts) => flat(&parts["re"])
            .into_iter()
            .zip(flat(&parts["im"]))
            .flat_map(<[f64; 2]>::from)
            .collect(),
        number => vec![number.as_f64().unwrap()],
    }
}

fn check(backend: &Backend, engine: Engine, accuracy: f64) {
    let cases: Vec<Value> =
        serde_json::from_str(include_str!("../data/wmmse_golden.json")).unwrap();
    assert_eq!(cases.len(), 3);
    for case in cases {
        let (samples, point) =
            (flat(&case["H"]), Point::new(flat(&case["theta"]), flat(&case["lambda"]), Vec::new()));
        let (users, antennas) = (point.multipliers.len(), case["theta"].as_array().unwrap().len());
        let channels = Channels::from_samples(complex(&samples), users, antennas).unwrap();
        let builder = Hybrid::builder(&channels, [1.0])
            .rf_chains(point.x.len() / antennas)
            .first_layer(FirstLayer::Everyone)
            .layers(flat(&case["layers"])[0] as usize);
        let network = builder.build().unwrap().network(backend, engine).unwrap();

        assert_close(&network.decisions(&point, &samples).unwrap(), &flat(&case["G"]), accuracy);
        let found = jacobian(&network, &point, &samples);
        assert_close(&found.values, &flat(&case["outputs"]), accuracy);
        let (phases, multipliers): (Vec<_>, Vec<_>) =
            found.gradients.chunks(point.size()).map(|row| row.split_at(point.x.len())).unzip();
        assert_close(&phases.concat(), &flat(&case["d_theta"]), accuracy);
        assert_close(&multipliers.concat(), &flat(&case["d_lambda"]), accuracy);
    }
}

#[test]
fn the_fused_kernel_matches() {
    check(&cpu(), Engine::Fused, 1e-10);
}

#[test]
fn burn_and_shaders_match_on_every_backend() {
    for (backend, accuracy) in backends() {
        check(&backend, Engine::Burn, accuracy);
        if backend.is_gpu() {
            check(&backend, Engine::Shader, accuracy);
        }
    }
}

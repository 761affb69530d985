//! The best known powers come from an independent implementation in JAX.

use crate::support::{Desk, ROOT, assert_rates, assert_within, fresh, number, objective};
use pdd_ssca::Geometry;
use std::path::Path;

fn check_geometric_case(name: &str, best_known: f64, runs: &[(&str, f64)]) {
    let config: toml::Table =
        std::fs::read_to_string(format!("{ROOT}/configs/{name}.toml")).unwrap().parse().unwrap();
    let antennas = config["channel"]["antennas"].as_integer().unwrap() as usize;
    let geometry =
        Geometry::new(antennas, config["channel"]["users"].clone().try_into().unwrap()).unwrap();
    let targets: Vec<f64> = config["hybrid"]["rate_targets_bits"].clone().try_into().unwrap();
    let desk = Desk::new();
    desk.write_channels("fresh.npz", &fresh(&geometry, 80_000), 4, antennas);
    for (options, factor) in runs {
        desk.json(&format!("train @configs/{name}.toml --out run --force {options}"));
        let (power, rates) = desk.measure("run", &desk.path("fresh.npz"), 1.0);
        assert!(power <= factor * best_known, "{options}: {power}");
        assert_rates(&rates, &targets, 0.03);
    }
}

const STARTS: [(&str, f64); 2] = [("", 1.015), ("--set hybrid.init=random", 1.10)];

#[test]
fn spread() {
    check_geometric_case("spread", 0.436, &STARTS);
}

#[test]
fn crowded() {
    check_geometric_case("crowded", 10.74, &[STARTS[0], STARTS[1], ("--set seed=1", 1.015)]);
}

#[test]
fn unequal() {
    check_geometric_case("unequal", 2.06, &STARTS);
}

#[test]
fn crowded_with_learned_layers() {
    check_geometric_case(
        "crowded",
        10.74,
        &[(
            "--set hybrid.layer_kind=iaidnn --set train.steps=100 --set hybrid.pretrain_steps=100",
            1.05,
        )],
    );
}

const MUNICH: &str = "train hybrid --data @data/munich_train.npy --set hybrid.noise_power=4e-12";

#[test]
fn munich() {
    let desk = Desk::new();
    for (options, factor) in STARTS {
        let summary = desk.json(&format!("{MUNICH} --out run --force {options}"));
        assert_eq!(
            (&summary["engine"], &summary["status"], &summary["test_samples"]),
            (&"fused".into(), &"converged".into(), &624.into())
        );
        let (power, rates) = desk.measure(
            "run/model.safetensors",
            &Path::new(ROOT).join("data/munich_test.npy"),
            4e-12,
        );
        assert!(power <= factor * 2.44e-4, "{power}");
        assert_rates(&rates, &[3.0; 4], 0.06);

        assert_eq!(desk.json("eval run")["constraints"], summary["constraints"]);
        let evaluation = desk.json("eval run --data @data/munich_test.npy");
        assert_within(objective(&evaluation), power, 1e-9);
        assert_within(number(&evaluation["constraints"][2]["mean"]), rates[2], 1e-9);
    }
}

#[test]
fn the_scale_of_the_data_does_not_matter() {
    let (desk, channels) = (Desk::new(), fresh(&Geometry::random(24, 3, 1).unwrap(), 3000));
    let power = |scale: f64| {
        desk.write_channels(
            "h.npz",
            &channels.iter().map(|h| h * scale).collect::<Vec<_>>(),
            3,
            24,
        );
        objective(&desk.json(&format!(
            "train hybrid --data h.npz --set hybrid.noise_power={:e} --out run --force",
            scale * scale
        )))
    };
    assert_within(power(1e-6), power(1.0), 0.005);
}

#[test]
fn the_thread_count_does_not_change_the_model() {
    let desk = Desk::new();
    for threads in [1, 2] {
        desk.json(&format!("train hybrid --set train.batch=200 --set channel.antennas=16 --set train.max_steps=300 --set train.calibration_samples=20000 --set train.test_samples=20000 --threads {threads} --out {threads}"));
    }
    assert!(desk.read("1/model.safetensors") == desk.read("2/model.safetensors"));
}

#[test]
#[cfg(feature = "clarabel")]
fn clarabel_and_the_burn_engine_train_as_well() {
    let desk = Desk::new();
    let train = |options: &str| {
        let size = "--set channel.antennas=8 --set channel.users=2 --set hybrid.rf_chains=2 --set train.steps=200";
        objective(&desk.json(&format!("train hybrid {size} --out run --force {options}")))
    };
    let expected = train("");
    assert_within(train("--set train.solver=clarabel"), expected, 0.01);
    assert_within(train("--engine burn"), expected, 0.01);
}

#[test]
fn bench_reports_both_medians() {
    let times = Desk::new().json("bench @configs/munich.toml --batch 1000");
    assert!(
        number(&times["jacobian_seconds"]) > 0.0
            && number(&times["forward_seconds"]) > 0.0
            && times["batch"] == 1000
    );
}

//! These run on each backend that is compiled in, and fail if one has no device.

use crate::support::{Desk, assert_within, fresh, objective};
use pdd_ssca::Geometry;

fn compiled() -> Vec<&'static str> {
    let all = [
        (cfg!(feature = "flex"), "flex"),
        (cfg!(feature = "ndarray"), "ndarray"),
        (cfg!(feature = "wgpu"), "wgpu"),
    ];
    all.into_iter().filter(|entry| entry.0).map(|entry| entry.1).collect()
}

/// Burn on each of those, and the shader engine on wgpu.
fn engines() -> Vec<(&'static str, &'static str)> {
    let on_burn = compiled().into_iter().map(|backend| (backend, "burn"));
    on_burn.chain(cfg!(feature = "wgpu").then_some(("wgpu", "shader"))).collect()
}

/// Each backend's decisions must equal those of the default engine, within f32 accuracy.
fn assert_same_decisions(desk: &Desk, data: &str, variable: &str) {
    let decide = |options: &str| {
        desk.json(&format!("apply run --data {data} --out out.npz {options}"));
        desk.array("out.npz", variable).to_complex()
    };
    let expected = decide("");
    let size = expected.iter().fold(0.0, |size, entry| entry.norm().max(size));
    for (backend, engine) in engines() {
        let error = decide(&format!("--backend {backend} --engine {engine}"))
            .iter()
            .zip(&expected)
            .fold(0.0, |error, (a, b)| (a - b).norm().max(error));
        assert!(size > 0.0 && error < 1e-4 * size, "{backend} is off by {}", error / size);
    }
}

#[test]
fn every_problem_trains_on_every_backend_and_applies_on_the_others() {
    let desk = Desk::new();
    let channels: Vec<_> =
        fresh(&Geometry::random(4, 2, 0).unwrap(), 200).iter().map(|h| h * 1e-7).collect();
    desk.write_channels("h.npz", &channels, 2, 4);
    desk.write(
        "gains.csv",
        ["a1,a2,b1,b2\n".into()]
            .into_iter()
            .chain(channels.chunks(8).map(|h| {
                format!(
                    "{},{},{},{}\n",
                    1e14 * h[0].norm_sqr(),
                    1e14 * h[4].norm_sqr(),
                    h[3].norm_sqr(),
                    h[7].norm_sqr()
                )
            }))
            .collect::<String>(),
    );
    let hybrid = "hybrid --set hybrid.rf_chains=2 --set hybrid.layers=2 --set hybrid.noise_power=1e-15 --set hybrid.rate_targets_bits=2";
    let learned = format!(
        "{hybrid} --set hybrid.layer_kind=iaidnn --set hybrid.pretrain_steps=2 --set train.steps=2"
    );
    for (problem, data, variable) in [
        (format!("{hybrid} --set hybrid.init=random --set train.steps=30").as_str(), "h.npz", "G"),
        (&learned, "h.npz", "G"),
        (
            "uplink --set uplink.rate_targets_bits=1 --set uplink.noise_power=1e-15 --set train.steps=20",
            "h.npz",
            "U",
        ),
        (
            "cmac --set cmac.interference_limit=5e-15 --set cmac.policy=gradient_projection --set cmac.layers=3 --set train.steps=5",
            "gains.csv",
            "p",
        ),
    ] {
        let train = |options: &str| {
            desk.json(&format!(
                "train {problem} --data {data} --set channel.holdout=0 --out run --force {options}"
            ))
        };
        let expected = objective(&train(""));
        if problem.contains("random") {
            assert!(
                expected < 0.8 * objective(&train("--set train.steps=0")),
                "training must do real work"
            );
        }
        for (backend, engine) in engines() {
            let summary = train(&format!("--backend {backend} --engine {engine}"));
            assert_eq!(
                (&summary["backend"], &summary["engine"]),
                (&backend.into(), &engine.into())
            );
            assert_within(objective(&summary), expected, 0.03);
            assert_same_decisions(&desk, data, variable);
        }
    }
}

#[test]
fn munich_gives_the_same_precoders_on_every_backend() {
    let desk = Desk::new();
    desk.json("train @configs/munich.toml --out run");
    assert_same_decisions(&desk, "@data/munich_test.npy", "G");
}

#[test]
#[cfg(not(feature = "wgpu"))]
fn a_backend_that_is_not_compiled_in_is_refused() {
    Desk::new().assert_refused("train hybrid --backend wgpu --out run", "--features wgpu");
}

#[test]
#[cfg(all(feature = "wgpu", target_os = "linux"))]
fn wgpu_never_falls_back() {
    let desk = Desk::new();
    desk.assert_refused("train hybrid --backend wgpu --engine fused --out run", "CPU only");
    let mut command = desk.command("train hybrid --backend wgpu --out run");
    for hidden in ["VK_DRIVER_FILES", "VK_ICD_FILENAMES", "__EGL_VENDOR_LIBRARY_FILENAMES"] {
        command.env(hidden, desk.path("no-driver.json"));
    }
    let outcome = crate::support::Outcome::of(command);
    assert!(outcome.code == Some(2) && outcome.stderr.contains("no usable adapter"), "{outcome:?}");
}

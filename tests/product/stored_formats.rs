//! Files of every released format must keep opening. Never regenerate these fixtures.

use crate::support::{Desk, ROOT};

#[test]
fn models_of_every_format_give_their_stored_decisions() {
    let desk = Desk::new();
    for (format, name, data, variables) in [
        (1, "hybrid", "channels.npz", &["F", "G"][..]),
        (1, "iaidnn", "channels.npz", &["F", "G"]),
        (1, "uplink", "channels.npz", &["p", "U"]),
        (1, "cmac", "gains.csv", &["p"]),
        (2, "hybrid", "channels.npz", &["F", "G"]),
        (2, "radio", "channels.npz", &["F", "phase_codes", "G"]),
        (2, "floors", "channels.npz", &["F", "G"]),
        (2, "plan-automatic", "../format-2/days.npz", &["x", "y"]),
        (2, "plan-unrolled", "../format-2/days.npz", &["x", "y"]),
        (3, "fair", "../format-3/links.npz", &["boost", "power"]),
        (4, "linear", "../format-4/demands.npz", &["x", "y"]),
        (4, "newton", "../format-4/demands.npz", &["x", "y"]),
        (4, "descent", "../format-4/gains.npz", &["y"]),
        (5, "capped", "../format-5/days.npz", &["x", "gas", "shed"]),
    ] {
        let model = format!("@tests/fixtures/format-{format}/{name}.safetensors");
        desk.json(&format!("apply {model} --data @tests/fixtures/format-1/{data} --out out.npz"));
        for variable in variables {
            let stored = arrays::read(
                format!("{ROOT}/tests/fixtures/format-{format}/{name}-decisions.npz").as_ref(),
                Some(variable),
            )
            .unwrap();
            let found = desk.array("out.npz", variable);
            assert_eq!(found.shape(), stored.shape());
            assert!(
                found
                    .to_complex()
                    .iter()
                    .zip(stored.to_complex())
                    .all(|(a, b)| (a - b).norm() < 1e-9),
                "{name}: {variable}"
            );
        }
        assert_eq!(desk.json(&format!("inspect {model}"))["format_version"], format);
        let given = if data.starts_with("../") {
            format!("--data @tests/fixtures/format-1/{data}")
        } else {
            String::new()
        };
        assert_eq!(desk.json(&format!("eval {model} {given}"))["constraints_met"], true);
    }
}

#[test]
#[cfg(all(feature = "osqp", feature = "flex"))]
fn checkpoints_of_every_format_resume_with_their_own_layers() {
    // The powers are those at which the release of format 2, or of their own format, ends them.
    assert_resumes(1, "everyone", 2.0115);
    assert_resumes(2, "selected", 2.2853);
    assert_resumes(3, "selected", 2.5591);
    assert_resumes(4, "selected", 2.5591);
    assert_resumes(5, "selected", 2.5591);
}

#[cfg(all(feature = "osqp", feature = "flex"))]
fn assert_resumes(format: u32, first_layer: &str, power: f64) {
    use crate::support::{assert_within, objective};

    let (desk, train) =
        (Desk::new(), format!("train @tests/fixtures/format-{format}/checkpoint.toml"));
    std::fs::create_dir(desk.path("run")).unwrap();
    std::fs::copy(
        format!("{ROOT}/tests/fixtures/format-{format}/checkpoint.safetensors"),
        desk.path("run/checkpoint.safetensors"),
    )
    .unwrap();
    let saved =
        desk.json("inspect run/checkpoint.safetensors")["counters"]["steps"].as_u64().unwrap();
    let outcome = desk.run(&format!("{train} --out run --resume --json"));
    assert!(
        saved > 0 && saved < 400 && outcome.stderr.contains(&format!("resuming at step {saved}")),
        "{outcome:?}"
    );
    assert_within(objective(&outcome.json(0)), power, 0.003);
    assert_eq!(desk.json("inspect run")["network"]["first_layer"], first_layer);
    desk.json("eval run");
    assert_eq!(desk.text("run/history.csv").lines().count(), 401);
}

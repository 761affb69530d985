//! Files of every released format must keep opening. Never regenerate these fixtures.

use crate::support::{Desk, ROOT};

#[test]
fn models_of_format_1_give_their_stored_decisions() {
    let desk = Desk::new();
    for (name, data, variables) in [
        ("hybrid", "channels.npz", &["F", "G"][..]),
        ("iaidnn", "channels.npz", &["F", "G"]),
        ("uplink", "channels.npz", &["p", "U"]),
        ("cmac", "gains.csv", &["p"]),
    ] {
        let model = format!("@tests/fixtures/format-1/{name}.safetensors");
        desk.json(&format!("apply {model} --data @tests/fixtures/format-1/{data} --out out.npz"));
        for variable in variables {
            let stored = arrays::read(
                format!("{ROOT}/tests/fixtures/format-1/{name}-decisions.npz").as_ref(),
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
        assert_eq!(desk.json(&format!("inspect {model}"))["format_version"], 1);
        assert_eq!(desk.json(&format!("eval {model}"))["constraints_met"], true);
    }
}

#[test]
#[cfg(all(feature = "osqp", feature = "flex"))]
fn a_checkpoint_of_format_1_resumes() {
    use crate::support::{assert_within, objective};

    let (desk, train) = (Desk::new(), "train @tests/fixtures/format-1/checkpoint.toml");
    std::fs::create_dir(desk.path("run")).unwrap();
    std::fs::copy(
        format!("{ROOT}/tests/fixtures/format-1/checkpoint.safetensors"),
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
    assert_within(
        objective(&outcome.json(0)),
        objective(&desk.json(&format!("{train} --out fresh"))),
        0.02,
    );
    assert_eq!(desk.text("run/history.csv").lines().count(), 401);
}

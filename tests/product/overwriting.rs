//! Unasked, only our own earlier output is replaced. An input never is.

use crate::support::{Desk, fresh};
use pdd_ssca::Geometry;

const TRAIN: &str = "train hybrid --data h.npz --set hybrid.rf_chains=2 --set train.steps=5";

fn desk() -> Desk {
    let desk = Desk::new();
    for name in ["h.npz", "other.npz", "other.mat"] {
        desk.write_channels(name, &fresh(&Geometry::random(8, 2, 1).unwrap(), 200), 2, 8);
    }
    desk
}

#[test]
fn apply_replaces_only_its_own_output() {
    let desk = desk();
    desk.json(&format!("{TRAIN} --out run"));
    std::fs::copy(
        format!("{}/crates/arrays/tests/fixtures/compressed.npz", crate::support::ROOT),
        desk.path("theirs.npz"),
    )
    .unwrap();
    let theirs = desk.read("theirs.npz");
    desk.assert_refused("apply run --data h.npz --out theirs.npz", "add --force");
    assert_eq!(desk.read("theirs.npz"), theirs);
    desk.assert_refused("apply run --data other.npz --out other.npz --force", "never replaced");
    desk.assert_refused("apply run --data other.npz --out h.npz --force", "never replaced");
    for out in ["g.npz", "g.npz", "g.mat", "g.mat", "theirs.npz --force"] {
        desk.json(&format!("apply run --data h.npz --out {out}"));
    }
}

#[test]
fn training_leaves_other_peoples_files() {
    let desk = desk();
    for (folder, name) in [
        ("a", "report.html"),
        ("b", "history.csv"),
        ("c", "summary.json"),
        ("d", "beams.svg"),
        ("e", "objective.svg"),
    ] {
        let file = format!("{folder}/{name}");
        std::fs::create_dir(desk.path(folder)).unwrap();
        desk.write(&file, "step,mine");
        assert_eq!(
            desk.run(&format!("{TRAIN} --out {folder}")).code,
            Some(if name.ends_with("svg") { 0 } else { 2 }),
            "{name}"
        );
        assert_eq!(desk.text(&file), "step,mine");
    }
    desk.json(&format!("{TRAIN} --out d --force"));
    assert_eq!(desk.text("d/beams.svg"), "step,mine");
    desk.json(&format!("{TRAIN} --set channel.linear_array=true --out b --force"));
    desk.json(&format!("{TRAIN} --out b --force"));
    assert!(!desk.path("b/beams.svg").exists(), "our own plot of an earlier run must go");

    desk.write("c/history.csv", "a1,a2,b1,b2\n1,2,3,4\n2,1,1,1\n");
    desk.assert_refused("train cmac --data c/history.csv --out c --force", "never replaced");
}

#[test]
#[cfg(unix)]
fn a_failed_write_says_so() {
    let desk = desk();
    let mut command = std::process::Command::new("sh");
    let line = format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {TRAIN} --out run");
    command.current_dir(desk.path("")).args(["-c", &line, env!("CARGO_BIN_EXE_pdd-ssca")]);
    let outcome = crate::support::Outcome::of(command);
    assert!(outcome.code == Some(2) && outcome.stderr.contains("writing failed"), "{outcome:?}");
}

#[test]
fn a_model_finds_its_data_by_a_relative_path() {
    let desk = desk();
    desk.json(&format!("{TRAIN} --out run"));
    let stored = String::from_utf8_lossy(&desk.read("run/model.safetensors")).into_owned();
    assert!(stored.contains("../h.npz") && !stored.contains(desk.path("h.npz").to_str().unwrap()));
    std::fs::create_dir(desk.path("moved")).unwrap();
    ["run", "h.npz"].iter().for_each(|name| {
        std::fs::rename(desk.path(name), desk.path(&format!("moved/{name}"))).unwrap()
    });
    desk.json("eval moved/run");
}

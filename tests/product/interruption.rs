use crate::support::Desk;
use pdd_ssca::Archive;
use std::process::{Child, Stdio};
use std::time::Duration;

const TRAIN: &str = "train hybrid --set channel.antennas=16 --set train.steps=12000 --set train.other_starts=false --set train.calibration_samples=20000 --set train.test_samples=20000 --threads 1";

/// Starts a run, and waits until its checkpoint has at least this many steps.
fn start(desk: &Desk, options: &str, steps: u64) -> Child {
    let mut child = desk
        .command(&format!("{TRAIN} --out run {options}"))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let saved = || {
        Archive::load(desk.path("run/checkpoint.safetensors"))
            .ok()?
            .get::<serde_json::Value>("counters")
            .ok()?["steps"]
            .as_u64()
    };
    while saved().is_none_or(|saved| saved < steps) {
        assert!(child.try_wait().unwrap().is_none(), "the run ended by itself");
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

#[test]
#[cfg(unix)]
fn a_run_survives_ctrl_c_and_kill() {
    let desk = Desk::new();
    let mut child = start(&desk, "", 0);
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(!desk.path("run/model.safetensors").exists());
    desk.assert_refused(&format!("{TRAIN} --out run"), "--resume");
    desk.assert_refused(
        &format!("{TRAIN} --out run --resume --set hybrid.noise_power=2"),
        "`hybrid.noise_power` was 1.0, and is now 2.0",
    );

    let mut child = start(&desk, "--resume", 1000);
    child.kill().unwrap();
    child.wait().unwrap();
    desk.json(&format!("{TRAIN} --out run --resume"));
    desk.json(&format!("{TRAIN} --out unbroken"));
    for file in ["model.safetensors", "history.csv"] {
        assert!(
            desk.read(&format!("run/{file}")) == desk.read(&format!("unbroken/{file}")),
            "{file} differs"
        );
    }
}

#[test]
fn changed_data_is_noticed() {
    let (desk, train) = (Desk::new(), "train cmac --data gains.csv --set train.steps=3 --out run");
    desk.write("gains.csv", "a1,a2,b1,b2\n1,2,3,4\n2,1,1,1\n");
    desk.json(train);
    desk.write("gains.csv", "a1,a2,b1,b2\n1,2,3,4\n2,1,1,1.5\n");
    desk.assert_refused(&format!("{train} --resume"), "other data");
}

#[test]
fn results_are_not_lost_or_misread() {
    let (desk, train) =
        (Desk::new(), "train cmac --set train.steps=3 --set train.calibration_samples=5000");
    desk.write("file", "");
    desk.assert_refused(&format!("{train} --out file/run"), "cannot write to the folder");
    desk.run(&format!("{train} --out run"));
    let mut model = desk.read("run/model.safetensors");
    desk.assert_refused(&format!("{train} --out run --set seed=1"), "--force");
    desk.assert_refused("compare cmac --out run", "--force");
    assert!(desk.read("run/model.safetensors") == model);

    desk.assert_refused("eval run/checkpoint.safetensors", "is a checkpoint");
    desk.assert_refused("eval run/history.csv", "not a safetensors file");
    desk.assert_refused("eval run --set cmac.interference_limit=1", "a trained model fixes that");
    *model.last_mut().unwrap() ^= 1;
    desk.write("flipped.safetensors", &model);
    desk.assert_refused("eval flipped.safetensors", "damaged");
    let mut newer = Archive::load(desk.path("run/model.safetensors")).unwrap();
    newer.set("format_version", &(newer.format_version() + 1)).unwrap();
    newer.save(desk.path("newer.safetensors")).unwrap();
    desk.assert_refused("inspect newer.safetensors", "upgrade");
}

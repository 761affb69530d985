use crate::support::{Desk, ROOT};

const QUICK: &str =
    "--set train.steps=5 --set train.calibration_samples=2000 --set train.test_samples=500 --force";

#[test]
fn windows_and_json_configs_give_the_same_model() {
    let desk = Desk::new();
    let clean = desk.run("preset cmac").stdout;
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    desk.json(&format!("train cmac --out expected {QUICK}"));
    for contents in [
        clean.clone().into_bytes(),
        windows.clone().into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        br#"{"problem": "cmac", "cmac": {"users": 2, "power_budget_db": 5, "interference_limit": 0.5, "layers": null}}"#.to_vec(),
    ] {
        desk.write("config", contents);
        desk.json(&format!("train config --out run {QUICK}"));
        assert!(desk.read("run/model.safetensors") == desk.read("expected/model.safetensors"));
    }
}

#[test]
fn mistakes_name_their_line_and_remedy() {
    let desk = Desk::new();
    for (last_line, cause) in [
        ("rf_chain = 4", "line 4: unknown key `hybrid.rf_chain`; did you mean `hybrid.rf_chains`?"),
        ("antennas = 4", "did you mean `channel.antennas`?"),
        ("[chanel]", "line 4: unknown key `chanel`; did you mean `channel`?"),
        (
            "[[channel.users]]\npower = [1]",
            "line 5: unknown key `channel.users[0].power`; did you mean `channel.users[0].powers`?",
        ),
        ("init = 'eigne'", "choose one of: eigen, random"),
        ("rf_chains = 4.5", "expected a whole number"),
        ("noise_power = 0,5", "decimal point"),
        ("noise_power = '0,5'", "decimal point"),
        ("init = “eigen”", "curly quotes"),
        ("[channel]\nfile = \"C:\\Users\\h.npy\"", "Windows paths"),
        ("[cmac]\npower_budget_db = 1\ninterference_limit = 1", "remove the section [cmac]"),
        ("", "set `channel.file`"),
    ] {
        desk.write(
            "c.toml",
            format!("problem = 'hybrid'\n[hybrid]\nrate_targets_bits = 1\n{last_line}\n"),
        );
        desk.assert_refused("train c.toml --out run", cause);
    }
    desk.write("c.json", "{\"problem\": \"cmac\",\n\"sead\": 1}");
    desk.assert_refused(
        "train c.json --out run",
        "line 2: unknown key `sead`; did you mean `seed`?",
    );
    desk.assert_refused(
        "train cmac --set train.btch=3 --out run",
        "--set: unknown key `train.btch`; did you mean `train.batch`?",
    );
    desk.assert_refused("train hybird --out run", "the presets are");
}

#[test]
fn every_shipped_config_trains() {
    let desk = Desk::new();
    let names: Vec<_> = std::fs::read_dir(format!("{ROOT}/configs"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    assert!(names.len() >= 9);
    for name in names {
        let outcome = desk.run(&format!("train @configs/{name} --out run {QUICK}"));
        assert!(
            matches!(outcome.code, Some(0 | 3)) && outcome.stdout.contains("5 steps"),
            "{name}: {outcome:?}"
        );
    }
}

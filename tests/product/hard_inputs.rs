//! Each gets a correct finite result or a clear refusal.

use crate::support::{Desk, assert_rates, assert_within, fresh, objective};
use pdd_ssca::{Complex64, Geometry};

const TRAIN: &str = "train hybrid --data h.npz --set hybrid.rf_chains=3 --out run --force";

/// 2,000 samples of three users and twelve antennas, each row changed by `edit(sample, user, row)`.
fn desk_with(edit: impl Fn(usize, usize, &mut [Complex64])) -> Desk {
    let (desk, mut channels) = (Desk::new(), fresh(&Geometry::random(12, 3, 2).unwrap(), 2000));
    channels.chunks_mut(12).enumerate().for_each(|(row, entries)| edit(row / 3, row % 3, entries));
    desk.write_channels("h.npz", &channels, 3, 12);
    desk
}

fn desk_with_no_channel_for_user_1() -> Desk {
    desk_with(|_, user, row| {
        row.iter_mut().filter(|_| user == 1).for_each(|h| *h = Complex64::ZERO)
    })
}

/// The rates on the training samples, all of them.
fn rates(desk: &Desk, targets: &str) -> Vec<f64> {
    desk.json(&format!("{TRAIN} --set channel.holdout=0 --set hybrid.rate_targets_bits={targets}"));
    desk.measure("run", &desk.path("h.npz"), 1.0).1
}

#[test]
fn zero_samples_get_a_zero_precoder() {
    let desk = desk_with(|sample, _, row| {
        row.iter_mut().filter(|_| sample % 4 == 0).for_each(|h| *h = Complex64::ZERO)
    });
    assert_rates(&rates(&desk, "2"), &[2.0; 3], 0.01);
    assert!(desk.array("applied.npz", "G").to_complex()[..9].iter().all(|g| *g == Complex64::ZERO));
}

#[test]
fn a_user_with_no_channel_is_named_unless_its_target_is_zero() {
    let desk = desk_with_no_channel_for_user_1();
    let outcome = desk.run(&format!("{TRAIN} --json"));
    assert_eq!(outcome.json(3)["unmet_constraints"], serde_json::json!(["rate of user 1"]));
    assert!(outcome.stderr.contains("user 1"));
    assert_rates(&desk.measure("run", &desk.path("h.npz"), 1.0).1, &[3.0, 0.0, 3.0], 0.05);
    assert_eq!(desk.run("eval run").code, Some(3));
    assert_rates(&rates(&desk, "[3,0,3]"), &[3.0, 0.0, 3.0], 0.01);
}

#[test]
fn a_target_of_zero_does_not_stall_training() {
    let desk = desk_with_no_channel_for_user_1();
    let train = |init: &str| {
        desk.json(&format!(
            "{TRAIN} --set hybrid.rate_targets_bits=[3,0,3] --set hybrid.init={init}"
        ))
    };
    assert_within(objective(&train("random")), objective(&train("eigen")), 0.05);
    let uplink =
        desk.json("train uplink --data h.npz --set uplink.rate_targets_bits=[2,0,2] --out up");
    assert_eq!(uplink["status"], "converged");
}

#[test]
fn test_rows_that_miss_a_rarely_served_user_do_not_fail_it() {
    let desk = Desk::new();
    for seed in 0..4 {
        desk.write_channels("h.npz", &fresh(&Geometry::random(8, 2, seed).unwrap(), 240), 2, 8);
        let summary = desk.json(&format!("{TRAIN} --set hybrid.rate_targets_bits=[0.01,12]"));
        assert_eq!(summary["constraints"][0]["conclusive"], false);
    }
}

#[test]
fn all_zero_data_ends_infeasible() {
    assert_eq!(
        desk_with(|_, _, row| row.fill(Complex64::ZERO)).run(&format!("{TRAIN} --json")).json(3)["status"],
        "infeasible"
    );
}

#[test]
fn extreme_targets_are_met() {
    let desk = desk_with(|_, _, _| ());
    assert_rates(&rates(&desk, "0.01"), &[0.01; 3], 1e-4);
    assert_rates(&rates(&desk, "12"), &[12.0; 3], 0.01);
    assert_rates(&rates(&desk, "[0.01,12,0]"), &[0.01, 12.0, 0.0], 1e-3);
    assert_rates(&rates(&desk, "0"), &[0.0; 3], 1e-6);
}

#[test]
fn gains_60_db_apart_are_met() {
    let desk = desk_with(|_, user, row| row.iter_mut().for_each(|h| *h *= [1.0, 1e-3, 0.03][user]));
    assert_rates(&rates(&desk, "2"), &[2.0; 3], 0.01);
}

#[test]
fn identical_users_beside_another_meet_their_targets() {
    let (desk, mut channels) = (Desk::new(), fresh(&Geometry::random(12, 3, 2).unwrap(), 2000));
    channels.chunks_mut(36).for_each(|sample| sample.copy_within(0..12, 12));
    desk.write_channels("h.npz", &channels, 3, 12);
    assert_rates(&rates(&desk, "3"), &[3.0; 3], 0.02);
    assert_rates(&rates(&desk, "[0.3,0.3,2]"), &[0.3, 0.3, 2.0], 0.02);
    let unmet = desk
        .run(&format!("{TRAIN} --set hybrid.first_layer=everyone --set train.max_steps=500 --json"))
        .json(3);
    assert_eq!(unmet["unmet_constraints"], serde_json::json!(["rate of user 0", "rate of user 1"]));
}

#[test]
fn a_single_sample_trains_with_a_warning() {
    let desk = Desk::new();
    desk.write_channels("h.npz", &fresh(&Geometry::random(12, 3, 2).unwrap(), 1), 3, 12);
    let outcome = desk.run(TRAIN);
    assert!(
        outcome.code == Some(0) && outcome.stdout.contains("no samples are held out"),
        "{outcome:?}"
    );
    assert_rates(&desk.measure("run", &desk.path("h.npz"), 1.0).1, &[3.0; 3], 0.01);
}

#[test]
fn as_many_chains_as_antennas_work() {
    let desk = desk_with(|_, _, _| ());
    desk.json(&format!("{TRAIN} --set hybrid.rf_chains=12 --set channel.holdout=0"));
    assert_rates(&desk.measure("run", &desk.path("h.npz"), 1.0).1, &[3.0; 3], 0.01);
}

#[test]
fn bad_files_are_refused_by_their_cause() {
    let desk =
        desk_with(|sample, _, row| row[3].im = if sample == 1234 { f64::NAN } else { row[3].im });
    desk.write("empty.npy", "");
    desk.write("cut.npz", &desk.read("h.npz")[..5000]);
    desk.write(
        "pointer.npy",
        "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n",
    );
    let header = "{'descr': '<c16', 'fortran_order': False, 'shape': (1000000000000, 4, 64), }\n";
    desk.write(
        "huge.npy",
        [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat(),
    );
    for (file, cause) in [
        ("h.npz", "sample 1234"),
        ("empty.npy", "empty"),
        ("cut.npz", "cut.npz"),
        ("pointer.npy", "lfs pull"),
        ("huge.npy", "1000000000000"),
        ("absent.npy", "absent.npy"),
    ] {
        desk.assert_refused(&format!("train hybrid --data {file} --out run"), cause);
    }
    assert!(!desk.path("run").exists());
}

#[test]
fn data_must_fit_the_model_and_may_be_laid_out_otherwise() {
    let desk = desk_with(|_, _, _| ());
    desk.json(&format!("{TRAIN} --set train.steps=0"));
    desk.assert_refused("apply run --data @data/munich_test.npy --out g.npz", "[576, 4, 64]");
    desk.assert_refused(
        &format!("{TRAIN} --set hybrid.rate_targets_bits=[1,1]"),
        "comes from `rate_targets_bits`",
    );
    desk.assert_refused("apply run --data h.npz --out h.npz", "is the data file");
    desk.assert_refused("apply run --data h.npz --out g.txt", ".npz");

    let channels = desk.array("h.npz", "H").to_complex();
    let moved = (0..channels.len()).map(|k| channels[k % 2000 * 36 + k / 2000].conj()).collect();
    let (moved, other) =
        (arrays::Array::complex(vec![3, 12, 2000], moved).unwrap(), desk.array("h.npz", "H"));
    arrays::write(&desk.path("h.mat"), &[("moved", &moved), ("other", &other)]).unwrap();
    desk.assert_refused("apply run --data h.mat --out g.mat", "--variable");
    desk.json("apply run --data h.mat --variable moved --axes user,antenna,sample --conjugate --out g.mat");
    desk.json("apply run --data h.npz --out g.npz");
    assert_eq!(desk.array("g.mat", "G").to_complex(), desk.array("g.npz", "G").to_complex());
    assert_eq!(
        desk.json("inspect h.mat")["variables"][0]["shape"],
        serde_json::json!([3, 12, 2000])
    );

    desk.write_channels("h.npz", &channels[36..], 3, 12);
    desk.assert_refused("eval run", "has changed since training");
}

#[test]
fn settings_out_of_range_are_refused() {
    let desk = Desk::new();
    for (preset, setting, cause) in [
        (
            "hybrid",
            "hybrid.rf_chains=3 --set hybrid.first_layer=everyone",
            "fewer than the 4 users",
        ),
        ("hybrid", "hybrid.rf_chains=65", "more than the 64 antennas"),
        ("hybrid", "hybrid.noise_power=-1", "noise_power is -1"),
        ("hybrid", "hybrid.noise_power=nan", "noise_power is NaN"),
        ("hybrid", "hybrid.rate_targets_bits=-1", "rate target of user 0"),
        ("hybrid", "hybrid.rate_targets_bits=[1,2]", "2 entries"),
        ("hybrid", "hybrid.layers=1000000000", "layers"),
        ("hybrid", "channel.antennas=1000000000000", "antennas"),
        ("hybrid", "channel.users=1000000000000", "users"),
        ("hybrid", "channel.axes=user", "no effect"),
        ("hybrid", "train.tau=0", "tau is 0"),
        ("hybrid", "train.batch=0", "batch is 0"),
        ("hybrid", "train.batch=1000000000000", "batch is"),
        ("hybrid", "train.steps=1000000000000", "steps is"),
        ("hybrid", "train.gamma.scale=0", "gamma"),
        ("cmac", "cmac.users=1000000000000", "users"),
        ("cmac", "cmac.interference_limit=0", "interference_limit"),
        ("cmac", "cmac.power_budget_db=1e9", "power budget"),
        ("uplink", "uplink.noise_power=0", "noise_power"),
    ] {
        desk.assert_refused(&format!("train {preset} --set {setting} --out run"), cause);
    }
    desk.assert_refused("bench hybrid --batch 0", "batch is 0");
    desk.assert_refused("train uplink --engine fused --out run", "no fused engine");
}

#[test]
fn apply_and_eval_read_a_file_as_training_did() {
    let desk = desk_with(|_, _, _| ());
    desk.json(&format!("{TRAIN} --conjugate --set channel.holdout=0"));
    assert_eq!(desk.json("eval run --data h.npz")["constraints_met"], true);
    assert_eq!(desk.run("eval run --data h.npz --no-conjugate").code, Some(3));
    assert!(desk.run("apply run --data h.npz --out g.npz").stderr.contains(", conjugated"));
    desk.assert_refused("eval run --set channel.holdout=0.9", "a trained model fixes that");
}

#[test]
fn too_few_test_samples_verify_nothing() {
    let desk = Desk::new();
    desk.write_channels("h.npz", &fresh(&Geometry::random(12, 3, 2).unwrap(), 30), 3, 12);
    assert!(desk.run(TRAIN).stdout.contains("unverified"));
}

#[test]
fn steps_too_short_to_move_are_not_convergence() {
    let desk = desk_with(|_, _, _| ());
    let train = |options: &str| desk.json(&format!("{TRAIN} --set hybrid.init=random {options}"));
    let usual = crate::support::objective(&train(""));
    for setting in ["train.tau=1e6", "train.gamma.scale=1e-9"] {
        let steps_alone = train(&format!("--set train.steps=250 --set {setting}"));
        assert_eq!(steps_alone["status"], "not_converged");
        // The finish needs no help from them.
        let finished = train(&format!("--set train.max_steps=250 --set {setting}"));
        assert!(crate::support::objective(&finished) < 1.02 * usual, "{finished}");
    }
}

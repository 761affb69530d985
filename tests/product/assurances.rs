//! What is printed about new data must hold on new data.

use crate::channels::Draw;
use crate::support::{Desk, number};
use arrays::Array;
use pdd_ssca::{Complex64, Random};

const SEEDS: u64 = 20;
const SIONNA: &str = "--axes batch,rx,rx_ant,tx,tx_ant,symbol,subcarrier";

/// The share of the intervals that hold the rate on fresh data, and that rate's mean shortfall.
fn coverage(groups: usize, options: &str, write: impl Fn(&Desk, &mut Draw)) -> (f64, f64) {
    let (desk, mut held, mut shortfall) = (Desk::new(), 0.0, 0.0);
    for seed in 0..SEEDS {
        write(&desk, &mut Draw::new(seed));
        let (summary, _, rates) = desk.train_and_score(2, &format!("--set seed={seed} {options}"));
        assert_eq!(
            (&summary["independent_samples"], &summary["status"]),
            (&groups.into(), &"unverified".into())
        );
        for (rate, claim) in rates.iter().zip(summary["constraints"].as_array().unwrap()) {
            held +=
                f64::from((rate - number(&claim["mean"])).abs() <= number(&claim["half_width"]));
            shortfall += 3.0 - rate;
        }
    }
    (held / (2 * SEEDS) as f64, shortfall / (2 * SEEDS) as f64)
}

#[test]
fn phases_that_overfit_do_not_flatter_the_rates() {
    let (held, shortfall) = coverage(200, "", |desk, draw| {
        desk.write_channels("h.npz", &draw.gaussian(200 * 64), 2, 32);
        desk.write_channels("fresh.npz", &draw.gaussian(5000 * 64), 2, 32);
    });
    assert!(held >= 0.9 && shortfall.abs() < 0.1, "{held}, {shortfall}");
}

/// 32 drops of 128 subcarriers with Sionna's axes, and the same rows flat.
fn write_drops(desk: &Desk, draw: &mut Draw) {
    let users = draw.scatterers(&[-30.0, 20.0]);
    let rows = draw.ofdm(&users, 32, 128);
    let moved =
        (0..rows.len()).map(|k| rows[k / 4096 * 4096 + k % 128 * 32 + k / 128 % 32]).collect();
    let array = Array::complex(vec![32, 2, 1, 1, 16, 1, 128], moved).unwrap();
    arrays::write(&desk.path("h.npz"), &[("H", &array)]).unwrap();
    desk.write_channels("flat.npz", &rows, 2, 16);
    desk.write_channels("fresh.npz", &draw.fading(&users, 5000), 2, 16);
}

#[test]
fn the_subcarriers_of_a_drop_count_as_one() {
    let (held, _) = coverage(32, SIONNA, write_drops);
    assert!(held >= 0.9, "{held}");

    let desk = Desk::new();
    write_drops(&desk, &mut Draw::new(0));
    let flat = |options: &str| {
        desk.json(&format!(
            "train hybrid --data flat.npz --set hybrid.rf_chains=2 --out run --force {options}"
        ))
    };
    assert_eq!(flat("--set channel.group_size=64")["independent_samples"], 64);
    let summary = flat("");
    assert_eq!(
        (&summary["independent_samples"], &summary["constraints_met"]),
        (&32.into(), &false.into())
    );
    let evaluation = desk.json("eval run");
    assert_eq!(
        (&evaluation["constraints"], &evaluation["status"]),
        (&summary["constraints"], &summary["status"])
    );
    assert_eq!(desk.json(&format!("eval run --data h.npz {SIONNA}"))["independent_samples"], 32);
}

#[test]
fn a_wide_interval_excuses_no_gross_violation() {
    let (desk, mut random) = (Desk::new(), Random::new(0, 0));
    desk.json("train cmac --set cmac.power_budget_db=15 --out run");
    let [a, mut b] = [(); 2].map(|()| (0..4000).map(|_| random.exponential()).collect::<Vec<_>>());
    (b[10], b[500], b[2222]) = (0.0, 0.0, 0.0);
    let [a, b] = [a, b].map(|gains| Array::real(vec![2000, 2], gains).unwrap());
    arrays::write(&desk.path("gains.npz"), &[("a", &a), ("b", &b)]).unwrap();
    let summary = desk.run("eval run --data gains.npz --json").json(3);
    let power = &summary["constraints"][0];
    assert!(number(&power["half_width"]) > number(&power["violation"]), "{power}");
    assert_eq!(
        (&summary["status"], &summary["constraints_met"]),
        (&"missed".into(), &false.into())
    );
}

#[test]
fn weaker_channels_are_a_miss_and_a_copied_test_file_is_refused() {
    let (desk, mut draw) = (Desk::new(), Draw::new(0));
    let users = draw.scatterers(&[-30.0, 20.0]);
    let channels = draw.fading(&users, 3000);
    let weaker: Vec<Complex64> = draw.fading(&users, 100).iter().map(|h| h * 0.8).collect();
    for (name, rows) in [("h.npz", &channels), ("copy.npz", &channels), ("weak.npz", &weaker)] {
        desk.write_channels(name, rows, 2, 16);
    }
    let train = "train hybrid --data h.npz --set hybrid.rf_chains=2";
    assert_eq!(desk.json(&format!("{train} --out run"))["status"], "converged");
    assert_eq!(desk.run("eval run --data weak.npz --json").json(3)["constraints_met"], false);
    let tested = desk.run(&format!("{train} --set channel.test_file=weak.npz --out other --json"));
    assert_eq!(tested.json(3)["status"], "missed");
    desk.assert_refused(
        &format!("{train} --set channel.test_file=copy.npz --out third"),
        "also training samples",
    );
}

#[test]
fn a_handful_of_samples_or_none_held_out_is_unverified() {
    let desk = Desk::new();
    for (samples, options) in [(3, ""), (10, ""), (2000, "--set channel.holdout=0")] {
        desk.write_channels("h.npz", &Draw::new(0).gaussian(samples * 64), 2, 32);
        let train = "train hybrid --data h.npz --axes sample,user,antenna --set hybrid.rf_chains=2";
        let summary = desk.json(&format!("{train} {options} --out run --force"));
        assert_eq!(
            (&summary["status"], &summary["constraints_met"]),
            (&"unverified".into(), &false.into())
        );
    }
}

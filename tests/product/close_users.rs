//! Users whom no precoder can separate, and other inputs that once got poor policies.

use crate::channels::Draw;
use crate::support::{Desk, assert_rates, assert_within};
use pdd_ssca::Complex64;

/// `draw(samples)` gives the training file, and then a fresh one.
fn desk(users: usize, samples: usize, mut draw: impl FnMut(usize) -> Vec<Complex64>) -> Desk {
    let desk = Desk::new();
    for (name, count) in [("h.npz", samples), ("fresh.npz", 20_000)] {
        let channels = draw(count);
        desk.write_channels(name, &channels, users, channels.len() / (count * users));
    }
    desk
}

#[test]
fn close_users_take_turns() {
    // In turns, 6 bits in all at an array gain of 16 need a power of 63/16 = 3.94.
    let mut draw = Draw::new(0);
    for (degrees, targets) in [
        (&[10.0, 10.5][..], &[3.0, 3.0][..]),
        (&[10.0, 10.4, 10.8], &[2.0; 3]),
        (&[10.0, 10.3, 10.6, 10.9], &[1.0, 2.2, 1.8, 1.0]),
    ] {
        let desk = desk(degrees.len(), 4000, |count| draw.in_sight(degrees, count));
        let option = format!("--set hybrid.rate_targets_bits={targets:?}").replace(", ", ",");
        let (summary, power, rates) = desk.train_and_score(degrees.len(), &option);
        assert!(summary["constraints_met"] == true && power <= 3.95, "{power}, {summary}");
        assert_rates(&rates, targets, 0.15);
    }
}

#[test]
fn twins_need_the_power_of_one_user_with_both_rates() {
    let mut draw = Draw::new(1);
    let user = draw.scatterers(&[-30.0]);
    let twice = |rows: Vec<Complex64>| rows.chunks(16).flat_map(|row| row.repeat(2)).collect();
    let twins = desk(2, 2000, |count| twice(draw.fading(&user, count)));
    let (summary, power, rates) = twins.train_and_score(2, "--set hybrid.rate_targets_bits=0.8");
    assert_eq!(summary["status"], "converged");
    assert_rates(&rates, &[0.8; 2], 0.08);

    let total =
        format!("--set hybrid.rate_targets_bits={} --set hybrid.rf_chains=2", rates[0] + rates[1]);
    let alone = desk(1, 20_000, |count| draw.fading(&user, count));
    assert_within(power, alone.train_and_score(1, &total).1, 0.04);
}

#[test]
fn selection_saves_power_on_rayleigh_channels() {
    let mut draw = Draw::new(2);
    let desk = desk(4, 20_000, |count| draw.gaussian(16 * count));
    let (_, power, rates) = desk.train_and_score(4, "--set hybrid.rate_targets_bits=2.46");
    assert!(power <= 10.0, "{power}");
    assert_rates(&rates, &[2.46; 4], 0.05);
}

#[test]
fn a_single_fixed_channel_keeps_its_optimum() {
    // Orthogonal users with array gains 4 and 1 need (2³ − 1)·(1/4 + 1).
    let desk = Desk::new();
    let channel = [1.0, 1.0, 1.0, 1.0, 0.5, -0.5, 0.5, -0.5].map(Complex64::from);
    ["h.npz", "fresh.npz"].into_iter().for_each(|name| desk.write_channels(name, &channel, 2, 4));
    let (_, power, rates) = desk.train_and_score(2, "--axes sample,user,antenna");
    assert_within(power, 8.75, 0.005);
    assert_rates(&rates, &[3.0; 2], 0.005);
}

#[test]
fn an_outlier_is_survived_or_named() {
    let mut draw = Draw::new(3);
    let users = draw.scatterers(&[-30.0, 20.0]);
    let mut spiked = |factor: f64| {
        desk(2, 2000, |count| {
            let mut channels = draw.fading(&users, count);
            channels[3 * 32..4 * 32]
                .iter_mut()
                .filter(|_| count == 2000)
                .for_each(|h| *h *= factor);
            channels
        })
    };
    spiked(1e5).assert_refused(
        "train hybrid --data h.npz --set hybrid.rf_chains=2 --out run",
        "sample 3 ",
    );
    let [(_, usual, _), (_, power, rates)] =
        [1.0, 300.0].map(|factor| spiked(factor).train_and_score(2, ""));
    assert_within(power, usual, 0.1);
    assert_rates(&rates, &[3.0; 2], 0.12);
}

#[test]
fn set_up_reports_its_stages_and_skips_those_that_cannot_matter() {
    let desk = Desk::new();
    let stages = |users: usize, antennas: usize| {
        desk.write_channels(
            "h.npz",
            &Draw::new(4).gaussian(100 * users * antennas),
            users,
            antennas,
        );
        let options = format!("--set hybrid.rf_chains={users} --axes sample,user,antenna");
        let outcome = desk.run(&format!("train hybrid --data h.npz {options} --out run --force"));
        assert!(
            outcome.code == Some(0) && outcome.stderr.contains("choosing where to start"),
            "{outcome:?}"
        );
        outcome.stderr
    };
    assert!(stages(2, 4).contains("cross-fitting"));
    let square = stages(16, 16);
    assert!(!square.contains("several starts") && !square.contains("cross-fitting"), "{square}");
    assert!(
        desk.run("train hybrid --set channel.antennas=4 --set hybrid.rf_chains=2 --set channel.users=2 --out model").stderr.contains("several starts")
    );
}

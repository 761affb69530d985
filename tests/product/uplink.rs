use crate::support::{Desk, assert_rates, assert_within, fresh, number, objective};
use pdd_ssca::{Complex64, Geometry};

#[test]
fn one_user_matches_numerical_integration() {
    // With three antennas the gain has density z² e^−z / 2.
    let rate = |snr: f64| {
        (0..40_000)
            .map(|k| (f64::from(k) + 0.5) / 1e3)
            .map(|z| (1.0 + snr * z).log2() * z * z * (-z).exp() / 2e3)
            .sum::<f64>()
    };
    let snr = (0..40).fold(1.0, |snr: f64, _| snr * (2.5 - rate(snr)).exp2());
    let desk = Desk::new();
    let config = "problem = 'uplink'\n[uplink]\nrate_targets_bits = 2.5\nnoise_power = 1e-13\n[channel]\nmodel = 'rayleigh'\nantennas = 3\nusers = 1\ngains = 1e-10";
    desk.write("one.toml", config);
    assert_within(objective(&desk.json("train one.toml --out run")), 1e-3 * snr, 0.01);
    let kkt = &desk.json("eval run")["kkt"];
    assert!(number(&kkt["short_term"]) < 1e-9 && number(&kkt["stationarity"]) < 0.05, "{kkt}");
}

#[test]
fn the_written_receivers_meet_the_targets() {
    let (desk, channels) = (Desk::new(), fresh(&Geometry::random(6, 3, 0).unwrap(), 30_000));
    desk.write_channels("fresh.mat", &channels, 3, 6);
    desk.json("train uplink --set channel.model=geometric --set channel.antennas=6 --out run");
    desk.json("apply run --data fresh.mat --out out.npz");
    let (powers, receivers) =
        (desk.array("out.npz", "p").to_real().unwrap(), desk.array("out.npz", "U").to_complex());
    let rate = |k: usize| {
        let slot = |(a, u): (&[Complex64], &[Complex64])| {
            let received = |l: usize| {
                powers[l]
                    * (0..6)
                        .map(|m| u[6 * k + m].conj() * a[6 * l + m])
                        .sum::<Complex64>()
                        .norm_sqr()
            };
            (1.0 + received(k) / (1.0 + (0..3).filter(|&l| l != k).map(received).sum::<f64>()))
                .log2()
        };
        channels.chunks(18).zip(receivers.chunks(18)).map(slot).sum::<f64>() / 30_000.0
    };
    assert_rates(&[0, 1, 2].map(rate), &[1.0, 2.0, 3.0], 0.03);
}

#[test]
fn gains_far_apart_and_a_target_of_zero_are_met() {
    let summary = Desk::new().json("train uplink --set channel.gains=[1e3,1e-3,1] --set uplink.rate_targets_bits=[2,2,0] --out run");
    assert_rates(
        &[0, 1, 2].map(|user| number(&summary["constraints"][user]["mean"])),
        &[2.0, 2.0, 0.0],
        0.03,
    );
}

#[test]
fn too_many_users_for_one_antenna_end_infeasible() {
    assert_eq!(
        Desk::new().run("train uplink --set channel.antennas=1 --out run --json").json(3)["status"],
        "infeasible"
    );
}

#[test]
fn nearly_collinear_users_cross_the_interference_plateau() {
    let desk = Desk::new();
    let user = |angle: f64| format!("[[channel.users]]\nangles_deg = [{angle}]\npowers = [1]\n");
    desk.write(
        "c.toml",
        format!(
            "problem = 'uplink'\nuplink.rate_targets_bits = 6\nchannel.antennas = 4\n{}{}",
            user(10.0),
            user(10.3)
        ),
    );
    // By Monte Carlo in NumPy, a power of 8e4 each gives 6.01 bit.
    assert_within(objective(&desk.json("train c.toml --out run")), 1.6e5, 0.05);
}

//! The limits of real radios, scored on channels that are drawn here.

use crate::support::{Desk, ROOT, assert_rates, assert_within, mean, number, objective};
use arrays::Array;
use nalgebra::DMatrix;
use pdd_ssca::{Complex64, Precoder, Random};
use serde_json::Value;
use std::f64::consts::PI;

const FRESH: usize = 20_000;

fn config(name: &str) -> Value {
    toml::from_str(&std::fs::read_to_string(format!("{ROOT}/configs/{name}.toml")).unwrap())
        .unwrap()
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().map_or(Vec::new(), |list| list.iter().map(number).collect())
}

fn gaussian(random: &mut Random) -> Complex64 {
    Complex64::new(random.normal(), random.normal()) / 2.0_f64.sqrt()
}

fn rayleigh(entries: usize) -> Vec<Complex64> {
    let mut random = Random::new(77, 0);
    (0..entries).map(|_| gaussian(&mut random)).collect()
}

/// Each user's `Σ_p α_p b(ψ_p) a(φ_p)ᴴ`, from a config's `[channel]`.
fn draw(channel: &Value, samples: usize, seed: u64) -> Vec<Complex64> {
    let size = |key: &str| channel[key].as_u64().unwrap_or(1) as usize;
    let (antennas, entries) = (size("antennas"), size("antennas") * size("user_antennas"));
    let paths = |user: &Value| {
        let [angles, arrivals, powers] =
            ["angles_deg", "arrival_deg", "powers"].map(|key| numbers(&user[key]));
        DMatrix::from_fn(entries, powers.len(), |k, p| {
            let phase = |index: usize, angle: &f64| PI * index as f64 * angle.to_radians().sin();
            Complex64::from_polar(
                powers[p].sqrt(),
                phase(k / antennas, arrivals.get(p).unwrap_or(&0.0))
                    - phase(k % antennas, &angles[p]),
            )
        })
    };
    let users: Vec<_> = channel["users"].as_array().unwrap().iter().map(paths).collect();
    let (mut random, mut channels) = (Random::new(seed, 77), Vec::new());
    for paths in (0..samples).flat_map(|_| &users) {
        channels.extend(
            (paths * DMatrix::from_fn(paths.ncols(), 1, |_, _| gaussian(&mut random))).iter(),
        );
    }
    channels
}

/// What the base station knows, and the truth.
fn draw_both(channel: &Value, samples: usize, seed: u64) -> [Vec<Complex64>; 2] {
    let known = draw(channel, samples, seed);
    let Some(rho) = channel["correlation"].as_f64() else { return [known.clone(), known] };
    let fresh = draw(channel, samples, seed + 1);
    let real = known
        .iter()
        .zip(fresh)
        .map(|(known, fresh)| known * rho + fresh * (1.0 - rho * rho).sqrt())
        .collect();
    [known, real]
}

/// Applies `run` to what is known, with a row for each antenna of each user, and scores it on the truth.
fn score(desk: &Desk, [known, real]: &[Vec<Complex64>; 2]) -> (Vec<f64>, Vec<f64>) {
    let model = Precoder::load(desk.path("run/model.safetensors")).unwrap();
    desk.write_channels(
        "known.npz",
        known,
        model.users() * model.user_antennas(),
        model.antennas(),
    );
    desk.json("apply run --data known.npz --out applied.npz");
    desk.score_applied(real, model.user_antennas())
}

/// `best` is the least power that an independent implementation found.
#[track_caller]
fn trained(name: &str, best: f64) -> Desk {
    let (desk, config) = (Desk::new(), config(name));
    assert_eq!(desk.json(&format!("train @configs/{name}.toml --out run"))["status"], "converged");
    let (powers, rates) = score(&desk, &draw_both(&config["channel"], FRESH, 0));
    assert_rates(&rates, &numbers(&config["hybrid"]["rate_targets_bits"]), 0.05);
    assert!(mean(&powers) < 1.03 * best, "{}", mean(&powers));
    desk
}

/// F must be 0 where `is_wired(antenna, chain)` is false, and elsewhere on the grid as its codes say.
fn assert_buildable(desk: &Desk, bits: Option<u32>, is_wired: impl Fn(usize, usize) -> bool) {
    let analog = desk.array("applied.npz", "F");
    let codes = Precoder::load(desk.path("run/model.safetensors")).unwrap().phase_codes();
    assert_eq!(codes.is_some(), bits.is_some());
    for (k, entry) in analog.to_complex().into_iter().enumerate() {
        if !is_wired(k / analog.shape()[1], k % analog.shape()[1]) {
            assert_eq!(entry, Complex64::ZERO);
            continue;
        }
        let phase = codes.as_ref().zip(bits).map_or(entry.arg(), |(codes, bits)| {
            assert!(codes[k] < 1 << bits);
            2.0 * PI * f64::from(codes[k]) / f64::from(1 << bits)
        });
        assert!((entry - Complex64::cis(phase)).norm() < 1e-15, "{k}: {entry}");
    }
    if let Some(codes) = codes {
        let written = desk.array("applied.npz", "phase_codes").to_complex();
        assert!(written.iter().map(|code| code.re).eq(codes.into_iter().map(f64::from)));
    }
}

#[test]
fn two_bits() {
    assert_buildable(&trained("two_bits", 3.13), Some(2), |_, _| true);
}

#[test]
fn subarrays() {
    assert_buildable(&trained("subarrays", 3.13), None, |antenna, chain| antenna / 16 == chain);
}

#[test]
fn more_users_than_chains() {
    trained("overloaded", 1.18);
}

#[test]
fn two_antennas() {
    assert_eq!(trained("two_antennas", 3.11).array("applied.npz", "G").shape(), [FRESH, 4, 4]);
}

#[test]
fn aged_channels() {
    trained("aged", 2.32);
}

#[test]
fn one_user_gets_water_filling_over_its_eigenmodes() {
    let (desk, channels) = (Desk::new(), rayleigh(FRESH * 12));
    desk.write("one.toml", "problem = 'hybrid'\nhybrid = { rate_targets_bits = 5, rf_chains = 4 }\nchannel = { model = 'rayleigh', antennas = 4, users = 1, user_antennas = 3 }");
    assert_eq!(desk.json("train one.toml --out run")["status"], "converged");
    let singular_values =
        |h: &[Complex64]| DMatrix::from_row_slice(3, 4, h).singular_values().as_slice().to_vec();
    let gains: Vec<f64> =
        channels.chunks(12).flat_map(singular_values).map(|value| value * value).collect();
    let (powers, rates) = score(&desk, &[channels.clone(), channels]);
    assert_rates(&rates, &[5.0], 0.05);

    let total = |of: &dyn Fn(f64) -> f64| {
        gains.iter().map(|&gain| of(gain).max(0.0)).sum::<f64>() / FRESH as f64
    };
    let mut level = 1.0;
    for _ in 0..60 {
        level *= ((rates[0] - total(&|gain| (level * gain).log2())) / 3.0).exp2();
    }
    assert_within(mean(&powers), total(&|gain| level - 1.0 / gain), 0.005);
}

#[test]
fn the_sum_rate_is_at_least_that_of_wmmse_within_the_peak_power() {
    let (desk, channels) = (Desk::new(), rayleigh(4 * FRESH * 16));
    let summary = desk.json("train @configs/sum_rate.toml --out run");
    let (powers, rates) = score(&desk, &[channels.clone(), channels]);
    assert!(
        powers.iter().all(|&power| power <= 10.0) && rates.iter().sum::<f64>() >= 9.84,
        "{rates:?}"
    );
    assert_within(objective(&summary), rates.iter().sum(), 0.003);
}

#[test]
fn weights_and_floors_hold_under_either_limit() {
    let (desk, channels) = (Desk::new(), rayleigh(FRESH * 4));
    let both = [channels.clone(), channels];
    desk.write("c.toml", "problem = 'hybrid'\nhybrid = { objective = 'sum_rate', weights = [3, 1] }\nchannel = { model = 'rayleigh', antennas = 2 }");
    for limit in ["mean_power", "peak_power"] {
        let run = |more: &str| {
            let summary =
                desk.json(&format!("train c.toml --set hybrid.{limit}=4 {more} --out run --force"));
            let (powers, rates) = score(&desk, &both);
            assert_eq!(summary["status"], "converged");
            assert_within(mean(&powers), 4.0, 0.015);
            assert_within(objective(&summary), 3.0 * rates[0] + rates[1], 0.01);
            rates
        };
        let (free, floored) = (run(""), run("--set hybrid.rate_targets_bits=[0,1.5]"));
        assert!(
            free[1] < 1.0 && floored[0] < free[0] && (floored[1] - 1.5).abs() < 0.05,
            "{free:?} {floored:?}"
        );
    }
}

#[test]
fn a_tiny_peak_power_goes_to_the_best_user() {
    let (desk, channels) = (Desk::new(), rayleigh(FRESH * 16));
    desk.json("train @configs/sum_rate.toml --set hybrid.peak_power=1e-5 --out run");
    let gain = |row: &[Complex64]| row.iter().map(Complex64::norm_sqr).sum();
    let best = |h: &[Complex64]| (1.0 + 1e-5 * h.chunks(4).map(gain).fold(0.0, f64::max)).log2();
    let expected = mean(&channels.chunks(16).map(best).collect::<Vec<_>>());
    assert_within(score(&desk, &[channels.clone(), channels]).1.iter().sum(), expected, 0.002);
}

#[test]
fn an_estimate_counts_for_what_it_knows() {
    // With one path for each user, and orthogonal beams, the gains are 4 times an exponential.
    let path = |angle: f64| serde_json::json!({"angles_deg": [angle], "powers": [1.0]});
    let channel = serde_json::json!({"antennas": 4, "users": [path(0.0), path(30.0)]});
    let (desk, real, mut random) = (Desk::new(), draw(&channel, 8000, 0), Random::new(1, 0));
    let power = |known: Vec<Complex64>| {
        let [known, real] =
            [known, real.clone()].map(|h| Array::complex(vec![8000, 2, 4], h).unwrap());
        arrays::write(&desk.path("h.npz"), &[("H", &real), ("E", &known)]).unwrap();
        let settings = "--set hybrid.rf_chains=2 --set hybrid.rate_targets_bits=1 --set channel.estimate=E --set train.other_starts=false";
        let summary = desk.json(&format!("train hybrid --data h.npz {settings} --out run --force"));
        assert_eq!(summary["status"], "converged");
        objective(&summary)
    };
    let turned = real.chunks(4).flat_map(|row| {
        let factor = Complex64::from_polar(1e3, 2.0 * PI * random.uniform());
        row.iter().map(move |h| h * factor)
    });
    // One bit needs a mean SNR of 0.9505 with water-filling, and of 1.2553 at a fixed power.
    assert_within(power(turned.collect()), 2.0 * 0.9505 / 4.0, 0.03);
    assert_within(power(draw(&channel, 8000, 1)), 2.0 * 1.2553 / 4.0, 0.03);
}

#[test]
fn all_limits_combine_on_a_file() {
    let (desk, mut channel) = (Desk::new(), config("two_antennas")["channel"].clone());
    (channel["antennas"], channel["correlation"]) = (6.into(), 0.95.into());
    for (name, samples, seed) in [("h.npz", 2000, 2), ("more.npz", 500, 4)] {
        // In Sionna's order, with physical units.
        let [known, real] = draw_both(&channel, samples, seed).map(|h| {
            Array::complex(vec![samples, 2, 2, 1, 6, 1, 1], h.iter().map(|h| h * 1e-5).collect())
                .unwrap()
        });
        arrays::write(&desk.path(name), &[("H", &real), ("known", &known)]).unwrap();
    }
    desk.write("c.toml", "problem = 'hybrid'\n\
        hybrid = { rate_targets_bits = 2, rf_chains = 3, phase_bits = 2, subarrays = [0, 1, 2, 0, 1, 2], noise_power = 1e-10, layers = 2 }\n\
        channel = { file = 'h.npz', estimate = 'known', axes = 'batch,rx,rx_ant,tx,tx_ant,symbol,subcarrier' }\n\
        train = { other_starts = false }");
    let (summary, [known, real]) =
        (desk.json("train c.toml --out run"), draw_both(&channel, FRESH, 0));
    let (powers, rates) = score(&desk, &[known.iter().map(|h| h * 1e-5).collect(), real]);
    assert_rates(&rates, &[2.0, 2.0], 0.15);
    assert_within(mean(&powers), objective(&summary), 0.05);
    assert_buildable(&desk, Some(2), |antenna, chain| antenna % 3 == chain);
    let again = desk.run("eval run --data more.npz --json");
    assert_within(
        objective(&serde_json::from_str(&again.stdout).unwrap()),
        objective(&summary),
        0.1,
    );
    desk.assert_refused("eval run --data known.npz", "there is no `known`");
}

#[test]
fn an_axis_of_user_antennas_is_suggested_and_then_expected() {
    let (desk, train) = (
        Desk::new(),
        "train hybrid --data h.npz --set train.steps=5 --set hybrid.layers=1 --out run --force",
    );
    for (name, shape) in [("h.npz", vec![300, 2, 2, 8]), ("three.npz", vec![200, 2, 3, 8])] {
        arrays::write(&desk.path(name), &[("H", &Array::complex(shape, rayleigh(9600)).unwrap())])
            .unwrap();
    }
    desk.assert_refused(train, "line: axes = \"sample,user,rx_ant,antenna\"");
    desk.json(&format!("{train} --set channel.user_antennas=2"));
    desk.json("apply run --data h.npz --out out.npz");
    assert_eq!(desk.array("out.npz", "G").shape(), [300, 4, 4]);
    desk.assert_refused(
        "apply run --data three.npz --axes sample,user,rx_ant,antenna --out out.npz",
        "with 2 antennas at each user",
    );
}

#[test]
fn every_baseline_keeps_to_the_radio() {
    let desk = Desk::new();
    let small = "--set channel.antennas=6 --set channel.users=2 --set hybrid.rf_chains=2 --set compare.seeds=1 --set train.other_starts=false";
    let methods = "--set compare.methods=['ssca-thp','slnr-max','eigen-beams']";
    let powers = |more: &str| {
        let study =
            desk.json(&format!("compare hybrid {small} {methods} {more} --out study --force"));
        study["methods"]
            .as_array()
            .unwrap()
            .iter()
            .map(|own| number(&own["objective"]))
            .collect::<Vec<_>>()
    };
    let (free, coarse) = (powers(""), powers("--set hybrid.phase_bits=1"));
    assert!(
        free.len() == 4 && free.iter().zip(&coarse).all(|(free, coarse)| *coarse > 1.1 * free),
        "{free:?} {coarse:?}"
    );
}

#[test]
fn impossible_combinations_name_both_keys() {
    let desk = Desk::new();
    for (settings, keys) in [
        ("hybrid.subarrays=true hybrid.rf_chains=5", ["subarrays", "rf_chains"]),
        ("hybrid.subarrays=[0,1]", ["subarrays", "rf_chains"]),
        ("hybrid.streams=2", ["streams", "user_antennas"]),
        ("hybrid.peak_power=1", ["peak_power", "objective"]),
        (
            "hybrid.objective=sum_rate hybrid.peak_power=1 hybrid.mean_power=1",
            ["mean_power", "peak_power"],
        ),
        ("hybrid.layer_kind=iaidnn channel.correlation=0.9", ["layer_kind", "correlation"]),
        ("hybrid.rf_chains=3 hybrid.first_layer=everyone", ["rf_chains", "first_layer"]),
        ("channel.estimate=H", ["estimate", "file"]),
    ] {
        let line = format!("train hybrid --set {} --out run", settings.replace(' ', " --set "));
        keys.iter().for_each(|key| desk.assert_refused(&line, key));
    }
}

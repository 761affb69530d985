use crate::support::{Desk, assert_within, number, objective};
use arrays::Array;
use pdd_ssca::Random;

fn write_gains(
    desk: &Desk,
    name: &str,
    users: usize,
    count: usize,
    edit: impl Fn(&mut [f64], &mut [f64]),
) -> [Vec<f64>; 2] {
    let mut random = Random::new(u64::MAX, 0);
    let [mut a, mut b] =
        [(); 2].map(|()| (0..count * users).map(|_| random.exponential()).collect::<Vec<_>>());
    edit(&mut a, &mut b);
    let [direct, cross] =
        [&a, &b].map(|gains| Array::real(vec![count, users], gains.clone()).unwrap());
    arrays::write(&desk.path(name), &[("a", &direct), ("b", &cross)]).unwrap();
    [a, b]
}

/// Trains, and checks every constraint on a million fresh samples. Returns the capacity there and
/// the multipliers.
fn capacity(budgets_db: &[f64], limit: f64, options: &str) -> (f64, Vec<f64>) {
    let (desk, users, count) = (Desk::new(), budgets_db.len(), 1_000_000);
    desk.write("cmac.toml", format!("problem = 'cmac'\n[cmac]\nusers = {users}\npower_budget_db = {budgets_db:?}\ninterference_limit = {limit}"));
    let summary = desk.json(&format!("train cmac.toml --out run {options}"));
    let [a, b] = write_gains(&desk, "fresh.npz", users, count, |_, _| ());
    desk.json("apply run --data fresh.npz --out powers.mat");
    let powers = desk.array("powers.mat", "p").to_real().unwrap();

    for (user, db) in budgets_db.iter().enumerate() {
        let mean = powers[user..].iter().step_by(users).sum::<f64>() / count as f64;
        assert!(
            mean <= 1.02 * 10_f64.powf(db / 10.0),
            "user {user} of {budgets_db:?} sends {mean}"
        );
    }
    let weighted = |gains: &[f64]| {
        gains
            .chunks(users)
            .zip(powers.chunks(users))
            .map(|(g, p)| g.iter().zip(p).map(|(g, p)| g * p).sum())
            .collect::<Vec<f64>>()
    };
    assert!(weighted(&b).iter().sum::<f64>() / count as f64 <= 1.02 * limit);
    (
        weighted(&a).iter().map(|snr| snr.ln_1p()).sum::<f64>() / count as f64,
        summary["multipliers"].as_array().unwrap().iter().map(number).collect(),
    )
}

#[test]
fn the_papers_case_reaches_the_known_capacities() {
    let (exact, multipliers) = capacity(&[5.0; 2], 0.5, "");
    assert_within(exact, 1.183, 0.005);
    assert_within(multipliers[2], 0.946, 0.01);
    assert_within(capacity(&[5.0; 2], 0.5, "--set cmac.policy=printed").0, 1.107, 0.005);
    assert_within(
        capacity(&[5.0; 2], 0.5, "--set cmac.policy=gradient_projection").0,
        1.183,
        0.005,
    );
}

#[test]
fn with_slack_budgets_it_is_water_filling_on_the_gain_ratio() {
    // For one user, a/b has density 1/(1 + z)². Then Γ = w − ln(1 + w), and the capacity is ln(1 + w).
    let level = (0..200).fold(1.0, |level: f64, _| 0.5 + level.ln_1p());
    let (found, multipliers) = capacity(&[20.0], 0.5, "");
    assert_within(found, level.ln_1p(), 0.005);
    assert!(multipliers[0] < 1e-6);
}

#[test]
fn with_a_slack_limit_it_is_water_filling_on_the_best_gain() {
    // The best of three exponentials has density 3 e^−z (1 − e^−z)².
    let mean = |f: &dyn Fn(f64) -> f64| {
        (0..30_000)
            .map(|k| (f64::from(k) + 0.5) / 1e3)
            .map(|z| f(z) * 3e-3 * (-z).exp() * (-z).exp_m1().powi(2))
            .sum::<f64>()
    };
    let level =
        (0..60).fold(3.0, |level: f64, _| level + 3.0 - mean(&|z| (level - 1.0 / z).max(0.0)));
    let (found, multipliers) = capacity(&[0.0; 3], 100.0, "");
    assert_within(found, mean(&|z| (level * z).ln().max(0.0)), 0.005);
    assert!(multipliers[3] < 1e-6);
}

#[test]
fn heavy_tails_and_unequal_budgets_stay_within_their_bounds() {
    let (tight, loose) = (capacity(&[8.0; 2], 0.5, "").0, capacity(&[10.0; 2], 0.5, "").0);
    assert!(tight > 1.18 && loose > tight - 1e-3);
    let (_, multipliers) = capacity(&[-10.0, 0.0, 5.0, 15.0], 1.0, "");
    assert!(multipliers[..4].is_sorted_by(|a, b| a > b));
}

#[test]
fn gains_from_a_file_may_be_zero_but_not_negative() {
    let desk = Desk::new();
    write_gains(&desk, "gains.npz", 2, 20_000, |a, b| {
        (a[0], b[3], a[4], b[4]) = (0.0, 0.0, 0.0, 0.0)
    });
    assert_within(objective(&desk.json("train cmac --data gains.npz --out run")), 1.183, 0.06);
    desk.write("zeros.csv", "a1,a2,b1,b2\n0,0,0,0\n0,1,1,0\n");
    desk.json("apply run --data zeros.csv --out powers.npz");
    let powers = desk.array("powers.npz", "p").to_real().unwrap();
    assert!(powers[..3] == [0.0; 3] && (1.0..1e7).contains(&powers[3]), "{powers:?}");

    write_gains(&desk, "decibels.npz", 2, 20, |a, _| a[15] = -3.0);
    desk.assert_refused("train cmac --data decibels.npz --out other", "sample 7");
}

#[test]
fn physical_units_and_faint_signals_are_solved() {
    let desk = Desk::new();
    let physical =
        "--set cmac.direct_gain=1e-10 --set cmac.cross_gain=1e-11 --set cmac.noise_power=1e-13";
    let scaled = "--set cmac.power_budget_db=-25 --set cmac.interference_limit=5e-15";
    assert_within(
        objective(&desk.json(&format!("train cmac {physical} {scaled} --out a"))),
        1.183,
        0.005,
    );
    // By quadrature. Only about one slot in 10,000 is used, so the estimate is rough.
    assert_within(
        objective(&desk.json("train cmac --set cmac.power_budget_db=-60 --out b")),
        2.0e-5,
        0.3,
    );
}

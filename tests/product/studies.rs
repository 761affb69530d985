use crate::support::{Desk, assert_within, number, objective};
use serde_json::Value;

fn method<'a>(study: &'a Value, name: &str) -> &'a Value {
    study["methods"].as_array().unwrap().iter().find(|method| method["method"] == name).unwrap()
}

fn assert_self_contained(page: &str, plots: usize) {
    assert_eq!(page.matches("<svg").count(), plots);
    assert!(
        ["<script", "<link", "src=", "href=", "url(", "NaN"]
            .iter()
            .all(|text| !page.contains(text))
    );
}

#[test]
fn the_cmac_baselines_reach_their_known_figures() {
    let desk = Desk::new();
    let study = desk.json("compare cmac --set compare.seeds=1 --out study");
    let capacity = |name| number(&method(&study, name)["objective"]);
    assert_within(capacity("ellipsoid"), capacity("pdd-ssca"), 0.005);
    assert_within(capacity("short-term"), 0.889, 0.003);
    assert_within(capacity("dnn"), 1.183, 0.05);
    assert!(
        method(&study, "dnn")["constraints_met"] == true
            && method(&study, "dnn")["parameters"] == 2072
    );
    assert_eq!(desk.text("study/compare.csv").lines().count(), 5);
    assert_self_contained(&desk.text("study/report.html"), 4);
}

#[test]
fn the_hybrid_baselines_lie_within_known_bounds() {
    let desk = Desk::new();
    let study = desk.json("compare @configs/unequal.toml --set compare.seeds=1 --out study");
    let power = |name| number(&method(&study, name)["objective"]);
    for (name, least, most) in [
        ("ssca-thp", 1.03, 1.25),
        ("primal-dual", 0.99, 1.03),
        ("saa-pdd-sca", 0.99, 1.05),
        ("slnr-max", 0.99, 1.7),
        ("eigen-beams", 1.3, 1.7),
        ("digital", 0.5, 0.95),
    ] {
        let ratio = power(name) / power("pdd-ssca");
        assert!(
            method(&study, name)["constraints_met"] == true && (least..most).contains(&ratio),
            "{name}: {ratio}"
        );
    }
    assert_eq!(study["race_steps"], 8 * 32 + 4 * 32 + 2 * 64);
    // An independent implementation gives 3.14 and 2.08.
    assert!((3.0..3.3).contains(&power("eigen-beams")));
    assert_within(power("primal-dual"), 2.08, 0.03);
    assert_self_contained(&desk.text("study/report.html"), 5);
    assert!(desk.text("study/beams.svg").contains("angle from broadside (degrees)"));
}

#[test]
fn a_method_that_misses_its_constraints_is_marked() {
    let desk = Desk::new();
    let outcome = desk.run("compare uplink --set channel.antennas=1 --set compare.seeds=1 --set compare.methods=['pdd-ssca'] --out study");
    assert!(outcome.code == Some(3) && outcome.stdout.contains("MISSED"), "{outcome:?}");
    assert!(
        desk.text("study/objective.svg").contains("(missed)")
            && desk.text("study/compare.csv").contains("pdd-ssca,false")
    );
}

#[test]
fn a_sweep_follows_its_key() {
    let desk = Desk::new();
    let sweep = desk.json("sweep cmac --key cmac.power_budget_db --values -5,0,5 --out curve");
    let capacities: Vec<f64> = sweep["points"]
        .as_array()
        .unwrap()
        .iter()
        .map(|point| number(&point["objective"]))
        .collect();
    assert!(
        capacities.len() == 3 && capacities.is_sorted_by(|a, b| a + 0.01 < *b),
        "{capacities:?}"
    );
    assert_within(capacities[2], 1.183, 0.005);
    assert_self_contained(&desk.text("curve/report.html"), 1);
    let lists = desk
        .json("sweep uplink --key uplink.rate_targets_bits --values [1,1,1],[1,1,2] --out lists");
    assert_eq!(lists["points"][1]["value"], serde_json::json!([1, 1, 2]));
    desk.assert_refused("sweep cmac --key cmac.users --values 2,0 --out other", "users");
}

#[test]
#[cfg(unix)]
fn users_text_stays_text() {
    let (desk, name) = (Desk::new(), "=<img>&.csv");
    desk.write(name, "a1,a2,b1,b2\n1,2,3,4\n2,1,1,1\n");
    desk.json(&format!("sweep cmac --key channel.file --values {name} --out curve"));
    desk.json(&format!("train cmac --data {name} --out run"));
    for file in ["curve/report.html", "curve/sweep.svg", "run/report.html"] {
        assert!(
            desk.text(file).contains("=&lt;img&gt;&amp;.csv") && !desk.text(file).contains("<img"),
            "{file}"
        );
    }
    assert!(desk.text("curve/sweep.csv").contains("\n'=<img>"));
}

#[test]
fn intervals_over_seeds_are_students() {
    let options = "--set compare.methods=[] --set hybrid.init=random --set train.steps=10 --set train.test_samples=20000";
    let study = Desk::new().json(&format!("compare hybrid --set channel.antennas=8 --set train.calibration_samples=50000 {options} --out study"));
    let ours = method(&study, "pdd-ssca");
    let powers: Vec<f64> = ours["runs"].as_array().unwrap().iter().map(objective).collect();
    let variance =
        powers.iter().map(|power| (power - number(&ours["objective"])).powi(2)).sum::<f64>() / 2.0;
    assert_within(number(&ours["objective_half_width"]), 4.303 * (variance / 3.0).sqrt(), 1e-3);
}

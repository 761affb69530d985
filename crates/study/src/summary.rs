//! A policy's figures, as text and as JSON.

use serde_json::{Value, json};
use train::{Check, Estimate, Evaluation, Evidence, Gap, Kkt, Stage, StageCost, Status, Verdict};
use unroll::{Network, Source};

/// A transmit power is in the unit of the noise power, so it is also given in dB over that unit.
fn decibels(estimate: &Estimate, is_power: bool) -> Option<f64> {
    (is_power && estimate.mean > 0.0).then(|| 10.0 * estimate.mean.log10())
}

pub(crate) fn evaluation_text(evaluation: &Evaluation, is_power: bool) -> String {
    let text = evaluation.to_string();
    match (decibels(&evaluation.objective, is_power), text.split_once('\n')) {
        (Some(level), Some((power, rest))) => {
            format!("{power} = {level:.2} dB, in the unit of noise_power\n{rest}")
        }
        _ => text,
    }
}

fn estimate_json(estimate: &Estimate) -> Value {
    json!({"name": estimate.name, "unit": estimate.unit, "mean": estimate.mean, "half_width": estimate.half_width})
}

pub(crate) fn evaluation_json(evaluation: &Evaluation, is_power: bool) -> Value {
    let mut objective = estimate_json(&evaluation.objective);
    if let Some(level) = decibels(&evaluation.objective, is_power) {
        objective["db"] = level.into();
    }
    let constraints = evaluation.constraints.iter().map(|c| {
        let sense = if c.equality { "equal_to" } else if c.at_least { "at_least" } else { "at_most" };
        merged(estimate_json(&c.estimate), json!({"sense": sense, "bound": c.bound, "violation": c.violation, "tolerance": c.tolerance, "verdict": c.verdict.to_string(), "met": c.met, "conclusive": c.conclusive}))
    });
    json!({"test_samples": evaluation.samples, "independent_samples": evaluation.groups, "unverified_constraints": evaluation.names_of(Verdict::Unverified), "objective": objective, "constraints": Value::from_iter(constraints)})
}

pub(crate) fn gap_json(gap: &Gap) -> Value {
    json!({"total": gap.total(), "short_term": gap.short_term, "long_term": gap.long_term})
}

fn check_json(check: &Check) -> Value {
    match check {
        Check::NotRun(reason) => json!({"outcome": "not_run", "value": null, "reason": reason}),
        _ => {
            json!({"outcome": if check.has_passed() { "passed" } else { "failed" }, "value": check.figure(), "reason": null})
        }
    }
}

pub(crate) fn evidence_json(evidence: &Evidence) -> Value {
    json!({
        "long_term": check_json(&evidence.long_term),
        "short_term": check_json(&evidence.short_term),
        "slack": check_json(&evidence.slack),
        "short_term_constraints": check_json(&evidence.short_term_constraints),
        "infeasibility": check_json(&evidence.infeasibility),
    })
}

fn stage_key(stage: Stage) -> &'static str {
    match stage {
        Stage::Compiling => "compiling",
        Stage::Scaling => "scaling",
        Stage::CrossFitting => "cross_fitting",
        Stage::Racing => "multistart",
        Stage::Training => "training",
        Stage::Refining => "refinement",
        Stage::Rounding => "rounding",
        Stage::Calibrating => "calibration",
        Stage::Testing => "test",
        _ => "audit",
    }
}

pub(crate) fn stages_json(stages: &[StageCost]) -> Value {
    stages.iter().map(|cost| json!({"stage": stage_key(cost.stage), "seconds": cost.seconds, "solves": cost.solves})).collect()
}

pub(crate) fn stages_text(stages: &[StageCost]) -> String {
    let row = |cost: &StageCost| {
        format!(
            "\n{:14}{:8.2}{:12}",
            stage_key(cost.stage).replace('_', "-"),
            cost.seconds,
            cost.solves
        )
    };
    format!("{:14}{:>8}{:>12}", "stage", "seconds", "solves")
        + &stages.iter().map(row).collect::<String>()
}

pub(crate) fn kkt_json(kkt: &Kkt) -> Value {
    json!({
        "short_term": kkt.short_term,
        "short_term_violation": kkt.short_term_violation,
        "stationarity": kkt.stationarity,
        "feasibility": kkt.feasibility,
        "complementary_slackness": kkt.complementary_slackness,
        "gap": gap_json(&kkt.gap),
        "checks": {"short_term": check_json(&kkt.checks[0]), "long_term": check_json(&kkt.checks[1])},
    })
}

pub(crate) fn status_json(status: &Status) -> Value {
    let (name, unmet) = match status {
        Status::Converged => ("converged", &[][..]),
        Status::Infeasible(names) => ("infeasible", &names[..]),
        Status::Missed(names) => ("missed", &names[..]),
        Status::Unverified(_) => ("unverified", &[][..]),
        _ => ("not_converged", &[][..]),
    };
    json!({"status": name, "constraints_met": status.constraints_met(), "unmet_constraints": unmet})
}

pub(crate) fn engine_json(network: &Network) -> Value {
    json!({"backend": network.backend().kind().to_string(), "engine": network.engine().to_string()})
}

/// The keys of both objects.
pub(crate) fn merged(mut first: Value, second: Value) -> Value {
    if let (Some(first), Value::Object(second)) = (first.as_object_mut(), second) {
        first.extend(second);
    }
    first
}

/// How many samples an evaluation rests on.
pub(crate) fn sample_count(evaluation: &Evaluation, kind: &str) -> String {
    let Evaluation { samples, groups, .. } = evaluation;
    let grouped = if groups < samples { format!(" in {groups} groups") } else { String::new() };
    format!("{samples} {kind}{grouped}")
}

/// Which samples the figures of a trained model come from.
pub(crate) fn sample_note(source: &Source, evaluation: &Evaluation, cross_fitted: bool) -> String {
    if let Some(scenarios) = source.probabilities() {
        return format!("Exact means over the {} scenarios.", scenarios.len());
    }
    let basis = match source.split() {
        None => format!("on {}", sample_count(evaluation, "fresh samples")),
        Some((_, held_out)) if cross_fitted && evaluation.samples > held_out => {
            format!(
                "on all {}, allowing for what training saw of them",
                sample_count(evaluation, "samples")
            )
        }
        Some((training, 0)) => {
            return format!(
                "Warning: no samples are held out, so these figures come from the {training} training samples and may flatter the model."
            );
        }
        Some((training, _)) => {
            format!(
                "on {}. Training saw the other {training}",
                sample_count(evaluation, "held-out samples")
            )
        }
    };
    format!("Means with 95% intervals for new data, {basis}.")
}

//! A policy's figures, as text and as JSON.

use crate::output::digits;
use pdd_ssca::{Estimate, Evaluation, Kkt, Network, Source, Status};
use serde_json::{Value, json};

/// The transmit power is in the unit of the noise power, so it is also given in dB over that unit.
fn decibels(estimate: &Estimate) -> Option<f64> {
    (estimate.name == "power" && estimate.mean > 0.0).then(|| 10.0 * estimate.mean.log10())
}

pub(crate) fn evaluation_text(evaluation: &Evaluation) -> String {
    let text = evaluation.to_string();
    match (decibels(&evaluation.objective), text.split_once('\n')) {
        (Some(level), Some((power, rest))) => {
            format!("{power} = {level:.2} dB, in the unit of noise_power\n{rest}")
        }
        _ => text,
    }
}

fn estimate_json(estimate: &Estimate) -> Value {
    json!({"name": estimate.name, "unit": estimate.unit, "mean": estimate.mean, "half_width": estimate.half_width})
}

pub(crate) fn evaluation_json(evaluation: &Evaluation) -> Value {
    let mut objective = estimate_json(&evaluation.objective);
    if let Some(level) = decibels(&evaluation.objective) {
        objective["db"] = level.into();
    }
    let constraints = evaluation.constraints.iter().map(|c| {
        let sense = if c.at_least { "at_least" } else { "at_most" };
        merged(estimate_json(&c.estimate), json!({"sense": sense, "bound": c.bound, "violation": c.violation, "tolerance": c.tolerance, "met": c.met, "conclusive": c.conclusive}))
    });
    json!({"test_samples": evaluation.samples, "objective": objective, "constraints": Value::from_iter(constraints)})
}

pub(crate) fn kkt_json(kkt: &Kkt) -> Value {
    json!({
        "short_term": kkt.short_term,
        "short_term_violation": kkt.short_term_violation,
        "stationarity": kkt.stationarity,
        "feasibility": kkt.feasibility,
        "complementary_slackness": kkt.complementary_slackness,
    })
}

pub(crate) fn status_json(status: &Status) -> Value {
    let (name, unmet) = match status {
        Status::Converged => ("converged", &[][..]),
        Status::Infeasible(names) => ("infeasible", &names[..]),
        Status::Missed(names) => ("missed", &names[..]),
        _ => ("not_converged", &[][..]),
    };
    json!({"status": name, "constraints_met": status.constraints_met(), "unmet_constraints": unmet})
}

pub(crate) fn engine_name(network: &Network) -> &'static str {
    if network.has_kernel() { "fused" } else { "burn" }
}

pub(crate) fn engine_json(network: &Network) -> Value {
    json!({"backend": network.backend().kind().to_string(), "engine": engine_name(network)})
}

/// The keys of both objects.
pub(crate) fn merged(mut first: Value, second: Value) -> Value {
    if let (Some(first), Value::Object(second)) = (first.as_object_mut(), second) {
        first.extend(second);
    }
    first
}

/// Which samples the figures come from, and how far a small dataset limits them.
pub(crate) fn sample_note(source: &Source, evaluation: &Evaluation) -> String {
    let tested = evaluation.samples;
    let Some((training, held_out)) = source.split() else {
        return format!("Means with 95% intervals, on {tested} fresh samples.");
    };
    let mut note = match held_out {
        0 => format!(
            "Warning: no samples are held out, so these figures come from the {training} training samples and may flatter the model."
        ),
        _ => format!(
            "Means with 95% intervals, on {tested} held-out samples. Training saw the other {training}."
        ),
    };
    if evaluation.constraints.iter().any(|c| !c.conclusive) {
        return note
            + "\nThat is too few to tell how the model does on new data. Give more samples.";
    }
    // The policy fits the training rows, whose mean is itself off by this much.
    let drift = |estimate: &Estimate| {
        estimate.half_width.unwrap_or(0.0) * (tested as f64 / training as f64).sqrt()
    };
    let limited = evaluation.constraints.iter().filter(|c| drift(&c.estimate) > c.tolerance);
    if let Some(worst) = limited.max_by(|a, b| {
        (drift(&a.estimate) / a.tolerance).total_cmp(&(drift(&b.estimate) / b.tolerance))
    }) {
        let size = format!("{} {}", digits(drift(&worst.estimate), 2), worst.estimate.unit);
        note += &format!(
            "\nWith so few, the {} may be off by up to {} on new data. Four times the samples halve that.",
            worst.name,
            size.trim_end()
        );
    }
    note
}

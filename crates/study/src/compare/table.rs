//! A study's results as rows of text, CSV and JSON.

use super::results::{CONVERGED_WITHIN, MethodResult};
use crate::report::figures::size_of;
use crate::summary::{evaluation_json, merged};
use crate::text::digits;
use serde_json::{Value, json};
use train::{ConstraintEstimate, Verdict};

/// The header, and a row for each method.
pub(super) fn rows(results: &[MethodResult]) -> Vec<Vec<String>> {
    let objective = results[0].objective().name;
    let header = [
        "method",
        &objective,
        "at bounds",
        "worst constraint",
        "iterations",
        "samples",
        "seconds",
        "parameters",
        "constraints",
    ];
    let row = |result: &MethodResult| {
        let (met, run) = (!result.missed(), &result.runs[0]);
        let count = |factor: usize| match result.iterations_to_converge() {
            Some(0) => "-".into(),
            Some(iterations) => (factor * iterations).to_string(),
            None => "not reached".into(),
        };
        vec![
            result.label.into(),
            if met { result.objective().to_string() } else { format!("({})", result.objective()) },
            if met { digits(result.objective_at_bounds(), 4) } else { "-".into() },
            result.worst().map(violation_text).unwrap_or_default(),
            count(1),
            count(run.batch),
            digits(result.mean(|run| run.seconds), 2),
            run.parameters.to_string(),
            if met { result.verdict().to_string() } else { "MISSED".into() },
        ]
    };
    [header.map(String::from).into()].into_iter().chain(results.iter().map(row)).collect()
}

/// A rate in its unit, and a budget as a share of its bound.
fn violation_text(constraint: &ConstraintEstimate) -> String {
    let (violation, half_width) =
        (constraint.violation, constraint.estimate.half_width.unwrap_or(0.0));
    match constraint.estimate.unit.as_str() {
        "" => format!(
            "{:+.1} ± {:.1} %",
            100.0 * violation / size_of(constraint),
            100.0 * half_width / size_of(constraint)
        ),
        // Rounded first, so that nothing prints as −0.000.
        unit => format!("{:+.3} ± {half_width:.3} {unit}", (1e3 * violation).round() / 1e3 + 0.0),
    }
}

/// What the columns mean, and the tuning that each baseline chose.
pub(super) fn legend(results: &[MethodResult]) -> String {
    let multistart = match results[0].runs[0].own.race_steps {
        0 => String::new(),
        steps => format!(
            ", and the {steps} steps of multistart. PDD-SSCA, primal-dual and SAA start from its winner"
        ),
    };
    let mut legend = format!(
        "Means over {} seed(s) with 95% intervals, on {} test samples that all methods share.\n\
         at bounds: the objective, corrected to first order for each constraint's violation or slack.\n\
         worst constraint: positive is a violation. A method that misses one has its objective in brackets.\n\
         iterations, samples: until the iterate stays within {}% of its final objective and {}% of each bound.\n\
         They leave out tuning{multistart}.\n\
         seconds: one run on one thread, with set-up, calibration and test.",
        results[0].runs.len(),
        results[0].runs[0].evaluation.samples,
        100.0 * CONVERGED_WITHIN.0,
        100.0 * CONVERGED_WITHIN.1,
    );
    for result in results.iter().filter(|result| !result.tuning.is_empty()) {
        legend += &format!("\n{} was tuned to {}.", result.label, result.tuning);
    }
    legend
}

const COLUMNS: [&str; 14] = [
    "method",
    "constraints_met",
    "objective",
    "objective_half_width",
    "objective_at_bounds",
    "worst_constraint",
    "worst_violation",
    "worst_half_width",
    "iterations_to_converge",
    "samples_to_converge",
    "seconds",
    "parameters",
    "tuning",
    "verdict",
];

fn cells(result: &MethodResult) -> [Value; COLUMNS.len()] {
    let (objective, worst, run, iterations) =
        (result.objective(), result.worst(), &result.runs[0], result.iterations_to_converge());
    [
        json!(result.key),
        json!(result.verdict() == Verdict::Met),
        json!(objective.mean),
        json!(objective.half_width),
        json!((!result.missed()).then(|| result.objective_at_bounds())),
        json!(worst.map(|c| &c.name)),
        json!(worst.map(|c| c.violation)),
        json!(worst.and_then(|c| c.estimate.half_width)),
        json!(iterations),
        json!(iterations.map(|iterations| iterations * run.batch)),
        json!(result.mean(|run| run.seconds)),
        json!(run.parameters),
        json!(result.tuning),
        json!(result.verdict().to_string()),
    ]
}

pub(super) fn csv_header() -> Vec<String> {
    COLUMNS.map(String::from).into()
}

pub(super) fn csv_row(result: &MethodResult) -> Vec<String> {
    let text = |cell: Value| match cell {
        Value::String(text) => text,
        Value::Null => String::new(),
        other => other.to_string(),
    };
    cells(result).map(text).into()
}

pub(super) fn json(result: &MethodResult, is_power: bool) -> Value {
    let runs = result.runs.iter().map(|run| {
        let own = json!({"seed": run.seed, "constraints_met": run.verdict == Verdict::Met, "verdict": run.verdict.to_string(), "iterations_to_converge": result.converged_at(run), "seconds": run.seconds});
        merged(own, evaluation_json(&run.evaluation, is_power))
    });
    merged(
        COLUMNS.into_iter().zip(cells(result)).collect(),
        json!({"runs": Value::from_iter(runs)}),
    )
}

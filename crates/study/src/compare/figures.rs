//! The plots of a study.

use super::results::MethodResult;
use crate::report::figures::{against_iteration, level, objective_axis, violation_axis};
use crate::report::{Axis, Plot, Series, Stroke};
use train::Evaluation;

/// The paper's two figures for a problem. A method with no iterations is a level line.
pub(super) fn convergence(results: &[MethodResult]) -> Vec<Plot> {
    let first = &results[0].runs[0].evaluation;
    let ((objective, shown), (violation, factors)) =
        (objective_axis(&first.objective, results[0].is_power()), violation_axis(first));
    let worst = |evaluation: &Evaluation| {
        evaluation
            .constraints
            .iter()
            .zip(&factors)
            .map(|(c, factor)| c.violation * factor)
            .fold(f64::MIN, f64::max)
    };
    let last_step =
        results.iter().filter_map(|result| Some(result.runs[0].curve.last()?.0)).max().unwrap_or(1);
    let lines = |value: &dyn Fn(&Evaluation) -> f64| -> Vec<Series> {
        let line = |(colour, result): (usize, &MethodResult)| {
            let (run, label) = (
                &result.runs[0],
                format!("{}{}", result.label, if result.missed() { " (missed)" } else { "" }),
            );
            match run.curve.is_empty() {
                true => level(&label, colour, last_step, value(&run.evaluation)),
                false => Series::new(
                    label,
                    colour,
                    Stroke::Solid,
                    run.curve.iter().map(|(step, at)| (*step as f64, value(at))),
                ),
            }
        };
        results.iter().enumerate().map(line).collect()
    };
    let caption = "Iterates of the first seed, before calibration, on a part of the test samples. Dashed methods do not iterate.";
    let mut plots = vec![
        against_iteration(
            "objective",
            "Objective",
            caption,
            objective,
            lines(&|at| shown(at.objective.mean)),
        ),
        against_iteration(
            "worst-constraint",
            "Worst constraint",
            "Above 0 is a violation.",
            violation,
            lines(&worst),
        ),
    ];
    plots.truncate(1 + factors.len());
    plots
}

pub(super) fn curve(key: &str, values: &[String], results: &[Vec<MethodResult>]) -> Plot {
    let (y, shown) = objective_axis(&results[0][0].objective(), results[0][0].is_power());
    let (x, positions) =
        match values.iter().map(|value| value.trim().parse().ok()).collect::<Option<Vec<f64>>>() {
            Some(numbers) => (Axis::linear(key), numbers),
            None => (
                Axis::categories(key, values.into()),
                (0..values.len()).map(|k| k as f64).collect(),
            ),
        };
    let mut series = Vec::new();
    for (colour, method) in results[0].iter().map(|result| result.label).enumerate() {
        for (met, stroke, suffix) in
            [(true, Stroke::Marked, ""), (false, Stroke::Crosses, " (missed)")]
        {
            let own = positions.iter().zip(results).filter_map(|(&x, results)| {
                Some((x, results.iter().find(|result| result.label == method)?))
            });
            let mut points: Vec<_> = own
                .filter(|(_, result)| result.missed() != met)
                .map(|(x, result)| (x, shown(result.objective().mean)))
                .collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            series.extend(
                (!points.is_empty())
                    .then(|| Series::new(format!("{}{suffix}", method), colour, stroke, points)),
            );
        }
    }
    Plot::new(
        "sweep",
        format!("Objective against {key}"),
        "A cross marks a run that missed its constraints.",
        [x, y],
        series,
    )
}

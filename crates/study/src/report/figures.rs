//! The plots that every application has.

use super::plot::{Axis, Plot, Series, Stroke};
use train::{ConstraintEstimate, Estimate, Evaluation, Record, Trained};
use unroll::Constraint;

const BLACK: usize = 6;

/// A transmit power is plotted in dB, and anything else as it is.
pub(crate) fn objective_axis(objective: &Estimate, is_power: bool) -> (Axis, fn(f64) -> f64) {
    match objective {
        _ if is_power => {
            (Axis::linear("power (dB over the unit of noise_power)"), |power| 10.0 * power.log10())
        }
        Estimate { name, unit, .. } if unit.is_empty() => (Axis::linear(name), |value| value),
        Estimate { name, unit, .. } => (Axis::linear(format!("{name} ({unit})")), |value| value),
    }
}

/// Constraints that share a unit are shown in it, and others as shares of their bounds.
pub(crate) fn violation_axis(evaluation: &Evaluation) -> (Axis, Vec<f64>) {
    let constraints = &evaluation.constraints;
    let unit = constraints.first().map_or("", |c| &c.estimate.unit);
    if !unit.is_empty() && constraints.iter().all(|c| c.estimate.unit == unit) {
        return (Axis::linear(format!("largest shortfall ({unit})")), vec![1.0; constraints.len()]);
    }
    (
        Axis::linear("largest excess (% of its bound)"),
        constraints.iter().map(|c| 100.0 / size_of(c)).collect(),
    )
}

/// Its bound, or for a bound of 0 the size that its tolerance implies.
pub(crate) fn size_of(constraint: &ConstraintEstimate) -> f64 {
    if constraint.bound == 0.0 { 100.0 * constraint.tolerance } else { constraint.bound.abs() }
}

pub(crate) fn against_iteration(
    name: &str,
    title: &str,
    caption: &str,
    y: Axis,
    series: Vec<Series>,
) -> Plot {
    Plot::new(name, title, caption, [Axis::logarithmic("iteration"), y], series)
}

pub(crate) fn level(label: &str, colour: usize, last_step: usize, value: f64) -> Series {
    Series::new(label, colour, Stroke::Dashed, [(1.0, value), (last_step.max(2) as f64, value)])
}

/// At most about 200 records a decade, which is all that a logarithmic axis can show.
fn trace(trained: &Trained, value: impl Fn(&Record) -> f64) -> Vec<(f64, f64)> {
    let (mut points, mut next) = (Vec::new(), 0);
    for record in &trained.history {
        if record.step >= next {
            points.push((record.step as f64, value(record)));
            next = record.step + record.step / 80;
        }
    }
    points
}

pub(crate) fn history(trained: &Trained, is_power: bool) -> Vec<Plot> {
    let (definition, evaluation) = (trained.policy.network().definition(), &trained.evaluation);
    let ((objective, shown), (violation, factors)) =
        (objective_axis(&evaluation.objective, is_power), violation_axis(evaluation));
    let worst = |record: &Record| {
        let each = definition.constraints.iter().zip(&factors).enumerate();
        each.map(|(i, (c, factor))| {
            factor * c.unit_factor * definition.standard_form(i + 1, record.estimates[i + 1])
        })
        .fold(f64::MIN, f64::max)
    };
    let estimates = Series::new(
        "running estimate",
        0,
        Stroke::Solid,
        trace(trained, |record| shown(record.estimates[0])),
    );
    let result =
        level("final, on test data", BLACK, trained.steps, shown(evaluation.objective.mean));
    let violations = vec![
        Series::new("running estimate", 0, Stroke::Solid, trace(trained, worst)),
        level("bound", BLACK, trained.steps, 0.0),
    ];
    let mut plots = vec![
        against_iteration(
            "objective",
            "Objective",
            "The trainer's own estimate, from the batches so far.",
            objective,
            vec![estimates, result],
        ),
        against_iteration(
            "worst-constraint",
            "Worst constraint",
            "Above 0 is a violation. Calibration follows the last iteration.",
            violation,
            violations,
        ),
    ];
    plots.truncate(1 + evaluation.constraints.len());
    plots.extend(multipliers(trained));
    plots
}

pub(crate) fn multipliers(trained: &Trained) -> Option<Plot> {
    let definition = trained.policy.network().definition();
    let series = |(i, c): (usize, &Constraint)| {
        Series::new(&c.name, i, Stroke::Solid, trace(trained, |record| record.multipliers[i]))
    };
    definition.constraints.first()?;
    let series = definition.constraints.iter().enumerate().map(series).collect();
    Some(against_iteration(
        "multipliers",
        "Multipliers",
        "The price of each constraint.",
        Axis::logarithmic("multiplier (objective per unit of its function)"),
        series,
    ))
}

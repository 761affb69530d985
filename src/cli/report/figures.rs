//! What each plot shows.

use super::plot::{Axis, Plot, Series, Stroke};
use crate::application::Application;
use crate::config::Config;
use crate::failure::Result;
use crate::study::MethodResult;
use pdd_ssca::{
    Complex64, Constraint, Estimate, Evaluation, Geometry, Paths, Purpose, Record, Trained,
};
use std::f64::consts::PI;

const BLACK: usize = 6;

/// A power is plotted in dB, and anything else as it is.
fn objective_axis(objective: &Estimate) -> (Axis, fn(f64) -> f64) {
    match objective.name.as_str() {
        "power" => {
            (Axis::linear("power (dB over the unit of noise_power)"), |power| 10.0 * power.log10())
        }
        name => (Axis::linear(format!("{name} ({})", objective.unit)), |value| value),
    }
}

/// Rates share a unit. Budgets do not, so they are shown as shares of their bounds.
fn violation_axis(evaluation: &Evaluation) -> (Axis, Vec<f64>) {
    match evaluation.constraints.first().map(|c| c.estimate.unit.as_str()) {
        Some("") => (
            Axis::linear("largest excess (% of its bound)"),
            evaluation.constraints.iter().map(|c| 100.0 / c.bound).collect(),
        ),
        unit => (
            Axis::linear(format!("largest shortfall ({})", unit.unwrap_or_default())),
            vec![1.0; evaluation.constraints.len()],
        ),
    }
}

fn against_iteration(
    name: &'static str,
    title: &str,
    caption: &str,
    y: Axis,
    series: Vec<Series>,
) -> Plot {
    Plot {
        name,
        title: title.into(),
        caption: caption.into(),
        x: Axis::logarithmic("iteration"),
        y,
        series,
    }
}

fn level(label: &str, colour: usize, last_step: usize, value: f64) -> Series {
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

pub(super) fn history(trained: &Trained) -> Vec<Plot> {
    let (definition, evaluation) = (trained.policy.network().definition(), &trained.evaluation);
    let ((objective, shown), (violation, factors)) =
        (objective_axis(&evaluation.objective), violation_axis(evaluation));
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
    plots.extend(multipliers(trained));
    plots
}

pub(super) fn multipliers(trained: &Trained) -> Option<Plot> {
    let definition = trained.policy.network().definition();
    let series = |(i, c): (usize, &Constraint)| {
        Series::new(&c.name, i, Stroke::Solid, trace(trained, |record| record.multipliers[i]))
    };
    let unit = if definition.constraints.first()?.unit.is_empty() {
        "nat per unit of the bound"
    } else {
        "power per nat"
    };
    let series = definition.constraints.iter().enumerate().map(series).collect();
    Some(against_iteration(
        "multipliers",
        "Multipliers",
        "The price of each constraint.",
        Axis::logarithmic(format!("multiplier ({unit})")),
        series,
    ))
}

/// The distribution of the rates, and the beams where the array is known.
pub(super) fn policy(
    config: &Config,
    application: &Application,
    trained: &Trained,
) -> Result<Vec<Plot>> {
    let mut plots = vec![rates(config, application, trained)?];
    if let Application::Hybrid { channels, geometry, .. } = application
        && (geometry.is_some() || config.channel.linear_array)
    {
        plots.push(beams(&trained.policy.point().x, channels.antennas(), geometry.as_ref()));
    }
    Ok(plots)
}

/// Each user's rate in each of some test slots, and their unit.
fn user_rates(
    config: &Config,
    application: &Application,
    trained: &Trained,
) -> Result<(Vec<Vec<f64>>, &'static str)> {
    let (policy, definition) = (&trained.policy, trained.policy.network().definition());
    let pass =
        application.source().pass(config.seed, Purpose::Test, trained.evaluation.samples.min(4096));
    let values = pass.map(|samples| policy.network().values(policy.point(), samples))?.concat();
    let slots = || values.chunks(definition.functions());
    let Application::Cmac { problem, .. } = application else {
        let of_user =
            |(i, c): (usize, &Constraint)| slots().map(|row| row[i + 1] * c.unit_factor).collect();
        return Ok((definition.constraints.iter().enumerate().map(of_user).collect(), "bit"));
    };
    // The users share the capacity in proportion to their received powers.
    let mut rates = vec![Vec::new(); problem.users()];
    for (row, gains) in slots().zip(pass.to_vec().chunks(2 * problem.users())) {
        let received: Vec<f64> =
            row[1..=problem.users()].iter().zip(gains).map(|(p, a)| p * a).collect();
        let total = received.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        rates.iter_mut().zip(received).for_each(|(rates, own)| rates.push(row[0] * own / total));
    }
    Ok((rates, "nat"))
}

fn rates(config: &Config, application: &Application, trained: &Trained) -> Result<Plot> {
    let (rates, unit) = user_rates(config, application, trained)?;
    let distribution = |(user, mut rates): (usize, Vec<f64>)| {
        rates.sort_by(f64::total_cmp);
        let quantiles = (0..=200).map(|k| (rates[k * (rates.len() - 1) / 200], k as f64 / 2.0));
        Series::new(format!("user {user}"), user, Stroke::Solid, quantiles)
    };
    Ok(Plot {
        name: "rates",
        title: "Distribution of each user's rate".into(),
        caption:
            "Only the mean is constrained, so a user gets more in good slots and less in poor ones."
                .into(),
        x: Axis::linear(format!("rate ({unit} per channel use)")),
        y: Axis::linear("slots with at most this rate (%)"),
        series: rates.into_iter().enumerate().map(distribution).collect(),
    })
}

fn beams(phases: &[f64], antennas: usize, geometry: Option<&Geometry>) -> Plot {
    let (chains, peak) = (phases.len() / antennas, 10.0 * (antennas as f64).log10());
    let gain = |chain: usize, degrees: f64| {
        let step = PI * degrees.to_radians().sin();
        let response: Complex64 = phases[chain..]
            .iter()
            .step_by(chains)
            .enumerate()
            .map(|(m, phase)| Complex64::cis(phase - step * m as f64))
            .sum();
        (10.0 * (response.norm_sqr() / antennas as f64).log10()).max(peak - 20.0)
    };
    let angles = || (-450..=450).map(|k| f64::from(k) / 5.0);
    // A beam takes the colour of the user who gains most from it.
    let colour = |chain: usize| {
        let captured = |paths: &Paths| {
            let each = paths.angles_deg.iter().zip(&paths.powers);
            each.map(|(&angle, power)| power * 10_f64.powf(gain(chain, angle) / 10.0)).sum::<f64>()
                / paths.powers.iter().sum::<f64>()
        };
        let users = geometry.iter().flat_map(|geometry| geometry.users()).map(captured).enumerate();
        users.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(chain, |(user, _)| user)
    };
    let beam = |chain| {
        Series::new(
            format!("RF chain {chain}"),
            colour(chain),
            Stroke::Solid,
            angles().map(|angle| (angle, gain(chain, angle))),
        )
    };
    let paths =
        geometry.iter().flat_map(|geometry| geometry.users()).enumerate().map(|(user, paths)| {
            let strongest = paths.powers.iter().copied().fold(0.0, f64::max);
            let marks = paths.angles_deg.iter().zip(&paths.powers).map(|(angle, power)| {
                (
                    angle.to_radians().sin().asin().to_degrees(),
                    peak + 10.0 * (power / strongest).log10(),
                )
            });
            Series::new(
                format!("paths of user {user}"),
                user,
                Stroke::Crosses,
                marks.filter(|(_, level)| *level > peak - 20.0),
            )
        });
    Plot {
        name: "beams",
        title: "Analog beam pattern".into(),
        caption: "For a linear array at half-wavelength spacing. Crosses mark any known paths, at their power relative to the user's strongest.".into(),
        x: Axis::linear("angle from broadside (degrees)"),
        y: Axis::linear("array gain (dB)"),
        series: (0..chains.min(LEGIBLE_BEAMS)).map(beam).chain(paths).collect(),
    }
}

const LEGIBLE_BEAMS: usize = 16;

/// The paper's two figures for a problem. A method with no iterations is a level line.
pub(super) fn convergence(results: &[MethodResult]) -> [Plot; 2] {
    let first = &results[0].runs[0].evaluation;
    let ((objective, shown), (violation, factors)) =
        (objective_axis(&first.objective), violation_axis(first));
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
                format!(
                    "{}{}",
                    result.method.label(),
                    if result.missed() { " (missed)" } else { "" }
                ),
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
    [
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
    ]
}

pub(super) fn curve(key: &str, values: &[String], results: &[Vec<MethodResult>]) -> Plot {
    let (y, shown) = objective_axis(&results[0][0].objective());
    let (x, positions) =
        match values.iter().map(|value| value.trim().parse().ok()).collect::<Option<Vec<f64>>>() {
            Some(numbers) => (Axis::linear(key), numbers),
            None => (
                Axis::categories(key, values.into()),
                (0..values.len()).map(|k| k as f64).collect(),
            ),
        };
    let mut series = Vec::new();
    for (colour, method) in results[0].iter().map(|result| result.method).enumerate() {
        for (met, stroke, suffix) in
            [(true, Stroke::Marked, ""), (false, Stroke::Crosses, " (missed)")]
        {
            let own = positions.iter().zip(results).filter_map(|(&x, results)| {
                Some((x, results.iter().find(|result| result.method == method)?))
            });
            let mut points: Vec<_> = own
                .filter(|(_, result)| result.missed() != met)
                .map(|(x, result)| (x, shown(result.objective().mean)))
                .collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            series.extend((!points.is_empty()).then(|| {
                Series::new(format!("{}{suffix}", method.label()), colour, stroke, points)
            }));
        }
    }
    Plot {
        name: "sweep",
        title: format!("Objective against {key}"),
        caption: "A cross marks a run that missed its constraints.".into(),
        x,
        y,
        series,
    }
}

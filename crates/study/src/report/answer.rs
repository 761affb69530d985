//! What a run found: its long-term variables, the price of each constraint, and plots of its policy at work.

use super::figures::objective_axis;
use super::plot::{Axis, Plot, Series, Stroke};
use crate::apps::own::{Fields, Limit};
use crate::error::Result;
use crate::model::Model;
use crate::text::{digits, table};
use arrays::Array;
use serde_json::{Map, Value, json};
use train::{Settings, Trained};
use unroll::internal::Batch;
use unroll::{Purpose, Source};

/// The entries of a variable that the text shows, and the variables that get a plot.
const SHOWN: usize = 12;
const PLOTTED: usize = 4;
/// The samples behind a plot.
const SAMPLES: usize = 256;
/// The scalars in a plot of `x`, and the entries of a decision that get a distribution each.
const FEW: usize = 6;

struct Price {
    name: String,
    formula: String,
    value: Option<f64>,
}

pub(crate) struct Answer {
    x: Vec<(String, Array)>,
    prices: Vec<Price>,
}

impl Answer {
    pub(crate) fn new(
        trained: &Trained,
        model: &dyn Model,
        fields: &Fields,
        source: &Source,
        settings: &Settings,
    ) -> Result<Self> {
        let (mut values, mut prices) = (trained.prices(source, settings).into_iter(), Vec::new());
        for (i, (constraint, value)) in
            trained.evaluation.constraints.iter().zip(&mut values).enumerate()
        {
            let (formula, is_opposite) = fields.formulas.get(i).cloned().unwrap_or_default();
            let value = value.map(|own| if is_opposite { 0.0 - own } else { own });
            prices.push(Price { name: constraint.name.clone(), formula, value });
        }
        let unnamed = |k| Limit { name: format!("linear constraint {k}"), ..Limit::default() };
        for Limit { name, formula, at_least, is_equality } in
            fields.limits.iter().cloned().chain((0..).map(unnamed))
        {
            let Some(first) = values.next() else { break };
            let second = if is_equality { values.next().flatten() } else { Some(0.0) };
            let value = first.zip(second).map(|(a, b)| if at_least { b - a } else { a - b });
            prices.push(Price { name, formula, value });
        }
        Ok(Self { x: model.long_term()?, prices })
    }

    pub(crate) fn json(&self) -> Value {
        let array = |array: &Array| {
            let entries = array.to_complex();
            let [re, im] = [0, 1].map(|part| {
                nested(
                    array.shape(),
                    &entries.iter().map(|z| [z.re, z.im][part]).collect::<Vec<_>>(),
                )
            });
            if array.is_complex() { json!({"re": re, "im": im}) } else { re }
        };
        let x: Map<_, _> = self.x.iter().map(|(name, own)| (name.clone(), array(own))).collect();
        let price = |own: &Price| json!({"name": own.name, "formula": (!own.formula.is_empty()).then_some(&own.formula), "price": own.value});
        json!({"x": x, "prices": Value::from_iter(self.prices.iter().map(price))})
    }

    /// Each part ends with an empty line.
    pub(crate) fn text(&self) -> String {
        let mut text = String::new();
        if !self.x.is_empty() {
            let rows = self.x.iter().map(|(name, array)| vec![format!("  {name}"), entries(array)]);
            text += &format!("long-term variables\n{}\n\n", table(&rows.collect::<Vec<_>>()));
        }
        if !self.prices.is_empty() {
            let row = |own: &Price| {
                let sign = if own.value > Some(0.0) { "+" } else { "" };
                let value = own
                    .value
                    .map_or("unknown".into(), |value| format!("{sign}{}", digits(value, 3)));
                vec![format!("  {}", own.name), value, own.formula.clone()]
            };
            let mut rows: Vec<_> = self.prices.iter().take(2 * SHOWN).map(row).collect();
            if self.prices.len() > rows.len() {
                rows.push(vec![format!("  and {} more", self.prices.len() - rows.len())]);
            }
            text += &format!(
                "prices: the change in the objective when a bound rises by 1\n{}\n\n",
                table(&rows)
            );
        }
        text
    }

    /// Of `x`, the objective and the decisions. What cannot be computed for some sample is left out.
    pub(crate) fn plots(
        &self,
        trained: &Trained,
        model: &dyn Model,
        source: &Source,
        seed: u64,
    ) -> Vec<Plot> {
        let (network, point) = (trained.policy.network(), trained.policy.point());
        let samples = Batch::of(source.pass(seed, Purpose::Test, SAMPLES)).thinned(SAMPLES);
        let weights: Vec<f64> = samples.weights().collect();
        let mut plots = long_term(&self.x);

        let values = network.values(point, &samples.rows).unwrap_or_default();
        let costs = distribution(
            values.iter().step_by(network.definition().functions()).copied(),
            &weights,
        );
        if !network.is_composite()
            && costs.first().map(|own| own.0) != costs.last().map(|own| own.0)
        {
            let objective = &trained.evaluation.objective;
            let mean = [0.0, 1.0].map(|share| (objective.mean, share));
            let series = vec![
                Series::new("samples", 0, Stroke::Solid, costs),
                Series::new("mean", 6, Stroke::Dashed, mean),
            ];
            let axes = [objective_axis(objective, false).0, Axis::linear(SHARE)];
            plots.push(Plot::new(
                "objective-distribution",
                "The objective, sample by sample",
                "Its distribution under the trained policy.",
                axes,
                series,
            ));
        }
        let decisions = trained.policy.decide(&samples.rows).ok();
        let arrays = decisions.and_then(|rows| model.short_term(samples.count(), rows).ok());
        plots.extend(arrays.iter().flatten().take(PLOTTED).map(|own| short_term(own, &weights)));
        plots
    }
}

const SHARE: &str = "share of samples at or below";

fn nested(shape: &[usize], values: &[f64]) -> Value {
    match shape {
        [] => json!(values.first()),
        [_, rest @ ..] => values
            .chunks(rest.iter().product::<usize>().max(1))
            .map(|own| nested(rest, own))
            .collect(),
    }
}

fn entries(array: &Array) -> String {
    let (all, shown) = (array.to_complex(), if array.is_complex() { SHOWN / 3 } else { SHOWN / 2 });
    let shown = if all.len() <= 2 * shown { all.len() } else { shown };
    let entry = |z: &wireless::Complex64| match array.is_complex() {
        true => {
            format!("{}{}{}j", digits(z.re, 4), if z.im < 0.0 { "" } else { "+" }, digits(z.im, 4))
        }
        false => digits(z.re, 4),
    };
    let list = all[..shown].iter().map(entry).collect::<Vec<_>>().join(", ");
    match array.shape() {
        [] => list,
        [_] if shown == all.len() => format!("[{list}]"),
        shape => {
            format!("[{list}{}] of shape {shape:?}", if shown < all.len() { ", ..." } else { "" })
        }
    }
}

/// A complex array is shown by its magnitudes.
fn plotted((name, array): &(String, Array)) -> (String, Vec<f64>) {
    let value = |z: wireless::Complex64| if array.is_complex() { z.norm() } else { z.re };
    let label = if array.is_complex() { format!("|{name}|") } else { name.clone() };
    (label, array.to_complex().into_iter().map(value).collect())
}

fn entry_axis(count: usize) -> Axis {
    match count {
        ..=SHOWN => Axis::categories("entry", (0..count).map(|k| k.to_string()).collect()),
        _ => Axis::linear("entry"),
    }
}

/// The scalars share a plot, and each array has its own.
fn long_term(x: &[(String, Array)]) -> Vec<Plot> {
    let plot = |file: &str, title: &str, axes: [Axis; 2], values: Vec<f64>| {
        let bars = Series::new("", 0, Stroke::Bars, (0..).map(f64::from).zip(values));
        Plot::new(file, title, "Chosen once, for all samples.", axes, vec![bars])
    };
    let (scalars, arrays): (Vec<_>, Vec<_>) = x.iter().partition(|own| own.1.shape().is_empty());
    let (names, values): (Vec<_>, Vec<_>) = scalars.into_iter().take(FEW).map(plotted).unzip();
    let axes = [Axis::categories("", names), Axis::linear("value")];
    let first =
        (!values.is_empty()).then(|| plot("x", "Long-term variables", axes, values.concat()));
    let array = |own: &(String, Array)| {
        let ((label, values), name) = (plotted(own), &own.0);
        let axes = [entry_axis(values.len()), Axis::linear(label)];
        plot(&format!("x-{name}"), &format!("Long-term: {name}"), axes, values)
    };
    first.into_iter().chain(arrays.into_iter().take(PLOTTED).map(array)).collect()
}

fn short_term(variable: &(String, Array), weights: &[f64]) -> Plot {
    let ((label, values), name) = (plotted(variable), &variable.0);
    let width = values.len() / weights.len();
    let each: Vec<_> = (0..width)
        .map(|k| distribution(values[k..].iter().step_by(width).copied(), weights))
        .collect();
    let (axes, series) = if width <= FEW {
        let entry = |k: usize| if width > 1 { format!("entry {k}") } else { String::new() };
        let series = each
            .into_iter()
            .enumerate()
            .map(|(k, own)| Series::new(entry(k), k, Stroke::Solid, own));
        ([Axis::linear(label), Axis::linear(SHARE)], series.collect())
    } else {
        let line = |(label, share, colour, stroke): (&str, f64, usize, Stroke)| {
            let quantile = |own: &Vec<(f64, f64)>| {
                own.iter().find(|step| step.1 >= share).map_or(f64::NAN, |step| step.0)
            };
            Series::new(label, colour, stroke, (0..).map(f64::from).zip(each.iter().map(quantile)))
        };
        let lines = [
            ("median", 0.5, 0, Stroke::Solid),
            ("95% of samples below", 0.95, 1, Stroke::Dashed),
            ("5% of samples below", 0.05, 2, Stroke::Dashed),
        ];
        ([entry_axis(width), Axis::linear(label)], lines.map(line).into())
    };
    Plot::new(
        &format!("y-{name}"),
        format!("Decisions: {name}"),
        "Chosen anew for each sample.",
        axes,
        series,
    )
}

/// The corners of the cumulative distribution.
fn distribution(values: impl Iterator<Item = f64>, weights: &[f64]) -> Vec<(f64, f64)> {
    let (mut sorted, mut share): (Vec<_>, _) = (values.zip(weights).collect(), 0.0);
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let step = |(value, weight): (f64, &f64)| {
        share += weight;
        [(value, share - weight), (value, share)]
    };
    sorted.into_iter().flat_map(step).collect()
}

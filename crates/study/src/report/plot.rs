//! Line plots as SVG.

use crate::error::{Error, Result};
use plotters::coord::Shift;
use plotters::prelude::*;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The Okabe-Ito colours, which stay apart under the common kinds of colour blindness.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
const SIZE: (u32, u32) = (720, 400);
const LEGEND_WIDTH: u32 = 185;
const LEGEND_ROWS: usize = 16;
const FONT: &str = "sans-serif";

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stroke {
    /// A line.
    Solid,
    /// A dashed line.
    Dashed,
    /// Dots joined by lines.
    Marked,
    /// Crosses alone.
    Crosses,
    /// Bars from 0, for points that are 1 apart.
    Bars,
}

/// Some points of a plot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Series {
    /// An empty label stays out of the legend.
    pub(crate) label: String,
    pub(crate) colour: usize,
    pub(crate) stroke: Stroke,
    pub(crate) points: Vec<(f64, f64)>,
}

impl Series {
    /// `colour` is a place in a cycle of seven. Points that are not finite are left out.
    pub fn new(
        label: impl Into<String>,
        colour: usize,
        stroke: Stroke,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self {
            label: label.into(),
            colour,
            stroke,
            points: points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect(),
        }
    }
}

/// An axis of a plot.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Axis {
    label: String,
    logarithmic: bool,
    /// Names for the positions 0, 1, 2 …
    categories: Vec<String>,
}

impl Axis {
    /// An even scale.
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    /// A scale of decades.
    pub fn logarithmic(label: impl Into<String>) -> Self {
        Self { logarithmic: true, ..Self::linear(label) }
    }

    pub(crate) fn categories(label: impl Into<String>, categories: Vec<String>) -> Self {
        Self { categories, ..Self::linear(label) }
    }

    fn position(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    fn tick(&self, position: f64) -> String {
        let whole = (position - position.round()).abs() < 1e-6;
        if !self.categories.is_empty() {
            return self
                .categories
                .get(position.round() as usize)
                .filter(|_| whole && position > -0.5)
                .cloned()
                .unwrap_or_default();
        }
        let value = if self.logarithmic { 10_f64.powf(position) } else { position };
        // Rounded to a few digits, so that 0.30000000000000004 prints as 0.3.
        let value: f64 = format!("{value:.5e}").parse().unwrap_or(value);
        if value == 0.0 || (1e-3..1e6).contains(&value.abs()) {
            (value + 0.0).to_string()
        } else {
            format!("{value:e}")
        }
    }

    /// A logarithmic axis with fewer than two decade marks would have awkward ticks, and turns linear.
    fn fitted(&self, values: impl Iterator<Item = f64>) -> Self {
        let decades = range(values.map(f64::log10).filter(|decade| decade.is_finite()), 0.0);
        Self {
            logarithmic: self.logarithmic && decades.end.floor() > decades.start.ceil(),
            ..self.clone()
        }
    }

    /// A logarithmic axis has its ticks on the decades.
    fn ticks(&self, range: &Range<f64>) -> usize {
        let span = range.end - range.start;
        if self.logarithmic {
            (span as usize + 1).min(8)
        } else {
            self.categories.len().clamp(7, 24)
        }
    }
}

/// A line plot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plot {
    /// The file's name, without its extension.
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) caption: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) series: Vec<Series>,
}

fn range(values: impl Iterator<Item = f64>, margin: f64) -> Range<f64> {
    let (low, high) = values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
    let size = low.abs().max(high.abs());
    let margin = if high - low > 1e-4 * size {
        margin * (high - low)
    } else {
        (0.05 * size).max(if size < 1e-100 { 1.0 } else { 0.0 })
    };
    low - margin..high + margin
}

impl Plot {
    /// `name` is that of its file, without the extension.
    pub fn new(
        name: &str,
        title: impl Into<String>,
        caption: &str,
        [x, y]: [Axis; 2],
        series: Vec<Series>,
    ) -> Self {
        Self { name: name.into(), title: title.into(), caption: caption.into(), x, y, series }
    }

    /// The contents of an SVG file.
    pub fn to_svg(&self) -> Result<String> {
        let mut svg = String::new();
        {
            let root = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
            root.fill(&WHITE).map_err(Error::of)?;
            root.draw_text(&self.title, &(FONT, 21).into(), (16, 10)).map_err(Error::of)?;
            let labelled = self.series.iter().any(|series| !series.label.is_empty());
            let (chart, legend) = root
                .margin(40, 4, 4, 0)
                .split_horizontally(SIZE.0 - if labelled { LEGEND_WIDTH } else { 28 });
            self.draw_chart(&chart).map_err(Error::of)?;
            self.draw_legend(&legend).map_err(Error::of)?;
            root.present().map_err(Error::of)?;
        }
        Ok(svg)
    }

    fn draw_chart(&self, area: &DrawingArea<SVGBackend, Shift>) -> DrawResult<(), SVGBackend<'_>> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let (x_axis, y_axis) = (
            self.x.fitted(points().map(|point| point.0)),
            self.y.fitted(points().map(|point| point.1)),
        );
        let placed = |series: &Series| -> Vec<(f64, f64)> {
            let points =
                series.points.iter().map(|&(x, y)| (x_axis.position(x), y_axis.position(y)));
            points.filter(|(x, y)| x.is_finite() && y.is_finite()).collect()
        };
        let extent = |series: &Series| match series.stroke {
            Stroke::Bars => placed(series)
                .into_iter()
                .flat_map(|(x, y)| [(x - 1.0, 0.0), (x + 1.0, y)])
                .collect(),
            _ => placed(series),
        };
        let all: Vec<(f64, f64)> = self.series.iter().flat_map(extent).collect();
        let (x, y) = (
            range(all.iter().map(|point| point.0), 0.015),
            range(all.iter().map(|point| point.1), 0.05),
        );
        let mut chart = ChartBuilder::on(area)
            .x_label_area_size(46)
            .y_label_area_size(80)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style((FONT, 16))
            .x_desc(&x_axis.label)
            .y_desc(&y_axis.label)
            .x_labels(x_axis.ticks(&x))
            .y_labels(y_axis.ticks(&y))
            .x_label_formatter(&|&position| x_axis.tick(position))
            .y_label_formatter(&|&position| y_axis.tick(position))
            .draw()?;
        // The first series is the main one, so it goes on top.
        for series in self.series.iter().rev() {
            let (points, colour) = (placed(series), COLOURS[series.colour % COLOURS.len()]);
            match series.stroke {
                Stroke::Solid => {
                    chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?
                }
                Stroke::Dashed => chart.draw_series(DashedLineSeries::new(
                    points,
                    7,
                    5,
                    colour.stroke_width(2),
                ))?,
                Stroke::Marked => chart.draw_series(
                    LineSeries::new(points, colour.stroke_width(2).filled()).point_size(4),
                )?,
                Stroke::Bars => chart.draw_series(points.into_iter().map(|(x, y)| {
                    Rectangle::new([(x - 0.4, 0.0), (x + 0.4, y)], colour.filled())
                }))?,
                Stroke::Crosses => chart.draw_series(
                    points.into_iter().map(|point| Cross::new(point, 4, colour.stroke_width(2))),
                )?,
            };
        }
        Ok(())
    }

    fn draw_legend(&self, area: &DrawingArea<SVGBackend, Shift>) -> DrawResult<(), SVGBackend<'_>> {
        for (row, series) in self
            .series
            .iter()
            .filter(|series| !series.label.is_empty())
            .take(LEGEND_ROWS)
            .enumerate()
        {
            let (y, style) =
                (10 + 21 * row as i32, COLOURS[series.colour % COLOURS.len()].stroke_width(2));
            match series.stroke {
                Stroke::Crosses => area.draw(&Cross::new((22, y), 4, style))?,
                Stroke::Dashed => [(10, 19), (25, 34)].iter().try_for_each(|&(from, to)| {
                    area.draw(&PathElement::new([(from, y), (to, y)], style))
                })?,
                Stroke::Solid | Stroke::Marked | Stroke::Bars => {
                    area.draw(&PathElement::new([(10, y), (34, y)], style))?
                }
            }
            area.draw_text(&series.label, &(FONT, 15).into(), (40, y - 5))?;
        }
        Ok(())
    }
}

//! Plots, as SVG.

use super::Case;
use crate::evaluation::figures::{Metric, Unit};
use plotters::{
    coord::Shift,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};
use std::{io, ops::Range};

const SIZE: (u32, u32) = (900, 320);
const LEGEND_WIDTH: u32 = 200;
const FONT: (&str, u32) = ("sans-serif", 16);

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const LINES: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
];
const LAYERS: [RGBColor; 4] = [RGBColor(214, 222, 230), LINES[0], LINES[4], LINES[1]];

type Drawn<T> = Result<T, DrawingAreaErrorKind<io::Error>>;

pub(in crate::evaluation) struct Series {
    pub(in crate::evaluation) name: String,
    /// x, y, and the spread of y.
    pub(in crate::evaluation) points: Vec<(f64, f64, f64)>,
}

impl Series {
    /// A figure of several cases, each at its x. Times are in seconds and fractions in percent.
    pub(in crate::evaluation) fn of<'a>(
        name: &str,
        metric: Metric,
        cases: impl IntoIterator<Item = (f64, &'a Case)>,
    ) -> Self {
        let scale = if metric.unit == Unit::Fraction { 100.0 } else { 1e-3 };
        let point = |(x, case): (f64, &Case)| {
            case.estimate(metric).map(|estimate| (x, estimate.value * scale, estimate.spread.unwrap_or(0.0) * scale))
        };
        Self { name: name.to_owned(), points: cases.into_iter().filter_map(point).collect() }
    }
}

/// How x is laid out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::evaluation) enum Axis {
    FromZero,
    Fitted,
    Doubling,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Curves,
    Points,
    /// Each series lies on top of the one before.
    Layers,
}

pub(in crate::evaluation) struct Chart {
    pub(super) title: String,
    pub(super) series: Vec<Series>,
    labels: [&'static str; 2],
    axis: Axis,
    shape: Shape,
}

impl Chart {
    /// Points with their spreads, joined by lines. `labels` are those of x and y.
    pub(in crate::evaluation) fn new(
        title: &str,
        labels: [&'static str; 2],
        axis: Axis,
        mut series: Vec<Series>,
    ) -> Self {
        series.retain(|series| !series.points.is_empty());
        Self { title: title.to_owned(), series, labels, axis, shape: Shape::Points }
    }

    pub(in crate::evaluation) fn distributions(title: &str, series: Vec<Series>) -> Self {
        Self {
            shape: Shape::Curves,
            ..Self::new(title, ["seconds since issue", "% of transactions"], Axis::FromZero, series)
        }
    }

    pub(super) fn close_up(self) -> Self {
        Self { axis: Axis::Fitted, ..self }
    }

    /// The fragments of a case's first run.
    pub(in crate::evaluation) fn fragments(title: &str, case: &Case) -> Self {
        let layer = |(rank, name): (usize, &str)| {
            let share =
                |shares: &[f64; 3]| shares.get(rank).copied().unwrap_or((1.0 - shares.iter().sum::<f64>()).max(0.0));
            let samples = case.runs.iter().take(1).flat_map(|run| &run.timeline);
            Series {
                name: name.to_owned(),
                points: samples.map(|(at, shares)| (at.as_secs_f64(), share(shares) * 100.0, 0.0)).collect(),
            }
        };
        let series = ["largest fragment", "second", "third", "others"].into_iter().enumerate().map(layer).collect();
        let labels = ["seconds of the first run", "% of correct mining power"];
        Self { shape: Shape::Layers, ..Self::new(title, labels, Axis::FromZero, series) }
    }

    fn place(&self, x: f64) -> f64 {
        if self.axis == Axis::Doubling { x.log2() } else { x }
    }

    fn ranges(&self) -> (Range<f64>, Range<f64>) {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let least = points().map(|point| self.place(point.0)).fold(f64::MAX, f64::min);
        let most = points().map(|point| self.place(point.0)).fold(least + 1e-3, f64::max);
        let margin = if self.shape == Shape::Layers { 0.0 } else { 0.03 };
        let start = if self.axis == Axis::FromZero { 0.0 } else { least - (most - least) * margin };
        let top = points().map(|point| point.1 + point.2).fold(1e-3, f64::max);
        let top =
            if self.labels[1].starts_with('%') && (top > 80.0 || self.shape == Shape::Layers) { 100.0 } else { top };
        (start..most + (most - start) * margin, 0.0..top * (1.0 + margin))
    }

    pub(super) fn to_svg(&self) -> Drawn<String> {
        let mut svg = String::new();
        {
            let root = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
            let (plot, legend) = root.split_horizontally(SIZE.0 - LEGEND_WIDTH);
            let colors = if self.shape == Shape::Layers { &LAYERS[..] } else { &LINES[..] };
            self.draw(&plot, colors)?;
            for ((series, color), y) in self.series.iter().zip(colors).zip((24..).step_by(24)) {
                legend.draw(&Rectangle::new([(4, y - 5), (22, y + 4)], color.filled()))?;
                let style = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
                legend.draw_text(&series.name, &style, (28, y))?;
            }
            root.present()?;
        }
        Ok(svg)
    }

    fn draw(&self, area: &DrawingArea<SVGBackend<'_>, Shift>, colors: &[RGBColor]) -> Drawn<()> {
        let (across, up) = self.ranges();
        let top = up.end;
        let mut chart = ChartBuilder::on(area)
            .margin(14)
            .x_label_area_size(44)
            .y_label_area_size(58)
            .build_cartesian_2d(across, up)?;
        let short = |value: &f64| ((value * 1e4).round() / 1e4).to_string();
        chart
            .configure_mesh()
            .x_desc(self.labels[0])
            .y_desc(self.labels[1])
            .x_labels(if self.axis == Axis::Doubling { 8 } else { 13 })
            .y_labels(6)
            .x_label_formatter(&|x| short(&if self.axis == Axis::Doubling { x.exp2() } else { *x }))
            .y_label_formatter(&short)
            .label_style(FONT)
            .max_light_lines(0)
            .bold_line_style(RGBColor(230, 233, 237))
            .draw()?;
        for (index, (series, color)) in self.series.iter().zip(colors).enumerate() {
            let points = || series.points.iter().map(|&(x, y, spread)| (self.place(x), y, spread));
            if self.shape == Shape::Layers {
                let floor = |at: usize| self.series[..index].iter().map(|below| below.points[at].1).sum::<f64>();
                let upper = points().enumerate().map(|(at, (x, y, _))| (x, floor(at) + y));
                let lower = points().enumerate().rev().map(|(at, (x, ..))| (x, floor(at)));
                chart.draw_series([Polygon::new(upper.chain(lower).collect::<Vec<_>>(), color.filled())])?;
                continue;
            }
            let line: Vec<_> = points().map(|(x, y, _)| (x, y)).collect();
            // A solid line would hide an equal one under it.
            if self.series[..index].iter().any(|under| under.points == series.points) {
                chart.draw_series(DashedLineSeries::new(line, 8, 8, color.stroke_width(2)))?;
            } else {
                chart.draw_series(LineSeries::new(line, color.stroke_width(2)))?;
            }
            if self.shape == Shape::Points {
                let bar = |(x, y, spread): (f64, f64, f64)| {
                    ErrorBar::new_vertical(x, (y - spread).max(0.0), y, (y + spread).min(top), color.filled(), 7)
                };
                chart.draw_series(points().map(bar))?;
            }
        }
        Ok(())
    }
}

//! A report as files in a folder.

use super::{Metric, Report, html, number};
use serde_json::{Value, json};
use std::{
    fs, io,
    path::{Path, PathBuf},
};

/// A file of a report that cannot be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {cause}", path.display())]
pub struct WriteError {
    /// The file or its folder.
    pub path: PathBuf,
    /// What the system said.
    pub cause: io::Error,
}

impl Report {
    /// Writes `report.html`, `report.json`, `summary.csv`, `runs.csv` and `plots.csv` into a folder.
    pub fn write(&self, dir: &Path) -> Result<(), WriteError> {
        fs::create_dir_all(dir).map_err(|cause| WriteError { path: dir.to_owned(), cause })?;
        let (mut summary, mut runs, mut plots) = (Vec::new(), Vec::new(), Vec::new());
        for case in &self.cases {
            for metric in case.metrics() {
                let (value, spread) = (case.value(metric), case.estimate(metric).and_then(|estimate| estimate.spread));
                summary.push(vec![json!(case.name), json!(metric.key), number(metric, value), number(metric, spread)]);
            }
            for run in &case.runs {
                let row = |(metric, value): &(Metric, _)| {
                    vec![json!(case.name), json!(run.seed), json!(metric.key), number(*metric, *value)]
                };
                runs.extend(run.figures.iter().map(row));
            }
        }
        for (chart, series) in
            self.charts.iter().flat_map(|chart| chart.series.iter().map(move |series| (chart, series)))
        {
            plots.extend(
                series.points.iter().map(|(x, y, _)| vec![json!(chart.title), json!(series.name), json!(x), json!(y)]),
            );
        }
        let files = [
            ("report.html", html::page(self).map(String::into_bytes)),
            ("report.json", Ok(format!("{:#}\n", self.to_json()).into_bytes())),
            ("summary.csv", to_csv(["case", "figure", "value", "spread"], &summary)),
            ("runs.csv", to_csv(["case", "seed", "figure", "value"], &runs)),
            ("plots.csv", to_csv(["plot", "series", "x", "y"], &plots)),
        ];
        files.into_iter().try_for_each(|(name, bytes)| {
            let path = dir.join(name);
            bytes.and_then(|bytes| fs::write(&path, bytes)).map_err(|cause| WriteError { path, cause })
        })
    }
}

fn to_csv(header: [&str; 4], rows: &[Vec<Value>]) -> io::Result<Vec<u8>> {
    let cell = |value: &Value| match value {
        // A spreadsheet would run such text as a formula.
        Value::String(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => format!("'{text}"),
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string(),
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header)?;
    rows.iter().try_for_each(|row| writer.write_record(row.iter().map(cell)))?;
    writer.into_inner().map_err(|error| error.into_error())
}

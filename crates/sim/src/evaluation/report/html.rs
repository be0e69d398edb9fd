//! A report as one page that needs no other file.

use super::{Report, Table};
use std::io;

const STYLE: &str = "\
body{font:15px/1.5 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:1100px;margin:2em auto;padding:0 1em}\
h1{font-size:1.6em}h2{font-size:1.05em;margin:1.8em 0 .2em}p{margin:.3em 0}.setting{color:#566070}\
.table{overflow-x:auto;margin:1.2em 0}table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:14px}\
th,td{padding:.25em .7em;text-align:right;border-bottom:1px solid #e2e6ea}td{white-space:nowrap}\
th:first-child,td:first-child{text-align:left}svg{max-width:100%;height:auto}";

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn table(table: &Table) -> String {
    let mut html = "<div class=\"table\"><table>\n".to_owned();
    for (index, row) in table.0.iter().enumerate() {
        let tag = if index == 0 { "th" } else { "td" };
        let cells: Vec<_> = row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect();
        html += &format!("<tr>{}</tr>\n", cells.concat());
    }
    html + "</table></div>\n"
}

pub(super) fn page(report: &Report) -> io::Result<String> {
    let title = escape(&report.title);
    let mut html = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>NimbleChain: {title}</title>\n<style>{STYLE}</style>\n<h1>{title}</h1>\n"
    );
    html.extend(report.setting.iter().map(|line| format!("<p class=\"setting\">{}</p>\n", escape(line))));
    html.extend(report.findings.iter().map(|line| format!("<p>{}</p>\n", escape(line))));
    html.extend(report.tables.iter().map(table));
    for chart in report.charts.iter().filter(|chart| !chart.series.is_empty()) {
        let svg = chart.to_svg().map_err(io::Error::other)?;
        html += &format!("<h2>{}</h2>\n{svg}\n", escape(&chart.title));
    }
    Ok(html + "</html>\n")
}

//! Grafana's dashboard.

use super::monitoring::JOB;
use serde_json::{Value, json};

/// Grafana's grid is 24 wide.
const COLUMNS: usize = 4;
const WIDTH: usize = 6;
const HEIGHT: usize = 7;

/// A title, a unit and a query, in which `NODES` selects the nodes. Each is drawn over time, with a line for each node.
const PANELS: [(&str, &str, &str); 16] = [
    ("Healthy", "bool_yes_no", "nimble_healthy{NODES}"),
    ("Broken promises since the start", "none", "nimble_broken_promises_total{NODES}"),
    ("Storage fault", "bool_yes_no", "nimble_storage_fault{NODES}"),
    ("Answering peers", "none", "nimble_answering_peers{NODES}"),
    ("Promises", "ops", "rate(nimble_promises_total{NODES}[1m])"),
    ("Time to a promise, 99th percentile", "s", r#"nimble_promise_latency_seconds{NODES,quantile="0.99"}"#),
    ("Commits", "ops", "rate(nimble_commits_total{NODES}[1m])"),
    ("Conflicts", "ops", "rate(nimble_conflicts_total{NODES}[1m])"),
    ("Head", "none", "nimble_head_block{NODES}"),
    ("Blocks above the committed one", "none", "nimble_head_block{NODES} - nimble_committed_block{NODES}"),
    ("Heavier blocks refused, in an hour", "none", "increase(nimble_refused_blocks_total{NODES}[1h])"),
    ("Ready pool", "kbytes", "nimble_ready_weight{NODES}"),
    ("Worst round trip", "s", "nimble_worst_round_trip_seconds{NODES}"),
    ("Backlog, 99th percentile", "s", r#"nimble_backlog_seconds{NODES,quantile="0.99"}"#),
    ("Import, 99th percentile", "s", r#"nimble_import_seconds{NODES,quantile="0.99"}"#),
    ("Answers Prometheus", "bool_yes_no", "up{NODES}"),
];

pub(super) fn dashboard() -> Value {
    let source = json!({ "type": "prometheus", "uid": "${source}" });
    let panel = |(index, (title, unit, query)): (usize, (&str, &str, &str))| {
        let query = query.replace("NODES", &format!(r#"job="{JOB}""#));
        json!({
            "id": index + 1,
            "type": "timeseries",
            "title": title,
            "datasource": source,
            "gridPos": { "x": index % COLUMNS * WIDTH, "y": index / COLUMNS * HEIGHT, "w": WIDTH, "h": HEIGHT },
            "fieldConfig": { "defaults": { "unit": unit }, "overrides": [] },
            "targets": [{ "refId": "A", "datasource": source, "expr": query, "legendFormat": "{{instance}}" }],
        })
    };
    json!({
        "uid": JOB,
        "title": "NimbleChain",
        "schemaVersion": 39,
        "refresh": "10s",
        "time": { "from": "now-1h", "to": "now" },
        "templating": { "list": [{ "name": "source", "label": "Source", "type": "datasource", "query": "prometheus" }] },
        "panels": PANELS.into_iter().enumerate().map(panel).collect::<Vec<_>>(),
    })
}

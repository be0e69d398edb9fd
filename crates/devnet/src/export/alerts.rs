//! Prometheus's alert rules. docs/deployment.md lists them for users.

use super::monitoring::JOB;
use crate::Plan;
use serde_json::{Value, json};

/// Blocks come at random, and a gap of this many block times once in 500 million.
const STALL_BLOCK_TIMES: f64 = 20.0;
const LEAST_STALL_SECONDS: u64 = 120;

pub(super) fn rules(plan: &Plan) -> Value {
    let rule = |name: &str, severity: &str, lasting: &str, expression: String, summary: &str| {
        json!({
            "alert": name,
            "expr": expression,
            "for": lasting,
            "labels": { "severity": severity },
            "annotations": { "summary": format!("{{{{ $labels.instance }}}} {summary}") },
        })
    };
    let of = |metric: &str| format!(r#"{metric}{{job="{JOB}"}}"#);
    let (head, broken) = (of("nimble_head_block"), of("nimble_broken_promises_total"));
    let stall = ((plan.block_time.as_secs_f64() * STALL_BLOCK_TIMES) as u64).max(LEAST_STALL_SECONDS);
    let mut rules = vec![
        rule("NimbleNodeDown", "critical", "1m", format!("{} == 0", of("up")), "does not answer."),
        rule(
            "NimbleStorageFault",
            "critical",
            "0s",
            format!("{} == 1", of("nimble_storage_fault")),
            "cannot read or write its data. Its log names the cause.",
        ),
        rule(
            "NimbleHeadStalled",
            "critical",
            "0s",
            format!("{head} == {head} offset {stall}s"),
            &format!("has had no new block for {stall} s."),
        ),
        rule(
            "NimbleHeadBehind",
            "warning",
            "5m",
            format!("scalar(max({head})) - {head} > {}", plan.commit_depth + STALL_BLOCK_TIMES as u64),
            "is {{ $value }} blocks behind the highest node.",
        ),
    ];
    // Without promises a node is never healthy, and sends no heartbeats.
    if !plan.baseline {
        rules.extend([
            rule(
                "NimbleBrokenPromise",
                "critical",
                "0s",
                // A promise may break before the first scrape, when `increase` has nothing to start from.
                format!("increase({broken}[1h]) > 0 or ({broken} > 0 unless {broken} offset 1h)"),
                "has broken a promise. `nimble watch --after 0 --kinds broken` tells which.",
            ),
            rule(
                "NimbleUnhealthy",
                "warning",
                "1m",
                // Each lapse starts the clocks again, so one that comes and goes matters too.
                format!("avg_over_time({}[2m]) < 0.75", of("nimble_healthy")),
                "is often unable to promise. `nimble status` tells why.",
            ),
            rule(
                "NimbleTooFewPeers",
                "warning",
                "1m",
                format!("{} < {}", of("nimble_answering_peers"), plan.min_peers()),
                "hears {{ $value }} peers, too few to promise.",
            ),
        ]);
    }
    json!({ "groups": [{ "name": JOB, "rules": rules }] })
}

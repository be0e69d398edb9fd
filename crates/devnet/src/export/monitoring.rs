//! Prometheus and Grafana in their containers, whatever the engine.
//!
//! Their files are written as JSON, which both read as YAML.

use super::{Export, alerts, member::Member, panels};
use crate::Plan;
use serde_json::{Value, json};
use std::{collections::BTreeMap, net::Ipv4Addr};

pub(super) const MANIFEST: &str = "monitoring.yaml";
/// The Prometheus job that the rules and the dashboard read.
pub(super) const JOB: &str = "nimble";

const ALERTS_FILE: &str = "alerts.yml";
const DASHBOARD_FILE: &str = "dashboard.json";
const PROMETHEUS_PORT: u16 = 9090;
const GRAFANA_PORT: u16 = 3000;
const INTERVAL: &str = "5s";

/// One container.
pub(super) struct Monitor {
    pub(super) name: &'static str,
    pub(super) image: &'static str,
    /// The image's own user.
    pub(super) user: u32,
    pub(super) port: u16,
    pub(super) data_dir: &'static str,
    pub(super) arguments: Vec<String>,
    pub(super) environment: BTreeMap<&'static str, String>,
    pub(super) files: Vec<Config>,
}

/// A file that a container reads.
pub(super) struct Config {
    pub(super) name: &'static str,
    pub(super) path: String,
    pub(super) text: String,
}

impl Config {
    fn new(dir: &str, name: &'static str, content: &Value) -> Self {
        Self { name, path: format!("{dir}/{name}"), text: format!("{content:#}\n") }
    }
}

/// Copies of the rules and the dashboard, for a Prometheus and a Grafana that are there already.
pub(super) fn portable_files(plan: &Plan) -> [(&'static str, String); 2] {
    [(ALERTS_FILE, alerts::rules(plan)), (DASHBOARD_FILE, panels::dashboard())]
        .map(|(name, content)| (name, format!("{content:#}\n")))
}

/// Both listen on `listen`, and Grafana knows Prometheus as `prometheus_host`.
pub(super) fn monitors(
    export: &Export,
    members: &[Member],
    host: fn(&Member) -> String,
    listen: Ipv4Addr,
    prometheus_host: &str,
) -> [Monitor; 2] {
    let target = |member: &Member| {
        let address = format!("{}:{}", host(member), export.metrics_port());
        json!({ "targets": [address], "labels": { "instance": member.name() } })
    };
    [prometheus(&export.plan, members.iter().map(target).collect(), listen), grafana(prometheus_host, listen)]
}

fn prometheus(plan: &Plan, targets: Vec<Value>, listen: Ipv4Addr) -> Monitor {
    let (dir, data_dir) = ("/etc/prometheus", "/prometheus");
    let settings = json!({
        "global": { "scrape_interval": INTERVAL, "evaluation_interval": INTERVAL },
        "rule_files": [ALERTS_FILE],
        "scrape_configs": [{ "job_name": JOB, "static_configs": targets }],
    });
    let settings = Config::new(dir, "prometheus.yml", &settings);
    Monitor {
        name: "prometheus",
        image: "prom/prometheus:v3.5.0",
        user: 65534,
        port: PROMETHEUS_PORT,
        data_dir,
        arguments: vec![
            format!("--config.file={}", settings.path),
            format!("--storage.tsdb.path={data_dir}"),
            format!("--web.listen-address={listen}:{PROMETHEUS_PORT}"),
        ],
        environment: BTreeMap::new(),
        files: vec![settings, Config::new(dir, ALERTS_FILE, &alerts::rules(plan))],
    }
}

fn grafana(prometheus_host: &str, listen: Ipv4Addr) -> Monitor {
    let boards = "/etc/grafana/dashboards";
    let url = format!("http://{prometheus_host}:{PROMETHEUS_PORT}");
    let source = json!({
        "name": "Prometheus",
        "type": "prometheus",
        "access": "proxy",
        "url": url,
        "isDefault": true,
        "jsonData": { "timeInterval": INTERVAL },
    });
    let provider = json!({ "name": JOB, "type": "file", "options": { "path": boards } });
    let dashboard = Config::new(boards, DASHBOARD_FILE, &panels::dashboard());
    // Anyone who reaches it may look, there is no account with a known password, and it calls nobody.
    let settings = [
        ("GF_SERVER_HTTP_ADDR", &*listen.to_string()),
        ("GF_AUTH_ANONYMOUS_ENABLED", "true"),
        ("GF_AUTH_DISABLE_LOGIN_FORM", "true"),
        ("GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION", "true"),
        ("GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH", &dashboard.path),
        ("GF_ANALYTICS_REPORTING_ENABLED", "false"),
        ("GF_ANALYTICS_CHECK_FOR_UPDATES", "false"),
        ("GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES", "false"),
        ("GF_PLUGINS_PREINSTALL_DISABLED", "true"),
        ("GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED", "true"),
        ("GF_NEWS_NEWS_FEED_ENABLED", "false"),
    ]
    .map(|(name, value)| (name, value.to_owned()));
    let provisioned = |kind: &str, name, field: &str, item: Value| {
        Config::new(&format!("/etc/grafana/provisioning/{kind}"), name, &json!({ "apiVersion": 1, field: [item] }))
    };
    Monitor {
        name: "grafana",
        image: "grafana/grafana:12.1.0",
        user: 472,
        port: GRAFANA_PORT,
        data_dir: "/var/lib/grafana",
        arguments: Vec::new(),
        environment: settings.into(),
        files: vec![
            provisioned("datasources", "datasources.yml", "datasources", source),
            provisioned("dashboards", "dashboards.yml", "providers", provider),
            dashboard,
        ],
    }
}

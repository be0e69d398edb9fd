//! The TOML config file. Each setting becomes a flag, ahead of those on the command line.

use super::Args;
use crate::format::hide_key;
use anyhow::{Result, anyhow, bail};
use clap::{CommandFactory, Parser};
use std::ffi::OsString;
use toml::{Table, Value};

/// Geth's names, in lower case, and the flags that they stand for.
const GETH_NAMES: [(&str, &str); 28] = [
    ("eth.networkid", "networkid"),
    ("eth.statehistory", "history.state"),
    ("eth.ethash.datasetdir", "ethash.dagdir"),
    ("eth.miner.etherbase", "miner.etherbase"),
    ("eth.miner.gasceil", "miner.gaslimit"),
    ("eth.miner.gasprice", "miner.gasprice"),
    ("metrics.http", "metrics.addr"),
    ("node.allowunprotectedtxs", "rpc.allow-unprotected-txs"),
    ("node.datadir", "datadir"),
    ("node.httpcors", "http.corsdomain"),
    ("node.httphost", "http.addr"),
    ("node.httpmodules", "http.api"),
    ("node.httpport", "http.port"),
    ("node.httpvirtualhosts", "http.vhosts"),
    ("node.ipcpath", "ipcpath"),
    ("node.wshost", "ws.addr"),
    ("node.wsmodules", "ws.api"),
    ("node.wsorigins", "ws.origins"),
    ("node.wsport", "ws.port"),
    ("node.p2p.bootstrapnodes", "bootnodes"),
    ("node.p2p.listenaddr", "p2p.addr"),
    ("node.p2p.maxpeers", "maxpeers"),
    ("node.p2p.netrestrict", "netrestrict"),
    ("node.p2p.nodiscovery", "nodiscover"),
    ("node.p2p.staticnodes", "p2p.static"),
    // A table cannot also be a switch.
    ("http.enabled", "http"),
    ("ws.enabled", "ws"),
    ("metrics.enabled", "metrics"),
];

/// The sections of `geth dumpconfig`, most of whose settings have no counterpart.
const GETH_SECTIONS: [&str; 4] = ["eth.", "node.", "ethstats.", "metrics."];

impl Args {
    /// These flags on top of the config file that they name, if any. `line` is what they were parsed from.
    pub(crate) fn with_config_file(self, line: Vec<OsString>) -> Result<Self> {
        let Some(path) = &self.config else { return Ok(self) };
        let read = || merge(&nimble_chain::read_text(path)?, line.into_iter().skip(1));
        read().map_err(|error| anyhow!("config file {}: {error}", path.display()))
    }
}

fn merge(text: &str, command_line: impl IntoIterator<Item = OsString>) -> Result<Args> {
    let table: Table = text.parse().map_err(|error: toml::de::Error| {
        let line = error.span().map_or(0, |span| text.bytes().take(span.start).filter(|byte| *byte == b'\n').count());
        anyhow!("line {}: {}", line + 1, error.message().trim())
    })?;
    let (mut settings, mut flags, mut ignored) = (Vec::new(), vec!["node".to_owned()], Vec::new());
    flatten("", table, &mut settings);
    let command = Args::command();
    for (name, value) in settings {
        let key = name.to_lowercase();
        let flag = GETH_NAMES.iter().find(|(geth, _)| *geth == key).map_or(key.as_str(), |(_, flag)| flag);
        match command.get_arguments().find(|known| known.get_long() == Some(flag) && flag != "config") {
            Some(known) if known.get_action().takes_values() => flags.extend(with_value(&key, flag, text_of(&value))),
            Some(_) => match value {
                Value::Boolean(on) => flags.extend(on.then(|| format!("--{flag}"))),
                other => bail!("{name} must be true or false, not {other}"),
            },
            None if GETH_SECTIONS.iter().any(|section| key.starts_with(section)) => ignored.push(name),
            None => bail!("unknown setting {name}"),
        }
    }
    let mut args =
        Args::try_parse_from(flags.into_iter().map(OsString::from).chain(command_line)).map_err(|error| {
            anyhow!("{}", hide_key(error).to_string().lines().next().unwrap_or_default().trim_start_matches("error: "))
        })?;
    args.ignored = ignored;
    Ok(args)
}

fn flatten(prefix: &str, table: Table, settings: &mut Vec<(String, Value)>) {
    for (key, value) in table {
        match value {
            Value::Table(inner) => flatten(&format!("{prefix}{key}."), inner, settings),
            value => settings.push((format!("{prefix}{key}"), value)),
        }
    }
}

fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(text_of).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

/// The flags for one setting. In Geth's file a host also switches its server on, and an empty string is off.
fn with_value(key: &str, flag: &str, value: String) -> Vec<String> {
    let plain = format!("--{flag}={value}");
    match (key, value.rsplit_once(':')) {
        ("node.httphost" | "node.wshost", _) if value.is_empty() => Vec::new(),
        ("node.httphost", _) => vec!["--http".to_owned(), plain],
        ("node.wshost", _) => vec!["--ws".to_owned(), plain],
        ("node.ipcpath", _) if value.is_empty() => vec!["--ipcdisable".to_owned()],
        // An address without a host stays on loopback, as everything does unless told otherwise.
        ("node.p2p.listenaddr", Some(("", port))) => vec![format!("--port={port}")],
        ("node.p2p.listenaddr", Some((host, port))) => {
            vec![format!("--{flag}={}", host.trim_matches(['[', ']'])), format!("--port={port}")]
        }
        _ => vec![plain],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(text: &str) -> String {
        merge(text, []).err().unwrap().to_string()
    }

    #[test]
    fn geths_layout_is_read_and_flags_win() {
        let text = "[Eth]\nNetworkId = 7\nSyncMode = 'snap'\n[Node]\nHTTPHost = 'localhost'\nHTTPPort = 1\nWSHost = ''\n\
                    HTTPModules = ['eth', 'admin']\n[Node.P2P]\nListenAddr = ':4000'\nNoDiscovery = true\n";
        let args = merge(text, ["--http.port=2".into()]).unwrap();
        assert_eq!((args.networkid, args.http, args.ws, args.http_port), (Some(7), true, false, 2));
        assert_eq!((args.port, args.nodiscover, args.p2p_addr.is_loopback()), (4000, true, true));
        assert_eq!(args.http_api.0, ["eth", "admin"]);
        assert_eq!(args.ignored, ["Eth.SyncMode"]);
    }

    #[test]
    fn flag_names_are_settings_too() {
        let args = merge("mine = true\nminer.share = 0.25\n[ws]\nenabled = true\nport = 9\n", []).unwrap();
        assert_eq!((args.mine, args.share, args.ws, args.ws_port), (true, 0.25, true, 9));
    }

    #[test]
    fn the_states_to_keep_are_set_by_either_name_and_not_by_gcmode() {
        let kept = |text| merge(text, []).unwrap().state_history;
        assert_eq!(["[Eth]\nStateHistory = 90", "history.state = 70", "gcmode = 'full'"].map(kept), [90, 70, 0]);
    }

    #[test]
    fn mistakes_are_named() {
        assert_eq!(error("prot = 1"), "unknown setting prot");
        assert_eq!(error("mine = 'yes'"), "mine must be true or false, not \"yes\"");
        assert!(error("nodekeyhex = 'abc'").starts_with("invalid value '…' for '--nodekeyhex"));
        assert!(error("port = 99999").starts_with("invalid value '99999' for '--port"));
        assert!(error("port = 1\nport = = 2").starts_with("line 2: "));
    }
}

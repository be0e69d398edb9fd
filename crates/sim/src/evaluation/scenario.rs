//! What to run, wherever it runs.

use super::{Trace, Workload, attack, workload};
use nimble_protocol::{NimbleSection, RrsLadder};
use serde_json::{Value, json};
use std::{fmt::Display, ops::RangeInclusive, sync::Arc, time::Duration};

/// The block gas limit.
pub const GAS_LIMIT: u64 = 30_000_000;
/// The most gas that a transaction asks for, and that may be promised.
pub const MAX_GAS: u64 = 8_000_000;

/// The shares of the 13 largest pools in the paper's table.
const POOLS: [f64; 13] = [0.24, 0.213, 0.132, 0.121, 0.057, 0.019, 0.018, 0.015, 0.014, 0.013, 0.011, 0.01, 0.01];

const MAX_NODES: usize = 2000;
const MAX_PEERS: usize = 50;
const MAX_SECONDS: f64 = 30.0 * 86_400.0;
/// Transactions or blocks times nodes. Each takes a byte or so for the whole run.
const MAX_RECEIPTS: f64 = 1e9;
/// Messages on all links at one time.
const MAX_IN_FLIGHT: f64 = 4e6;

/// The continuous fragmentation attack, by node 0 with all its mining power.
#[derive(Clone, Copy, Debug)]
pub struct Attack {
    /// The share of nodes that get the lower RRS.
    pub split: f64,
    /// The age that the payment has just reached at the other nodes when its rival comes.
    pub strike_age: u32,
}

impl Default for Attack {
    fn default() -> Self {
        Self { split: 0.8, strike_age: 2 }
    }
}

/// A network, its load and its attacker.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scenario {
    /// How many nodes there are.
    pub nodes: usize,
    /// The links of a node, rounded up to an even number.
    pub peers: usize,
    /// The mean delay of a link.
    pub link_delay: Duration,
    /// B.
    pub block_time: Duration,
    /// D.
    pub max_delay_ms: u64,
    /// C.
    pub commit_depth: u64,
    /// AT.
    pub ageing_threshold: u32,
    /// The ladder for RRS, which must be one for this AT and C.
    #[doc(hidden)]
    pub rrs_ladder: Option<RrsLadder>,
    /// Whether the nodes go without promises.
    pub baseline: bool,
    /// How long transactions are issued.
    pub duration: Duration,
    /// The longest wait after that for them to commit, if it is not four times (C + 1) B.
    pub drain: Option<Duration>,
    /// Transactions a second.
    pub rate: f64,
    /// What they are. Of a trace, `Mixed` takes every row.
    pub workload: Workload,
    /// Real transactions to replay.
    pub trace: Option<Arc<Trace>>,
    /// The attack, if there is one.
    pub attack: Option<Attack>,
    /// Node 0's share of the mining, if it is not the paper's. The other nodes keep their proportions.
    #[doc(hidden)]
    pub attacker_share: Option<f64>,
    /// Whether the simulator may save the work of heartbeats, as only the chain is measured.
    pub(super) chain_only: bool,
}

/// Why a scenario cannot be run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ScenarioError {
    /// A setting is outside its range.
    #[error("{setting} must be {allowed}, not {value}")]
    Range {
        /// Its name.
        setting: &'static str,
        /// What it may be.
        allowed: String,
        /// What it is.
        value: String,
    },
    /// The run would not fit in memory.
    #[error("the run is too large: lower the {0}")]
    TooLarge(&'static str),
    /// The trace has nothing for the workload.
    #[error("the trace has no {0}")]
    EmptyWorkload(Workload),
}

fn within<T: PartialOrd + Display>(
    setting: &'static str,
    value: T,
    to: RangeInclusive<T>,
) -> Result<(), ScenarioError> {
    let allowed = format!("from {} to {}", to.start(), to.end());
    if to.contains(&value) { Ok(()) } else { Err(ScenarioError::Range { setting, allowed, value: value.to_string() }) }
}

fn even_age(setting: &'static str, age: u32, least: u32, most: u32) -> Result<(), ScenarioError> {
    if age.is_multiple_of(2) && (least..=most).contains(&age) {
        return Ok(());
    }
    Err(ScenarioError::Range { setting, allowed: format!("even and from {least} to {most}"), value: age.to_string() })
}

impl Scenario {
    /// The paper's hour on 500 nodes.
    pub fn paper() -> Self {
        Self {
            nodes: 500,
            peers: 8,
            link_delay: Duration::from_millis(120),
            block_time: Duration::from_secs(20),
            max_delay_ms: 960,
            commit_depth: 12,
            ageing_threshold: 26,
            rrs_ladder: None,
            baseline: false,
            duration: Duration::from_secs(3600),
            drain: None,
            rate: 8.0,
            workload: Workload::Transfers,
            trace: None,
            attack: None,
            attacker_share: None,
            chain_only: false,
        }
    }

    /// Ten minutes on 16 nodes with a devnet's B and D, which are about a tenth of the paper's.
    pub fn small() -> Self {
        Self {
            nodes: 16,
            link_delay: Duration::from_millis(12),
            block_time: Duration::from_secs(2),
            max_delay_ms: 100,
            duration: Duration::from_secs(600),
            ..Self::paper()
        }
    }

    /// Checks every setting.
    pub fn validate(&self) -> Result<(), ScenarioError> {
        within("the number of nodes", self.nodes, 2 + usize::from(self.attack.is_some())..=MAX_NODES)?;
        within("the number of peers", self.peers, 2..=MAX_PEERS)?;
        within("the link delay in ms", self.link_delay.as_millis(), 0..=60_000)?;
        within("the block time in seconds", self.block_time.as_secs_f64(), 0.01..=3600.0)?;
        within("the longest delay in ms", self.max_delay_ms, 1..=60_000)?;
        within("the commit depth", self.commit_depth, 1..=100)?;
        even_age("the ageing threshold", self.ageing_threshold, 4, self.greatest_threshold())?;
        if let Some(ladder) = &self.rrs_ladder
            && (ladder.ageing_threshold(), ladder.rungs().last()) != (self.ageing_threshold, Some(&self.commit_depth))
        {
            let allowed = format!("one for AT = {} and C = {}", self.ageing_threshold, self.commit_depth);
            return Err(ScenarioError::Range { setting: "the ladder", allowed, value: ladder.to_string() });
        }
        self.attacker_share.map_or(Ok(()), |share| within("the attacker's share", share, 0.01..=0.5))?;
        within("the duration in seconds", self.duration.as_secs_f64(), 0.001..=MAX_SECONDS)?;
        within("the drain in seconds", self.longest_drain().as_secs_f64(), 0.0..=MAX_SECONDS)?;
        within("the rate", self.rate, 0.001..=10_000.0)?;
        if let Some(attack) = self.attack {
            within("the split", attack.split, 0.0..=1.0)?;
            even_age("the strike age", attack.strike_age, 2, self.ageing_threshold - 2)?;
        }
        let per_second = (self.rate + 1.0 / self.block_time.as_secs_f64()) * self.nodes as f64;
        if per_second * self.duration.as_secs_f64() > MAX_RECEIPTS {
            return Err(ScenarioError::TooLarge("duration, the rate or the number of nodes"));
        }
        if per_second * self.peers as f64 * self.link_delay.as_secs_f64() > MAX_IN_FLIGHT {
            return Err(ScenarioError::TooLarge("rate, the link delay or the number of nodes"));
        }
        match &self.trace {
            Some(trace) if !trace.rows.iter().any(|row| self.workload.takes(row)) => {
                Err(ScenarioError::EmptyWorkload(self.workload))
            }
            _ => Ok(()),
        }
    }

    /// The genesis file's `nimble` section.
    pub fn section(&self) -> Option<NimbleSection> {
        (!self.baseline).then_some(NimbleSection {
            max_delay_ms: self.max_delay_ms,
            commit_depth: self.commit_depth,
            ageing_threshold: self.ageing_threshold,
            pool_capacity: 1 << 18,
            max_promise_gas: MAX_GAS,
        })
    }

    /// How many accounts the genesis must fund. An [`Order`](super::Order) names them by number.
    pub fn accounts(&self) -> u32 {
        self.honest_accounts() + self.attack.map_or(0, |_| attack::ACCOUNTS)
    }

    /// D.
    pub fn max_delay(&self) -> Duration {
        Duration::from_millis(self.max_delay_ms)
    }

    /// The same with a ladder, and so with its AT.
    pub(super) fn with_ladder(&self, ladder: &RrsLadder) -> Self {
        Self { ageing_threshold: ladder.ageing_threshold(), rrs_ladder: Some(ladder.clone()), ..self.clone() }
    }

    /// The RRS of a holder that is not yet green.
    pub(super) fn rrs_at(&self, age: u32) -> u64 {
        let default = RrsLadder::default_for(self.ageing_threshold, self.commit_depth);
        let rung = self.rrs_ladder.as_ref().unwrap_or(&default).rungs().get(age as usize / 2).copied();
        // The attack is the same on the baseline, so that the two can be compared.
        if self.baseline { u64::from(age / 2) } else { rung.unwrap_or(self.commit_depth) }
    }

    pub(super) fn honest_accounts(&self) -> u32 {
        self.trace.as_ref().map_or(workload::ACCOUNTS, |trace| trace.accounts)
    }

    pub(super) fn greatest_threshold(&self) -> u32 {
        2 * (self.commit_depth as u32 + 1)
    }

    pub(super) fn longest_drain(&self) -> Duration {
        self.drain.unwrap_or(self.block_time * 4 * (self.commit_depth as u32 + 1))
    }

    /// The nodes that are measured: all but an attacker's.
    pub(super) fn correct(&self) -> std::ops::Range<usize> {
        usize::from(self.attack.is_some())..self.nodes
    }

    /// Each node's share of the mining: the pools', and the rest spread evenly.
    pub(super) fn power(&self) -> Vec<f64> {
        let mut shares = POOLS[..POOLS.len().min(self.nodes - 1)].to_vec();
        let rest = (1.0 - shares.iter().sum::<f64>()) / (self.nodes - shares.len()) as f64;
        shares.resize(self.nodes, rest);
        if let Some(share) = self.attacker_share {
            shares.iter_mut().for_each(|other| *other *= (1.0 - share) / (1.0 - POOLS[0]));
            shares[0] = share;
        }
        shares
    }

    pub(super) fn to_json(&self) -> Value {
        let mut settings = json!({
            "nodes": self.nodes,
            "peers": self.peers,
            "linkDelayMs": self.link_delay.as_millis() as u64,
            "blockTimeMs": self.block_time.as_millis() as u64,
            "maxDelayMs": self.max_delay_ms,
            "commitDepth": self.commit_depth,
            "ageingThreshold": self.section().map(|section| section.ageing_threshold),
            "baseline": self.baseline,
            "durationSeconds": self.duration.as_secs_f64(),
            "rate": self.rate,
            "workload": self.workload.to_string(),
            "trace": self.trace.as_ref().map(|trace| json!({ "file": trace.name, "rows": trace.rows.len() })),
            "attack": self.attack.map(|attack| json!({ "split": attack.split, "strikeAge": attack.strike_age })),
        });
        self.rrs_ladder.iter().for_each(|ladder| settings["rrsLadder"] = json!(ladder.rungs()));
        self.attacker_share.iter().for_each(|share| settings["attackerShare"] = json!(share));
        settings
    }

    /// The settings that the cases of a study share.
    pub(super) fn describe_network(&self) -> String {
        format!(
            "{} nodes, links of {} ms on average, B = {} s, D = {} ms, C = {}, {} transactions a second for {} s",
            self.nodes,
            self.link_delay.as_millis(),
            self.block_time.as_secs_f64(),
            self.max_delay_ms,
            self.commit_depth,
            self.rate,
            self.duration.as_secs_f64(),
        )
    }

    pub(super) fn describe_rules(&self) -> String {
        match &self.rrs_ladder {
            _ if self.baseline => "baseline".to_owned(),
            Some(ladder) => format!("AT = {} with the ladder {ladder}", self.ageing_threshold),
            None => format!("AT = {}", self.ageing_threshold),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mining_power_is_the_papers() {
        let power = Scenario::paper().power();
        assert_eq!((power[0], power[1]), (0.24, 0.213));
        assert!((power[499] - 0.00026).abs() < 1e-6);
        for nodes in 2..20 {
            assert!((Scenario { nodes, ..Scenario::small() }.power().iter().sum::<f64>() - 1.0).abs() < 1e-9);
        }
        let power = Scenario { attacker_share: Some(0.4), ..Scenario::small() }.power();
        assert!(power[0] == 0.4 && (power.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    }

    #[test]
    fn bad_settings_are_named() {
        let error = |scenario: Scenario| scenario.validate().unwrap_err().to_string();
        assert!(error(Scenario { ageing_threshold: 5, ..Scenario::small() }).contains("even and from 4 to 26, not 5"));
        assert!(error(Scenario { rate: f64::NAN, ..Scenario::small() }).contains("the rate"));
        assert!(error(Scenario { nodes: 0, ..Scenario::small() }).contains("nodes"));
    }
}

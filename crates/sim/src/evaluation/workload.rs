//! The honest transactions.

use super::{MAX_GAS, Scenario, Stream, gap, trace::Row};
use alloy_primitives::{B256, Bytes};
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use std::{fmt, time::Duration};

/// The wei of each account at the genesis. No run can spend it.
pub const FUNDS: u128 = 1 << 126;
/// Every transaction's fee cap. It is far above the base fee unless blocks stay full.
pub const FEE_CAP: u128 = 1_000_000_000_000;

/// The accounts of a generated workload.
pub(super) const ACCOUNTS: u32 = 1000;
/// The transfers among Ethereum's transactions, by the paper.
const TRANSFER_SHARE: f64 = 0.44;
/// A call as long as a token transfer's.
pub(super) const CALL_DATA: Bytes = Bytes::from_static(&[1; 68]);

/// Covers a transfer that declares a dependency.
const LEAST_GAS: u64 = 26_000;
/// Covers a new storage slot.
const CALL_GAS: u64 = 30_000;
/// The most that a byte of call data costs.
const BYTE_GAS: u64 = 40;

/// What clients send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Workload {
    /// Payments, which are usable once promised.
    Transfers,
    /// Calls, whose results are known only at commit.
    Contracts,
    /// 44% transfers and 56% calls.
    Mixed,
}

impl Workload {
    pub(super) fn takes(self, row: &Row) -> bool {
        self == Self::Mixed || (self == Self::Transfers) == row.to.is_some()
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A transaction for a testbed to sign.
#[derive(Clone, Debug)]
pub struct Order {
    /// The account that sends it.
    pub sender: u32,
    /// Its nonce.
    pub nonce: u64,
    /// The account that it pays, or `None` to call the testbed's one contract.
    pub to: Option<u32>,
    /// The wei that it moves.
    pub value: u128,
    /// Its gas limit.
    pub gas: u64,
    /// Its call data.
    pub data: Bytes,
    /// What it declares that it comes after.
    pub dependency: Option<B256>,
}

impl Order {
    pub(super) fn payment(sender: u32, nonce: u64, to: u32, value: u128) -> Self {
        Self { sender, nonce, to: Some(to), value, gas: LEAST_GAS, data: Bytes::new(), dependency: None }
    }
}

/// Clients that send at random times, each always through the same node.
pub(super) struct Clients<'a> {
    scenario: &'a Scenario,
    rng: ChaCha8Rng,
    nonces: Vec<u64>,
    /// The trace's rows, round and round.
    rows: Box<dyn Iterator<Item = &'a Row> + 'a>,
    pub(super) next: Duration,
}

impl<'a> Clients<'a> {
    pub(super) fn new(scenario: &'a Scenario, seed: u64) -> Self {
        let rows = scenario.trace.iter().flat_map(|trace| &trace.rows).filter(|row| scenario.workload.takes(row));
        Self {
            scenario,
            rng: Stream::Workload.of(seed),
            nonces: vec![0; scenario.honest_accounts() as usize],
            rows: Box::new(rows.cycle()),
            next: Duration::ZERO,
        }
    }

    fn invent(&mut self) -> Row {
        let (from, step) = (self.rng.random_range(0..ACCOUNTS), self.rng.random_range(1..ACCOUNTS));
        let is_transfer = self.rng.random_bool(match self.scenario.workload {
            Workload::Transfers => 1.0,
            Workload::Contracts => 0.0,
            Workload::Mixed => TRANSFER_SHARE,
        });
        match is_transfer {
            true => Row { from, to: Some((from + step) % ACCOUNTS), value: 1 << 50, gas: 0, data: Bytes::new() },
            false => Row { from, to: None, value: 0, gas: 0, data: CALL_DATA },
        }
    }

    /// The transaction that is due, and the node that it is sent to.
    pub(super) fn issue(&mut self) -> (usize, Order) {
        self.next += gap(&mut self.rng, Duration::from_secs_f64(1.0 / self.scenario.rate));
        let Row { from, to, value, gas, data } = self.rows.next().cloned().unwrap_or_else(|| self.invent());
        let needed = LEAST_GAS + CALL_GAS * u64::from(to.is_none()) + BYTE_GAS * data.len() as u64;
        let nonce = self.nonces[from as usize];
        self.nonces[from as usize] += 1;
        let nodes = self.scenario.correct();
        let order = Order { sender: from, nonce, to, value, gas: gas.max(needed).min(MAX_GAS), data, dependency: None };
        (nodes.start + from as usize % nodes.len(), order)
    }
}

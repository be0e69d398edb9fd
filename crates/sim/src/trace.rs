//! How a run is written out for people.

use crate::{
    Effect, Happening, Network, Report,
    ledger::{
        index_of, number_of,
        tokens::{self, Coin::CoinCalls},
    },
};
use alloy_consensus::Transaction as _;
use alloy_primitives::{Address, B256, hex};
use alloy_sol_types::SolInterface;
use nimble_ledger::signed;
use nimble_protocol::{Block, Time, Transaction};
use std::{
    fmt::{self, Display, Formatter, Write},
    time::Duration,
};

/// Converts between times and multiples of D.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    pub(crate) delay: Duration,
}

impl Clock {
    pub(crate) fn delays(self, time: Time) -> f64 {
        (time - Time(0)).div_duration_f64(self.delay)
    }
}

/// A short name.
pub(crate) struct Name<T>(pub(crate) T);

impl Display for Name<B256> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "tx {}", hex::encode(&self.0[..3]))
    }
}

impl Display for Name<Address> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            tokens::PLAIN => return f.write_str("the plain token"),
            tokens::PREAPPROVED => return f.write_str("the preapproved token"),
            tokens::PAUSABLE => return f.write_str("the pausable token"),
            _ => {}
        }
        let last_bytes = self.0[16..].iter().fold(0, |number, byte| (number << 8) | u32::from(*byte));
        write!(f, "account {}", number_of(self.0).unwrap_or(last_bytes))
    }
}

impl Display for Name<&Transaction> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Transaction { hash, sender, nonce, to, value, gas_limit, fee_cap, tip, .. } = *self.0;
        write!(f, "{} is {} nonce {nonce}: {value} to {}", Name(hash), Name(sender), Name(to.unwrap_or_default()))?;
        write!(f, ", gas {gas_limit}, cap {fee_cap}, tip {tip}")?;
        if self.0.size > 1024 {
            write!(f, ", {} bytes", self.0.size)?;
        }
        self.0.dependencies.iter().try_for_each(|hash| write!(f, ", after {}", Name(*hash)))?;
        for slot in &self.0.authorizations {
            write!(f, ", authorized by {} nonce {}", Name(slot.address), slot.nonce)?;
        }
        if to.is_some_and(|to| tokens::ALL.contains(&to)) {
            return write!(f, ", {}", Name(CoinCalls::abi_decode(signed(self.0).input()).ok()));
        }
        match Effect::of(self.0) {
            Some(Effect::Pay(payee, most)) => write!(f, ", whose code pays up to {most} to {}", Name(payee)),
            Some(effect) => write!(f, ", {effect:?}"),
            None => Ok(()),
        }
    }
}

impl Display for Name<Option<CoinCalls>> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Some(CoinCalls::transfer(call)) => write!(f, "transfers {} to {}", call.amount, Name(call.to)),
            Some(CoinCalls::transferFrom(call)) => write!(f, "pulls {} from {}", call.amount, Name(call.from)),
            Some(CoinCalls::approve(call)) => write!(f, "approves {} for {}", call.amount, Name(call.spender)),
            Some(CoinCalls::burn(call)) => write!(f, "burns {}", call.amount),
            Some(CoinCalls::setPaused(call)) => f.write_str(if call.paused { "pauses" } else { "unpauses" }),
            None => f.write_str("with short call data"),
        }
    }
}

impl Display for Name<&Block> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let header = self.0.header;
        write!(f, "b{} on b{} at height {}", index_of(header.hash), index_of(header.parent), header.number)?;
        write!(f, ", next base fee {}", header.next_base_fee)?;
        self.0.transactions.iter().try_for_each(|tx| write!(f, ", {}", Name(tx.hash)))
    }
}

impl Display for Name<&Report> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "  node {}: ", self.0.node)?;
        match &self.0.what {
            Happening::Event(kind, status) => write!(f, "{kind} {}", Name(status.hash)),
            Happening::Ready(hash) => write!(f, "holds {}", Name(*hash)),
            Happening::Dropped(status) => {
                write!(f, "dropped {}: {}", Name(status.hash), status.reason.as_deref().unwrap_or_default())
            }
            Happening::Block { block, head, committed } => {
                let [block, head, committed] = [block.header.hash, *head, *committed].map(index_of);
                write!(f, "got b{block}; head b{head}, committed b{committed}")
            }
        }
    }
}

/// Each node's stage and age for a transaction, or `None` if no node has it.
pub(crate) fn standing(network: &mut Network, hash: B256) -> Option<String> {
    let mut line = Name(hash).to_string();
    let mut known = false;
    for node in 0..network.setup().graph.nodes {
        let Some(status) = network.status(node, hash) else { continue };
        known = true;
        let age = status.age.map(|age| format!(" at age {age}")).unwrap_or_default();
        let reason = status.reason.map(|reason| format!(" ({reason})")).unwrap_or_default();
        write!(line, "\n{:12}node {node}: {}{age}{reason}", "", status.status).ok()?;
    }
    known.then_some(line)
}

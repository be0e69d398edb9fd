//! Finds what a block's transactions printed and why they failed, which receipts do not hold.

use super::{Call, TRANSFER_GAS, errors};
use crate::{
    console::{Console, Line},
    error::{Error, Result, revert_reason},
};
use alloy_consensus::Transaction;
use alloy_evm::FromRecoveredTx;
use alloy_sol_types::{Panic, SolError};
use nimble_chain::{Chain, StoredBlock, Tx};
use revm::{
    DatabaseCommit,
    context::{TxEnv, result::ExecutionResult},
    database::CacheDB,
};

/// What a mined transaction did. Its text is escaped and bounded, for a terminal.
#[derive(Debug)]
#[non_exhaustive]
pub struct TransactionReport {
    /// The gas that it used.
    pub gas_used: u64,
    /// Why it failed, if it did.
    pub failure: Option<String>,
    /// Its `console.log` lines.
    pub logs: Vec<String>,
}

/// Reports each transaction of a block on any branch, in order. It runs them again, so it blocks.
pub fn report_transactions(
    chain: &Chain,
    block: &StoredBlock,
    mut tell: impl FnMut(&Tx, TransactionReport),
) -> Result<(), String> {
    if block.transactions.is_empty() {
        return Ok(());
    }
    let receipts = chain.receipts(block.hash).ok_or("its receipts cannot be read")?;
    let (mut replay, mut gas_before) = (Replay { chain, block, started: None }, 0);
    for (index, (tx, receipt)) in block.transactions.iter().zip(receipts.iter()).enumerate() {
        let gas_used = receipt.cumulative_gas_used() - gas_before;
        gas_before += gas_used;
        // A refund can bring a contract's call down to a transfer's gas, but only if it had more to spend.
        let has_no_code = |to| chain.account_summary(block.hash, to).is_some_and(|account| !account.has_code);
        let is_transfer = gas_used == TRANSFER_GAS && (tx.gas_limit() == gas_used || tx.to().is_some_and(has_no_code));
        let (reason, logs) = match receipt.status() && is_transfer {
            true => (None, Vec::new()),
            false => replay.run(index).unwrap_or_else(|error| {
                (None, vec![Line::write(|line| line.push(format!("[it cannot be run again: {error}]")))])
            }),
        };
        let failure = (!receipt.status()).then(|| reason.unwrap_or_else(|| "failed".to_owned()));
        tell(tx, TransactionReport { gas_used, failure, logs });
    }
    Ok(())
}

struct Replay<'a> {
    chain: &'a Chain,
    block: &'a StoredBlock,
    /// The state so far, and the index of the transaction that starts from it.
    started: Option<(Call, usize)>,
}

impl Replay<'_> {
    /// Runs up to and including a transaction, and returns its failure and its lines.
    fn run(&mut self, index: usize) -> Result<(Option<String>, Vec<String>)> {
        let (mut call, next) = self.started.take().map_or_else(|| self.start(index), Ok)?;
        let mut last = (None, Vec::new());
        for tx in &self.block.transactions[next..=index] {
            call.tx = TxEnv::from_recovered_tx(tx.inner(), tx.signer());
            let mut console = Console::default();
            let outcome = call.inspect(&mut console)?;
            call.db.commit(outcome.state);
            last = (failure(outcome.result), console.into_lines());
        }
        self.started = Some((call, index + 1));
        Ok(last)
    }

    fn start(&self, index: usize) -> Result<(Call, usize)> {
        let call = Call {
            db: CacheDB::new(self.chain.state_before(self.block, index)?),
            env: self.chain.spec().evm_env(&self.block.header),
            tx: TxEnv::default(),
            moved_precompiles: Vec::new(),
            estimate_ceiling: 0,
        };
        Ok((call, index))
    }
}

fn failure(result: ExecutionResult) -> Option<String> {
    let error = errors::output(result).err()?;
    Some(Line::write(|line| match error {
        Error::Reverted(output) => write_revert(line, &output),
        halt => line.push(format!("failed: {halt}")),
    }))
}

fn write_revert(line: &mut Line, output: &[u8]) {
    match (Panic::abi_decode(output), revert_reason(output), output.split_first_chunk::<4>()) {
        (Ok(panic), Some(reason), _) => line.push(format!("reverted with panic {:#x}: {reason}", panic.code)),
        (_, Some(reason), _) => line.push(format!("reverted: {reason}")),
        (.., Some((selector, arguments))) => {
            line.push("reverted with custom error ");
            line.push_hex(selector);
            if !arguments.is_empty() {
                line.push(" and arguments ");
                line.push_hex(arguments);
            }
        }
        _ if output.is_empty() => line.push("reverted without a reason"),
        _ => {
            line.push("reverted with ");
            line.push_hex(output);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloy_primitives::{U256, hex};
    use alloy_sol_types::Revert;

    #[test]
    fn each_kind_of_revert_has_its_words() {
        for (output, expected) in [
            (Revert::from("too\nlate").abi_encode(), r"reverted: too\nlate"),
            (Panic { code: U256::from(0x12) }.abi_encode(), "reverted with panic 0x12: division or modulo by zero"),
            (hex!("deadbeef").into(), "reverted with custom error 0xdeadbeef"),
            (hex!("deadbeef01").into(), "reverted with custom error 0xdeadbeef and arguments 0x01"),
            (Revert::SELECTOR.into(), "reverted with custom error 0x08c379a0"),
            (vec![1], "reverted with 0x01"),
            (vec![], "reverted without a reason"),
        ] {
            assert_eq!(Line::write(|line| write_revert(line, &output)), expected);
        }
    }
}

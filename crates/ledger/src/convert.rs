//! Ethereum's transactions and blocks, in the terms of the protocol.

use alloy_consensus::{Header, Transaction as _};
use alloy_eips::eip2718::Encodable2718;
use alloy_primitives::{Address, B256, U256};
use nimble_chain::{AccountChange, AccountSummary, Chain, Change, StoredBlock, Tx, declared_dependencies};
use nimble_protocol::{self as protocol, AccountState, Slot, Transaction};
use std::{collections::BTreeMap, sync::Arc};

/// Describes a transaction. `poolable` says whether it passed the pool's stateless checks.
pub fn describe(chain: &Chain, tx: Tx, poolable: bool) -> Arc<Transaction> {
    let chain_id = U256::from(chain.spec().chain_id());
    let usable = tx.authorization_list().unwrap_or_default().iter();
    let usable = usable.filter(|auth| (auth.chain_id.is_zero() || auth.chain_id == chain_id) && auth.nonce < u64::MAX);
    let authorizations =
        usable.filter_map(|auth| Some(Slot { address: auth.recover_authority().ok()?, nonce: auth.nonce })).collect();
    Arc::new(Transaction {
        hash: *tx.tx_hash(),
        sender: tx.signer(),
        nonce: tx.nonce(),
        to: tx.to(),
        value: tx.value(),
        gas_limit: tx.gas_limit(),
        fee_cap: tx.max_fee_per_gas(),
        tip: tx.priority_fee_or_price(),
        size: tx.encode_2718_len(),
        dependencies: declared_dependencies(&tx),
        authorizations,
        unpoolable: !poolable,
        payload: Some(tx),
    })
}

/// Describes a transaction that counts whether or not the pool would take it.
pub fn describe_any(chain: &Chain, tx: Tx) -> Arc<Transaction> {
    let poolable = chain.check_transaction(&tx).is_ok();
    describe(chain, tx, poolable)
}

/// The transaction that was described.
pub fn signed(tx: &Transaction) -> Tx {
    tx.payload.clone().and_then(|payload| payload.downcast().ok()).expect("every transaction is described here")
}

/// Describes an account. A precompile counts as code, since a plain transfer has no gas to run it.
pub fn account(address: Address, summary: AccountSummary) -> AccountState {
    let has_code = summary.has_code || is_precompile(address);
    AccountState { nonce: summary.nonce, balance: summary.balance, has_code }
}

/// Describes what became of an account.
pub fn account_change(&AccountChange { address, before, after }: &AccountChange) -> protocol::AccountChange {
    protocol::AccountChange { address, before: account(address, before), after: account(address, after) }
}

/// Under any fork up to Osaka.
fn is_precompile(address: Address) -> bool {
    address[..18] == [0; 18] && matches!(u16::from_be_bytes([address[18], address[19]]), 0x01..=0x11 | 0x100)
}

/// Describes a block's place in the tree.
pub fn header(chain: &Chain, hash: B256, header: &Header, total_difficulty: U256) -> protocol::Header {
    // Merged blocks have no difficulty, so there the longer chain is the heavier.
    let length = U256::from(if chain.spec().is_proof_of_stake(header) { header.number } else { 0 });
    protocol::Header {
        hash,
        parent: header.parent_hash,
        number: header.number,
        total_difficulty: total_difficulty.saturating_add(length),
        next_base_fee: chain.spec().next_base_fee(header).map_or(0, u128::from),
    }
}

/// Describes a block. `pooled` gives, for each transaction in turn, the description that it has already.
pub fn block(
    chain: &Chain,
    block: &StoredBlock,
    changes: &[AccountChange],
    mut pooled: impl Iterator<Item = Option<Arc<Transaction>>>,
) -> Arc<protocol::Block> {
    let transaction = |tx: &Tx| pooled.next().flatten().unwrap_or_else(|| describe_any(chain, tx.clone()));
    let mut changes: Vec<_> = changes.iter().map(account_change).collect();
    add_edits(chain, block, &mut changes);
    Arc::new(protocol::Block {
        header: header(chain, block.hash, &block.header, block.total_difficulty),
        transactions: block.transactions.iter().map(transaction).collect(),
        changes,
    })
}

/// Has a block's changes name each account that it edits, since the pool may hold a staged state of it. An edited nonce
/// counts as the one before, or those that it skips would seem to be used up.
fn add_edits(chain: &Chain, block: &StoredBlock, changes: &mut Vec<protocol::AccountChange>) {
    let edits = chain.spec().edits(&block.ommers).unwrap_or_default();
    if edits.is_empty() {
        return;
    }
    let mut all: BTreeMap<Address, _> = changes.drain(..).map(|change| (change.address, change)).collect();
    for edit in edits {
        let change = all.entry(edit.address).or_insert_with(|| {
            let same = chain.account_summary(block.hash, edit.address).unwrap_or_default();
            account_change(&AccountChange { address: edit.address, before: same, after: same })
        });
        if let Change::Nonce(nonce) = edit.change {
            change.before.nonce = nonce;
        }
    }
    changes.extend(all.into_values());
}

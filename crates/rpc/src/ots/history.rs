//! The transactions that concern an address, a page at a time.

use super::editable;
use crate::{
    error::{Error, Result},
    evm::frames::Frames,
    explorer::Explorer,
    json::Json,
    render,
    view::View,
};
use alloy_consensus::Transaction;
use alloy_primitives::{Address, U64};
use nimble_chain::{StoredBlock, Tx};
use serde::Serialize;
use serde_json::json;
use std::ops::ControlFlow;

/// A transaction with no more gas than this has none left for a call of its own.
const TRANSFER_GAS: u64 = 21_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Before,
    After,
}

/// The newest transactions are on the first page, and first in each.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Page {
    txs: Vec<Json>,
    receipts: Vec<Json>,
    first_page: bool,
    last_page: bool,
}

/// Searches away from a block, or from that end of the chain if it is 0.
pub(super) fn search(
    explorer: &mut Explorer,
    address: Address,
    direction: Direction,
    block: u64,
    size: usize,
) -> Result<Page> {
    let head = explorer.chain.head().header.number;
    let mut blocks = Vec::new();
    let (first_page, last_page) = match direction {
        Direction::Before => {
            let newest = block.checked_sub(1).map_or(head, |number| number.min(head));
            (newest == head, fill(explorer, address, (1..=newest).rev(), size, &mut blocks)?)
        }
        Direction::After => {
            let is_all = fill(explorer, address, block.saturating_add(1)..=head, size, &mut blocks)?;
            blocks.reverse();
            (is_all, block == 0)
        }
    };
    let (txs, receipts) = blocks.into_iter().flat_map(|found| found.into_iter().rev()).unzip();
    Ok(Page { txs, receipts, first_page, last_page })
}

/// Adds each block's transactions and receipts until there are `size`, and says whether the heights hold no more.
/// A client goes on from a block's number, so no block is split.
fn fill(
    explorer: &mut Explorer,
    address: Address,
    mut heights: impl Iterator<Item = u64>,
    size: usize,
    blocks: &mut Vec<Vec<(Json, Json)>>,
) -> Result<bool> {
    let mut count = 0;
    let mut scan = || {
        while let Some(block) = explorer.next_block(&mut heights)? {
            let indices = concerning(explorer, &block, address)?;
            if indices.is_empty() {
                continue;
            }
            if count >= size {
                return Ok(false);
            }
            blocks.push(render_all(explorer, &block, &indices)?);
            count += indices.len();
        }
        Ok(true)
    };
    match scan() {
        // A short page still lets the client go on.
        Err(Error::Limit { .. }) if count > 0 => Ok(false),
        outcome => outcome,
    }
}

/// The places of a block's transactions that concern the address, in order.
fn concerning(explorer: &mut Explorer, block: &StoredBlock, address: Address) -> Result<Vec<usize>> {
    let names_it = |tx: &Tx| tx.signer() == address || tx.to() == Some(address);
    let must_run = |tx: &Tx| !names_it(tx) && (tx.gas_limit() > TRANSFER_GAS || tx.is_create());
    let txs = &block.transactions;
    let mut found: Vec<_> = txs.iter().map(names_it).collect();
    if let (Some(first), Some(last)) = (txs.iter().position(must_run), txs.iter().rposition(must_run)) {
        explorer.run_each(block, first..last + 1, |_, index, frames| {
            found[index] |= reaches(&frames, address);
            Ok(ControlFlow::Continue(()))
        })?;
    }
    Ok((0..found.len()).filter(|index| found[*index]).collect())
}

fn reaches(Frames(nodes): &Frames, address: Address) -> bool {
    nodes.iter().map(|node| &node.trace).any(|frame| {
        let has_target = frame.success || !frame.kind.is_any_create();
        has_target && frame.address == address || frame.selfdestruct_refund_target == Some(address)
    })
}

fn render_all(explorer: &mut Explorer, block: &StoredBlock, indices: &[usize]) -> Result<Vec<(Json, Json)>> {
    let view = View::stored(&explorer.chain, block.hash);
    let (first, end) = (indices.first().map_or(0, |first| *first), indices.last().map_or(0, |last| last + 1));
    let receipts = render::receipts(view.spec(), block, &view.receipts()?, first..end);
    let mut rendered = Vec::with_capacity(indices.len());
    for (index, receipt) in (first..).zip(receipts).filter(|(index, _)| indices.binary_search(index).is_ok()) {
        let mut receipt = editable(&receipt)?;
        receipt["timestamp"] = json!(U64::from(block.header.timestamp));
        rendered.push((explorer.keep(&render::included(block, index))?, explorer.keep(&receipt)?));
    }
    Ok(rendered)
}

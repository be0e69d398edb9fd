//! The `ots_` namespace, which the block explorer Otterscan needs.

mod blocks;
mod calls;
mod history;
mod origins;

use crate::{
    cheats::Quantity,
    error::{Error, Result},
    explorer::{BlockArg, explore},
    limits::MAX_PAGE_SIZE,
    module::{Module, read_block},
    render,
    view::View,
};
use alloy_primitives::{Address, B256};
use history::Direction;
use serde::Serialize;
use serde_json::Value;

/// The version of Otterscan's interface.
const API_LEVEL: u8 = 8;

type Number = Quantity<u64>;

pub(crate) fn register(module: &mut Module) {
    module.quick("ots_getApiLevel", |_, ()| Ok(API_LEVEL));
    // Otterscan takes a node without this method for one that it cannot use.
    module.asynchronous("erigon_getHeaderByNumber", |context, (id,): (BlockArg,)| {
        read_block(context, id.0, |view| render::block_header(&view))
    });
    module.asynchronous("ots_hasCode", |context, (address, id): (Address, Option<BlockArg>)| async move {
        let view = View::require(&context.chain, &*context.backend, id.map(|id| id.0)).await?;
        Ok(!view.state()?.code(address)?.is_empty())
    });

    module.asynchronous("ots_getBlockDetails", |context, (id,): (BlockArg,)| blocks::details(context, id.0));
    module.asynchronous("ots_getBlockDetailsByHash", |context, (hash,): (B256,)| blocks::details(context, hash.into()));
    module.asynchronous("ots_getBlockTransactions", |context, (id, page, size): (BlockArg, Number, Number)| {
        read_block(context, id.0, move |view| blocks::transactions(&view, page.0, page_size(size)?))
    });

    module.asynchronous("ots_traceTransaction", |context, (hash,): (B256,)| {
        explore(context, move |explorer| calls::trace(explorer, hash))
    });
    module.asynchronous("ots_getInternalOperations", |context, (hash,): (B256,)| {
        explore(context, move |explorer| calls::internal_operations(explorer, hash))
    });
    module.asynchronous("ots_getTransactionError", |context, (hash,): (B256,)| {
        explore(context, move |explorer| calls::error(explorer, hash))
    });

    for (name, direction) in
        [("ots_searchTransactionsBefore", Direction::Before), ("ots_searchTransactionsAfter", Direction::After)]
    {
        module.asynchronous(name, move |context, (address, block, size): (Address, Number, Number)| {
            explore(context, move |explorer| history::search(explorer, address, direction, block.0, page_size(size)?))
        });
    }
    module.asynchronous("ots_getTransactionBySenderAndNonce", |context, (sender, nonce): (Address, Number)| {
        explore(context, move |explorer| origins::by_nonce(explorer, sender, nonce.0))
    });
    module.asynchronous("ots_getContractCreator", |context, (address,): (Address,)| {
        explore(context, move |explorer| origins::creator(explorer, address))
    });
}

fn page_size(asked: Number) -> Result<usize> {
    let size = usize::try_from(asked.0).unwrap_or(usize::MAX);
    Error::check_limit("too many transactions in a page", size, MAX_PAGE_SIZE)?;
    if size == 0 { Err(Error::params("the page size must be at least 1")) } else { Ok(size) }
}

/// A usual answer, in a form whose fields can be changed.
fn editable(rendered: &impl Serialize) -> Result<Value> {
    serde_json::to_value(rendered).map_err(Error::failed)
}

//! Going back: snapshots, rollbacks, reorgs and resets.

use super::{Caller, Quantity, add, add_setter, names, next_block::within};
use crate::{
    error::{Error, Result},
    eth::{
        accounts::{Sender, fill},
        send,
    },
    limits::MAX_CHEAT_BLOCKS,
    module::Module,
    params::Args,
    view::View,
};
use alloy_consensus::Transaction;
use alloy_eips::{BlockId, eip7825::MAX_TX_GAS_LIMIT_OSAKA};
use alloy_primitives::{Bytes, U64, U256, map::AddressMap};
use alloy_rpc_types_eth::TransactionRequest;
use jsonrpsee::types::Params;
use nimble_chain::Tx;
use serde::Deserialize;
use serde_json::{Map, Value};

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a transaction, signed or as an object")]
enum Given {
    Signed(Bytes),
    Unsigned(Box<TransactionRequest>),
}

#[derive(Deserialize)]
struct Reorg {
    depth: Quantity<u64>,
    /// Each transaction, with the index of the new block that is to have it.
    #[serde(default, alias = "txBlockPairs")]
    tx_block_pairs: Vec<(Given, Quantity<u64>)>,
}

/// Clients send its fields by position, by name, or as the only argument.
impl Args for Reorg {
    fn parse(params: &Params<'_>) -> Result<Self> {
        let json = params.as_str().unwrap_or("[]");
        let wrapped = serde_json::from_str::<(Self,)>(json).map(|(reorg,)| reorg);
        wrapped
            .or_else(|_| serde_json::from_str(json))
            .map_err(|cause| Error::params(format_args!("invalid reorg: {cause}")))
    }
}

pub(super) fn register(module: &mut Module) {
    add(module, names!("snapshot", "evm"), |caller, ()| async move { Ok(U64::from(caller.cheats.snapshot().await?)) });
    add(module, names!("revert", "evm"), |caller, (Quantity(id),): (Quantity<U256>,)| async move {
        Ok(caller.cheats.revert(id.saturating_to()).await?)
    });
    add_setter(module, names!("rollback"), |caller, (depth,): (Option<Quantity<u64>>,)| async move {
        Ok(caller.cheats.reorg(depth.map_or(1, |depth| depth.0), Vec::new()).await?)
    });
    add_setter(module, names!("reorg"), reorg);
    add_setter(module, names!("reset"), |caller, (options,): (Option<Map<String, Value>>,)| async move {
        let options = Value::Object(options.unwrap_or_default());
        // viem sends `forking` even when it is given no chain to fork.
        let forks = |fields: &Value| !fields["jsonRpcUrl"].is_null() || !fields["blockNumber"].is_null();
        if forks(&options) || forks(&options["forking"]) {
            return Err(Error::params("forking a remote chain is not supported"));
        }
        Ok(caller.cheats.reset().await?)
    });
}

async fn reorg(caller: Caller, Reorg { depth: Quantity(depth), mut tx_block_pairs }: Reorg) -> Result<()> {
    let context = &caller.context;
    let height = context.chain.head().header.number;
    within("the depth", depth, 0..=height.min(MAX_CHEAT_BLOCKS)).map_err(Error::params)?;
    let fork = View::require(&context.chain, &*context.backend, Some(BlockId::number(height - depth))).await?;
    let (mut blocks, mut nonces) = (vec![Vec::new(); depth as usize], AddressMap::default());
    let parent = fork.header()?;
    tx_block_pairs.sort_by_key(|(_, index)| index.0);
    for (given, Quantity(index)) in tx_block_pairs {
        let outside = || Error::params(format_args!("block index {index} is not under the depth, {depth}"));
        let block = usize::try_from(index).ok().and_then(|index| blocks.get_mut(index)).ok_or_else(outside)?;
        let tx = match given {
            Given::Signed(raw) => send::decode(context, &raw),
            Given::Unsigned(request) => sign(&caller, &fork, *request, &nonces).await,
        };
        let tx = tx.map_err(Error::params)?;
        fork.spec()
            .check_transaction(&tx, parent.number + 1, parent.timestamp, parent.gas_limit)
            .map_err(Error::params)?;
        nonces.insert(tx.signer(), tx.nonce() + 1);
        block.push(tx);
    }
    Ok(caller.cheats.reorg(depth, blocks).await?)
}

/// Signs a transaction that follows `fork`, and the transactions that left these `nonces`.
async fn sign(caller: &Caller, fork: &View, mut request: TransactionRequest, nonces: &AddressMap<u64>) -> Result<Tx> {
    let context = &caller.context;
    request.from = request.from.or(context.signers.first().map(|signer| signer.address));
    let sender = Sender::find(context, request.from)?;
    let at_fork = fork.state()?.account(sender.address())?.unwrap_or_default().nonce;
    request.nonce.get_or_insert(nonces.get(&sender.address()).copied().unwrap_or(at_fork));
    // No state to estimate on exists yet. Half a block leaves room for it after others.
    request.gas.get_or_insert((fork.header()?.gas_limit / 2).min(MAX_TX_GAS_LIMIT_OSAKA));
    let tx = fill(context, request).await?.build_consensus_tx().map_err(|failure| Error::failed(failure.error))?;
    Ok(sender.sign(tx))
}

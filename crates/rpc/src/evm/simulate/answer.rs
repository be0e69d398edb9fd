//! A simulated block in Geth's JSON form: a block, with the results of its calls.

use super::{code, transaction::Executed};
use crate::{
    error::{Error, Result},
    json::{Json, to_json},
    render,
};
use alloy_eips::eip4895::Withdrawals;
use alloy_primitives::{B256, Bytes, U64, U256};
use alloy_rpc_types_eth::{Header, Log};
use nimble_chain::{FoundLog, StoredBlock};
use reth_primitives_traits::SealedHeader;
use serde::Serialize;
use serde_json::{Value, json};

#[derive(Serialize)]
struct Block<'a> {
    #[serde(flatten)]
    header: Header,
    transactions: Vec<Value>,
    uncles: [B256; 0],
    #[serde(skip_serializing_if = "Option::is_none")]
    withdrawals: Option<&'a Withdrawals>,
    calls: Vec<CallResult>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct CallResult {
    return_data: Bytes,
    logs: Vec<Log>,
    gas_used: U64,
    max_used_gas: U64,
    status: U64,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Value>,
}

pub(super) fn block(block: &StoredBlock, calls: Vec<Executed>, full: bool) -> Result<Json> {
    let header = render::header(SealedHeader::new(block.header.clone(), block.hash));
    let transaction = |(index, call): (usize, &Executed)| {
        if !full {
            return Ok(json!(call.tx.tx_hash()));
        }
        let mut fields = serde_json::to_value(render::included(block, index)).map_err(Error::failed)?;
        // alloy would give a legacy transaction 27.
        fields["v"] = json!(U64::ZERO);
        Ok(fields)
    };
    to_json(&Block {
        header: Header { size: Some(U256::from(block.size)), ..header },
        transactions: calls.iter().enumerate().map(transaction).collect::<Result<_>>()?,
        uncles: [],
        withdrawals: block.withdrawals.as_ref(),
        calls: calls.into_iter().enumerate().map(|(index, call)| call_result(block, index, call)).collect(),
    })
}

fn call_result(block: &StoredBlock, transaction_index: usize, call: Executed) -> CallResult {
    let transaction_hash = *call.tx.tx_hash();
    let log = |(index, log)| {
        render::log(block.hash, &block.header, FoundLog { log, index, transaction_hash, transaction_index })
    };
    let error = call.output.as_ref().err().map(|error| match error {
        Error::Reverted(data) => json!({ "code": code::REVERTED, "message": error.to_string(), "data": data }),
        _ => {
            let hint = if call.is_capped { " (gas limit was capped by the RPC server's global gas cap)" } else { "" };
            json!({ "code": code::HALTED, "message": format!("{error}{hint}") })
        }
    });
    CallResult {
        return_data: call.output.unwrap_or_default(),
        logs: call.logs.into_iter().map(log).collect(),
        gas_used: U64::from(call.gas_used),
        max_used_gas: U64::from(call.gas_before_refund),
        status: U64::from(error.is_none()),
        error,
    }
}

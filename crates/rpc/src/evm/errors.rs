//! The EVM's failures in Geth's words.

use crate::error::{Error, Result};
use alloy_eips::eip4844::VERSIONED_HASH_VERSION_KZG;
use alloy_evm::EvmEnv;
use alloy_primitives::{B256, Bytes};
use nimble_chain::StorageError;
pub(super) use revm::context::result::InvalidTransaction;
use revm::context::{
    TxEnv,
    result::{EVMError, ExecutionResult, HaltReason},
};
use revm::primitives::eip3860::MAX_INITCODE_SIZE;

/// Tells the caller's fault, the inner error, from the node's.
pub(super) fn split<T>(outcome: Result<T, EVMError<StorageError>>) -> Result<Result<T, InvalidTransaction>> {
    match outcome {
        Ok(value) => Ok(Ok(value)),
        Err(EVMError::Transaction(invalid)) => Ok(Err(invalid)),
        Err(other) => Err(Error::failed(other)),
    }
}

/// Why a transaction could not start.
pub(super) fn invalid(cause: InvalidTransaction, tx: &TxEnv, env: &EvmEnv) -> Error {
    Error::failed(format_args!("err: {} (supplied gas {})", invalid_text(cause, tx, env), tx.gas_limit))
}

pub(super) fn invalid_text(cause: InvalidTransaction, tx: &TxEnv, env: &EvmEnv) -> String {
    use InvalidTransaction::*;
    let (sender, cap) = (tx.caller, tx.gas_price);
    match cause {
        LackOfFundForMaxFee { fee, balance } => {
            format!("insufficient funds for gas * price + value: address {sender} have {balance} want {fee}")
        }
        OverflowPaymentInTransaction => {
            format!("insufficient funds for gas * price + value: address {sender} required balance exceeds 256 bits")
        }
        GasPriceLessThanBasefee => format!(
            "max fee per gas less than block base fee: address {sender}, maxFeePerGas: {cap}, baseFee: {}",
            env.block_env.basefee
        ),
        PriorityFeeGreaterThanMaxFee => format!(
            "max priority fee per gas higher than max fee per gas: address {sender}, maxPriorityFeePerGas: {}, \
             maxFeePerGas: {cap}",
            tx.gas_priority_fee.unwrap_or_default()
        ),
        BlobGasPriceGreaterThanMax { block_blob_gas_price, tx_max_fee_per_blob_gas } => format!(
            "max fee per blob gas less than block blob gas fee: address {sender} \
             blobGasFeeCap: {tx_max_fee_per_blob_gas}, blobBaseFee: {block_blob_gas_price}"
        ),
        EmptyBlobs => "blob transaction missing blob hashes".to_owned(),
        TooManyBlobs { .. } => "blob transaction has too many blobs".to_owned(),
        BlobVersionNotSupported => {
            let is_known = |hash: &&B256| hash[0] == VERSIONED_HASH_VERSION_KZG;
            format!("blob {} has invalid hash version", tx.blob_hashes.iter().take_while(is_known).count())
        }
        NonceTooLow { tx, state } => format!("nonce too low: address {sender}, tx: {tx} state: {state}"),
        NonceTooHigh { tx, state } => format!("nonce too high: address {sender}, tx: {tx} state: {state}"),
        CallGasCostMoreThanGasLimit { initial_gas, gas_limit } => {
            format!("intrinsic gas too low: have {gas_limit}, want {initial_gas}")
        }
        GasFloorMoreThanGasLimit { gas_floor, gas_limit } => {
            format!("insufficient gas for floor data gas cost: have {gas_limit}, want {gas_floor}")
        }
        CreateInitCodeSizeLimit => {
            format!("max initcode size exceeded: code size {} limit {MAX_INITCODE_SIZE}", tx.data.len())
        }
        NonceOverflowInTransaction => format!("nonce has max value: address {sender}, nonce: {}", u64::MAX),
        EmptyAuthorizationList => format!("EIP-7702 transaction with empty auth list (sender {sender})"),
        Eip2930NotSupported | Eip1559NotSupported | Eip4844NotSupported | Eip7702NotSupported => {
            "transaction type not supported".to_owned()
        }
        other => other.to_string(),
    }
}

/// Rewords what [`invalid`] gave as Geth's tracers put it, and leaves any other error alone.
pub(super) fn while_tracing(error: Error) -> Error {
    let text = error.to_string();
    let cause = text.strip_prefix("err: ").and_then(|rest| rest.rsplit_once(" (supplied gas "));
    cause.map_or(error, |(cause, _)| Error::failed(format_args!("tracing failed: {cause}")))
}

/// What a finished call returned, or why it failed.
pub(super) fn output(result: ExecutionResult) -> Result<Bytes> {
    match result {
        ExecutionResult::Success { output, .. } => Ok(output.into_data()),
        ExecutionResult::Revert { output, .. } => Err(Error::Reverted(output)),
        ExecutionResult::Halt { reason, .. } => Err(Error::failed(halt_words(&reason))),
    }
}

pub(super) fn halt_words(reason: &HaltReason) -> &str {
    use HaltReason::*;
    match reason {
        OutOfGas(_) => "out of gas",
        InvalidFEOpcode => "invalid opcode: INVALID",
        OpcodeNotFound | NotActivated => "invalid opcode",
        InvalidJump => "invalid jump destination",
        StackUnderflow => "stack underflow",
        StackOverflow => "stack limit reached 1024 (1023)",
        OutOfOffset => "return data out of bounds",
        CreateCollision => "contract address collision",
        PrecompileError => "precompile failed",
        PrecompileErrorWithContext(text) => text,
        NonceOverflow => "nonce uint64 overflow",
        CreateContractSizeLimit => "max code size exceeded",
        CreateContractStartingWithEF => "invalid code: must not begin with 0xef",
        CreateInitCodeSizeLimit => "max initcode size exceeded",
        StateChangeDuringStaticCall | CallNotAllowedInsideStatic => "write protection",
        OverflowPayment | OutOfFunds => "insufficient balance for transfer",
        CallTooDeep => "max call depth exceeded",
    }
}

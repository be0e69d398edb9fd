//! The contracts that tools expect at the same address on every chain.

use alloy_eips::eip2935::{HISTORY_STORAGE_ADDRESS, HISTORY_STORAGE_CODE};
use alloy_primitives::{Address, Bytes};
use tempo_contracts::{
    ARACHNID_CREATE2_FACTORY_ADDRESS, MULTICALL3_ADDRESS, Multicall3, contracts::ARACHNID_CREATE2_FACTORY_BYTECODE,
};

/// Each address with its code.
pub(crate) fn standard() -> [(Address, Bytes); 3] {
    [
        (ARACHNID_CREATE2_FACTORY_ADDRESS, ARACHNID_CREATE2_FACTORY_BYTECODE),
        (MULTICALL3_ADDRESS, Multicall3::DEPLOYED_BYTECODE.clone()),
        (HISTORY_STORAGE_ADDRESS, HISTORY_STORAGE_CODE.clone()),
    ]
}

//! Any ERC-20, as the dashboard and `nimble pay` call it.

use alloy_primitives::{Address, Bytes, U256};
use alloy_sol_types::{SolCall, sol};
use jsonrpsee::core::{ClientError, client::ClientT};
use serde::Serialize;
use serde_json::json;

sol! {
    function transfer(address to, uint256 amount);
    function decimals() returns (uint8);
    function symbol() returns (string);
}

/// With more, one token would not fit in 256 bits.
const MAX_DECIMALS: u8 = 77;
const MAX_SYMBOL_BYTES: usize = 16;

/// Enough for any honest getter, and little to waste on another.
const GETTER_GAS: &str = "0x30000";

/// The input of a call of `transfer`.
pub fn transfer_input(to: Address, amount: U256) -> Bytes {
    transferCall { to, amount }.abi_encode().into()
}

/// How a token's amounts are written.
#[derive(Clone, Debug, Serialize)]
pub struct Denomination {
    /// The digits after the point.
    pub decimals: u8,
    /// Anyone can choose a symbol, so it is left out unless it is one short, printable word.
    pub symbol: Option<String>,
}

impl Denomination {
    /// Asks a node. `None` if the address gives no decimals.
    pub async fn read(node: &impl ClientT, token: Address) -> Result<Option<Self>, ClientError> {
        let decimals = get(node, token, decimalsCall {}).await?.filter(|decimals| *decimals <= MAX_DECIMALS);
        let symbol = get(node, token, symbolCall {}).await?.filter(|symbol| {
            (1..=MAX_SYMBOL_BYTES).contains(&symbol.len()) && symbol.bytes().all(|byte| byte.is_ascii_graphic())
        });
        Ok(decimals.map(|decimals| Self { decimals, symbol }))
    }
}

async fn get<C: SolCall>(node: &impl ClientT, token: Address, call: C) -> Result<Option<C::Return>, ClientError> {
    let call = json!({ "to": token, "gas": GETTER_GAS, "data": Bytes::from(call.abi_encode()) });
    match node.request::<Bytes, _>("eth_call", [call]).await {
        Ok(output) => Ok(C::abi_decode_returns_validate(&output).ok()),
        Err(ClientError::Call(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

//! What is said of payments, in ether or an ERC-20 token.

use alloy_primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};

/// How sure a payment's money is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PaymentState {
    /// Not sure yet; the reason says why.
    Pending,
    /// It will commit, and will move exactly its amount.
    Promised,
    /// It committed, and its amount arrived.
    Delivered,
    /// It was discarded, or committed and moved nothing.
    Failed,
}

/// A transaction, read as a payment.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Payment {
    /// The transaction's hash.
    pub hash: B256,
    /// Whose money it moves.
    pub from: Address,
    /// Who gets the money.
    pub to: Address,
    /// The token, or `None` for ether.
    pub token: Option<Address>,
    /// What it asks to move. Once it is delivered, what arrived.
    pub amount: U256,
    /// How sure that is.
    pub state: PaymentState,
    /// Why it is pending or failed. It ends `so commit decides` if no promise can come.
    pub reason: Option<String>,
}

/// Whether a token's transfers can be promised.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Token {
    /// Its address.
    pub address: Address,
    /// Whether they can.
    pub promisable: bool,
    /// If not, why.
    pub reason: Option<String>,
}

/// Which payments to list.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PaymentFilter {
    /// Who gets the money.
    pub to: Address,
    /// Only those after this cursor of the event log.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<u64>,
    /// How long to wait for one, if there is none yet.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timeout_ms: Option<u64>,
}

/// The payments to an address that some events concern.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PaymentPage {
    /// In the order of those events, each as it is now.
    pub payments: Vec<Payment>,
    /// Where to go on from.
    pub cursor: u64,
}

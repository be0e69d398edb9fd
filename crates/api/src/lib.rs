//! The `nimble_` and `devnet_` RPC namespaces: their types, and client traits for any jsonrpsee client.
//!
//! This crate does not pull in the node. Pass it a client from `jsonrpsee-http-client` or `jsonrpsee-ws-client`:
//!
//! ```
//! # #[cfg(feature = "rpc")]
//! # mod example {
//! use alloy_primitives::{Address, B256, U256};
//! use jsonrpsee::core::ClientError;
//! use nimble_api::{PaymentApiClient, PaymentState};
//!
//! async fn is_paid(
//!     node: &(impl PaymentApiClient + Sync),
//!     hash: B256,
//!     shop: Address,
//!     price: U256,
//! ) -> Result<bool, ClientError> {
//!     // A timeout is not an error, and a hash says nothing of who gets what: check everything.
//!     let payment = node.wait_for_payment(hash, Some(30_000)).await?;
//!     Ok(payment.is_some_and(|payment| {
//!         matches!(payment.state, PaymentState::Promised | PaymentState::Delivered)
//!             && (payment.to, payment.token) == (shop, None)
//!             && payment.amount >= price
//!     }))
//! }
//! # }
//! ```

mod ladder;
#[cfg(feature = "rpc")]
mod methods;
mod payments;
mod types;

#[doc(hidden)]
pub use ladder::RrsLadder;
#[cfg(feature = "rpc")]
pub use methods::{DevnetApiClient, NimbleApiClient, PaymentApiClient};
#[cfg(feature = "rpc")]
#[doc(hidden)]
pub use methods::{DevnetApiServer, NimbleApiServer, PaymentApiServer};
pub use payments::{Payment, PaymentFilter, PaymentPage, PaymentState, Token};
pub use types::{
    Balances, Color, Config, Event, EventFilter, EventKind, EventPage, Health, NimbleSection, Seal, Stage, Status,
};

use alloy_primitives::{Address, address};

/// The access-list entry whose storage keys are the hashes of a transaction's declared dependencies.
pub const DEPENDENCY_ADDRESS: Address = address!("0x00000000000000000000000000006e696d626c65");

/// The most dependencies that one transaction may declare.
pub const MAX_DEPENDENCIES: usize = 64;

//! The `nimble_` and `devnet_` RPC namespaces: their types, and client traits for any jsonrpsee client.
//!
//! This crate does not pull in the node.

#[cfg(feature = "rpc")]
mod methods;
mod types;

#[cfg(feature = "rpc")]
pub use methods::{DevnetApiClient, NimbleApiClient};
#[cfg(feature = "rpc")]
#[doc(hidden)]
pub use methods::{DevnetApiServer, NimbleApiServer};
pub use types::{
    Balances, Color, Config, Event, EventFilter, EventKind, EventPage, Health, NimbleSection, Seal, Stage, Status,
};

use alloy_primitives::{Address, address};

/// The access-list entry whose storage keys are the hashes of a transaction's declared dependencies.
pub const DEPENDENCY_ADDRESS: Address = address!("0x00000000000000000000000000006e696d626c65");

/// The most dependencies that one transaction may declare.
pub const MAX_DEPENDENCIES: usize = 64;

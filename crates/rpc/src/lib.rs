//! JSON-RPC over HTTP, WebSocket and IPC, as Geth answers it, and the `nimble_` namespace.
//!
//! A request enters through `transport`, which applies the guards and the limits and orders a batch's calls. It goes
//! to a method in its namespace's module, where `params` has read its arguments. The method reads the chain directly,
//! at a block that `view` finds, and asks the [`Backend`] for anything else: the pool, promises, peers and mining.
//! Whatever may be slow, such as the EVM (`evm`) or a log search (`logs`), runs on the bounded threads of `workers`.
//! `trace` and `ots` walk the chain through `explorer`, which holds a request to its limits.
//! `render` gives chain data Geth's JSON form, and `error` does the same for failures.

mod admin;
mod backend;
mod cheats;
mod config;
mod console;
mod context;
mod debug;
mod devnet;
mod discover;
mod error;
mod eth;
mod evm;
mod explorer;
mod fee_oracle;
mod filters;
mod id;
mod json;
mod limits;
mod logs;
mod miner;
mod module;
mod net;
mod nimble;
mod ots;
mod params;
mod payments;
mod push;
mod remote_miners;
mod render;
mod room;
mod server;
mod signer;
mod trace;
mod transport;
mod txpool;
mod typed_data;
mod view;
mod web3;
mod workers;

pub use backend::{
    Answer, Backend, DevnetControl, Milestone, MinerCommand, MinerState, NodeDescription, PeerDescription, PoolContent,
};
#[doc(hidden)]
pub use cheats::{CheatAnswer, CheatError, Cheats, Choice, Dropped, Impersonation, Instance, Mining};
pub use config::{Api, HttpConfig, MoreApis, Namespace, RpcConfig, ServerError, UnknownNamespace, WsConfig};
#[doc(hidden)]
pub use evm::report::{TransactionReport, report_transactions};
pub use server::RpcServer;
pub use signer::{address_of, sign_transaction};
pub use transport::guards::{host_allowed, is_json};

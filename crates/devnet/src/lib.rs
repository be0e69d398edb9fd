//! Many full nodes in one process, talking RLPx over real sockets, with links that can be slowed and cut.
//!
//! A [`Plan`] says what the network is: its genesis, its keys and who peers with whom. [`Devnet::start`] runs it.
//! [`Export::write`] turns it into files for Docker Compose or Kubernetes instead.
//! A [`Dashboard`] shows it in a browser.

mod accounts;
mod config;
mod contracts;
mod control;
mod dashboard;
mod dev;
mod devnet;
mod erc20;
mod export;
mod fabric;
mod plan;
mod token;

pub use accounts::{ACCOUNTS, Accounts, AccountsError, MNEMONIC, account_keys};
pub use config::{DevnetConfig, DevnetError};
pub use dashboard::Dashboard;
pub use devnet::Devnet;
#[doc(hidden)]
pub use erc20::{Denomination, transfer_input};
pub use export::{Engine, Export, ExportError, Exported};
pub use plan::{CHAIN_ID, MAX_NODES, Plan};
pub use token::TEST_TOKEN;
#[doc(hidden)]
pub use token::TOKENS_PER_ACCOUNT;

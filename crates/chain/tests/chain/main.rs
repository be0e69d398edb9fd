//! The chain as its callers see it, on real databases.

mod activation;
mod branches;
mod building;
mod edges;
#[cfg(unix)]
mod faults;
mod files;
mod fixtures;
mod harness;
mod invalid;
mod pruning;
mod transactions;

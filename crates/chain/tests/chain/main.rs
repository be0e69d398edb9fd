//! The chain as its callers see it, on real databases.

mod branches;
mod building;
mod files;
mod fixtures;
mod harness;
mod invalid;
mod transactions;

//! The server on loopback, over a real chain and a stand-in for the node.

mod calls;
mod chain;
mod compat;
mod explorer;
mod finality;
mod ids;
mod large_logs;
mod mock;
mod promises;
mod sending;
mod simulate;
mod support;
mod tracers;
mod transports;

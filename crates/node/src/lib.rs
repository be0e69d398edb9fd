//! The event loop that joins protocol, chain, network and RPC.

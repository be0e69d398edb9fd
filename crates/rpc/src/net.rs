//! The `net_` namespace.

use crate::module::Module;
use alloy_primitives::U64;

pub(crate) fn register(module: &mut Module) {
    module.quick("net_version", |context, ()| Ok(context.backend.network_id().to_string()));
    module.quick("net_peerCount", |context, ()| Ok(U64::from(context.backend.peers().len())));
    // A node has no mode in which it does not listen.
    module.quick("net_listening", |_, ()| Ok(true));
}

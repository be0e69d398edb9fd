//! The `web3_` namespace.

use crate::module::Module;
use alloy_primitives::{Bytes, keccak256};

pub(crate) fn register(module: &mut Module) {
    module.quick("web3_clientVersion", |context, ()| Ok(context.client_version.clone()));
    module.reading("web3_sha3", |_, (data,): (Bytes,)| Ok(keccak256(data)));
}

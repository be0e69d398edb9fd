//! Geth's default sync mode is snap sync, which we do not serve. Its operator is told so, and the peer stays.

use crate::{peer::Peer, shared::Shared, wire::eth::HeaderQuery};
use alloy_eips::BlockHashOrNumber;

/// How far below a peer's head Geth takes the state.
const PIVOT_DEPTH: u64 = 64;

/// Whether a peer can snap sync. While it does, its status names headers whose bodies it lacks.
pub(crate) fn is_offered(peer: &Peer) -> bool {
    peer.info.caps.iter().any(|capability| capability.starts_with("snap/"))
}

/// A snap sync begins by asking for our head and its pivot together.
pub(crate) fn notice(net: &Shared, peer: &Peer, query: HeaderQuery) {
    let is_pivot = matches!(query.origin, BlockHashOrNumber::Hash(_))
        && (query.amount, query.skip, query.reverse) == (2, PIVOT_DEPTH - 1, true);
    if is_pivot && is_offered(peer) {
        let advice = "a Geth peer is trying snap sync, which this node does not serve; \
            start it with `--syncmode full` on a new data directory";
        net.warn_once(peer.info.id, peer.info.remote_address, advice.to_owned());
    }
}

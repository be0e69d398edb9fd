//! The `admin_` namespace.

use crate::{NodeDescription, PeerDescription, context::Context, module::Module};
use alloy_primitives::{U256, hex};
use serde_json::{Map, Value, json};

pub(crate) fn register(module: &mut Module) {
    module.quick("admin_nodeInfo", |context, ()| Ok(node_info(context)));
    module.quick("admin_peers", |context, ()| {
        let mut peers = context.backend.peers();
        peers.sort_by_key(|peer| peer.node.id);
        Ok(peers.iter().map(peer_info).collect::<Vec<_>>())
    });
    module.quick("admin_addPeer", |context, (url,): (String,)| Ok(context.backend.add_peer(&url).map(|()| true)?));
    module.quick("admin_removePeer", |context, (url,): (String,)| {
        Ok(context.backend.remove_peer(&url).map(|()| true)?)
    });
}

fn identity(node: &NodeDescription) -> Value {
    let mut info = json!({ "id": hex::encode(node.id), "name": node.name, "enode": node.enode });
    if let Some(enr) = &node.enr {
        info["enr"] = json!(enr);
    }
    info
}

/// Geth writes total difficulty here as a JSON number.
fn number(value: U256) -> Value {
    u64::try_from(value).map_or_else(|_| json!(f64::from(value)), |value| json!(value))
}

fn node_info(context: &Context) -> Value {
    let (node, head, spec) = (context.backend.node_info(), context.chain.head(), context.chain.spec());
    let mut info = identity(&node);
    info["ip"] = json!(node.address.ip());
    info["listenAddr"] = json!(node.address);
    let discovery = node.enode.split_once("?discport=").and_then(|(_, port)| port.parse().ok());
    info["ports"] = json!({ "listener": node.address.port(), "discovery": discovery.unwrap_or(node.address.port()) });
    info["protocols"] = json!({
        "eth": {
            "network": context.backend.network_id(),
            "difficulty": number(head.total_difficulty),
            "genesis": spec.genesis_hash(),
            "config": spec.genesis().config,
            "head": head.hash,
        },
    });
    if let Some(section) = spec.nimble() {
        info["protocols"]["nimble"] = json!(section);
        if spec.activation_block() > 0 {
            info["protocols"]["nimble"]["activationBlock"] = json!(spec.activation_block());
        }
        if let Some(ladder) = spec.rrs_ladder() {
            info["protocols"]["nimble"]["rrsLadder"] = json!(ladder.rungs());
        }
    }
    info
}

fn peer_info(peer: &PeerDescription) -> Value {
    let mut protocols = Map::new();
    for (name, version) in peer.node.caps.iter().filter_map(|cap| cap.split_once('/')) {
        let state = match (name, version) {
            ("eth", "68") => json!({ "version": 68, "difficulty": number(peer.total_difficulty), "head": peer.head }),
            ("nimble", "1") => json!({ "version": 1 }),
            _ => continue,
        };
        protocols.insert(name.to_owned(), state);
    }
    let mut info = identity(&peer.node);
    info["caps"] = json!(peer.node.caps);
    info["protocols"] = protocols.into();
    info["network"] = json!({
        "localAddress": peer.local_address,
        "remoteAddress": peer.node.address,
        "inbound": peer.inbound,
        "trusted": false,
        "static": peer.is_static,
    });
    info
}

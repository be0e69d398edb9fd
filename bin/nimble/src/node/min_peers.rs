//! The default of `--nimble.minpeers`, and when a value is too low to notice a partition.

use nimble_net::{NetConfig, NodeUrl, node_id};
use std::collections::HashSet;

/// Nodes often share one list that names them all, and a node may be listed under two addresses.
pub(super) fn static_peers(net: &NetConfig) -> usize {
    let own = node_id(&net.secret_key);
    net.static_peers.iter().map(NodeUrl::id).filter(|id| *id != own).collect::<HashSet<_>>().len()
}

/// With the node itself, a majority of the nodes that it lists.
pub(super) fn default(net: &NetConfig) -> usize {
    static_peers(net).div_ceil(2).max(1)
}

/// Why both sides of a partition might go on promising, as far as the flags tell.
pub(super) fn weakness(min_peers: usize, net: &NetConfig) -> Option<String> {
    let (listed, majority) = (static_peers(net), default(net));
    match min_peers {
        0 => Some("this node promises even when it is cut off, which is safe only if there is no other node".into()),
        _ if min_peers < majority => {
            Some(format!("both sides of a partition may promise. With {listed} static peers, give {majority} or more"))
        }
        1 if listed == 0 || !net.bootnodes.is_empty() => Some(
            "it only notices being alone. Give half of the network's nodes, or list them all in --p2p.static".into(),
        ),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nimble_devnet::Plan;
    use nimble_node::NodeConfig;
    use std::path::PathBuf;

    /// Node 0 with these static peers, each at an address of its own.
    fn listing(peers: impl IntoIterator<Item = usize>) -> NetConfig {
        let mut net = NodeConfig::new(PathBuf::new(), Plan::node_key(0)).net;
        let url = |(index, port)| NodeUrl::new(node_id(&Plan::node_key(index)), ([127, 0, 0, 1], port).into());
        net.static_peers = peers.into_iter().zip(1..).map(url).collect();
        net
    }

    #[test]
    fn the_default_is_half_of_the_other_nodes_listed() {
        assert_eq!([0, 1, 2, 3, 4, 5].map(|count| default(&listing(1..=count))), [1, 1, 1, 2, 2, 3]);
        assert_eq!([default(&listing([0, 1, 2])), default(&listing([1, 2, 1, 2, 2]))], [1, 1]);
    }

    #[test]
    fn a_value_is_weak_if_a_minority_may_reach_it() {
        let weak = |net: &NetConfig| [0, 1, 2, 3].map(|min_peers| weakness(min_peers, net).is_some());
        assert_eq!(weak(&listing([])), [true, true, false, false]);
        assert_eq!(weak(&listing([0])), [true, true, false, false]);
        assert_eq!(weak(&listing(1..=2)), [true, false, false, false]);
        assert_eq!(weak(&listing(1..=5)), [true, true, true, false]);

        let mut open = listing(1..=2);
        open.bootnodes = listing([3]).static_peers;
        assert_eq!(weak(&open), [true, true, false, false]);
    }
}

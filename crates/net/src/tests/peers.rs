//! Who gets connected, and who does not.

use super::{
    mock::{Mock, Node, branch, config, genesis},
    raw::Raw,
    until,
};
use crate::{
    Gossip, Link, NetConfig, Network, NodeUrl, dial,
    fault::Reason,
    fuzz::SECTION,
    session,
    shared::Shared,
    wire::p2p::{Capability, Hello},
};
use nimble_api::{NimbleSection, RrsLadder};
use std::{sync::Arc, time::Duration};
use tokio::net::TcpStream;

const UP: Link = Link::Up { delay: Duration::ZERO };

/// Dials `node` once and returns why that failed.
async fn refusal(config: NetConfig, host: Arc<Mock>, node: &Node) -> String {
    let stream = TcpStream::connect(node.net.local_addr()).await.unwrap();
    session::establish(&Shared::new(config, host), stream, Some(&node.net.local_url())).await.unwrap_err().to_string()
}

#[tokio::test]
async fn a_busy_port_is_named() {
    let node = Node::with(&[]).await;
    let listen = node.net.local_addr();
    let error = Network::start(NetConfig { listen, ..config() }, Mock::with(&[])).await.unwrap_err().to_string();
    assert!(error.starts_with(&format!("cannot listen for peers on {listen} (TCP): ")), "{error}");
}

#[tokio::test]
async fn peers_that_differ_refuse_each_other_and_name_the_field() {
    let blocks = branch(&genesis(), 3, 0);
    let node = Node::with(&blocks).await;
    let nimble = Some(NimbleSection { ageing_threshold: 4, ..SECTION });
    let said = refusal(NetConfig { nimble, ..config() }, Mock::with(&[]), &node).await;
    assert_eq!(said, "nimble.ageingThreshold differs: ours is 4, theirs is 26");
    let said = refusal(NetConfig { network_id: 8, ..config() }, Mock::with(&[]), &node).await;
    assert_eq!(said, "network id differs: ours is 8, theirs is 7");
    let forked = Mock::with(&blocks);
    forked.state.lock().forks.push(2);
    assert!(refusal(config(), forked, &node).await.starts_with("fork id differs"));
    node.connect(&Node::with(&blocks).await).await;
    until("the one good peer", || !node.story().is_empty()).await;
    assert_eq!(node.story().iter().filter(|word| **word == "connected").count(), 1);
}

#[tokio::test]
async fn peers_must_share_the_ladder() {
    let short = || NetConfig { nimble: Some(NimbleSection { ageing_threshold: 6, ..SECTION }), ..config() };
    let (node, other) = (Node::start(short(), &[]).await, Node::start(short(), &[]).await);
    let ladder = Some(RrsLadder::new(&[0, 4, 12], 12).unwrap());
    node.host.state.lock().ladder = ladder.clone();
    let said = refusal(short(), Mock::with(&[]), &node).await;
    assert_eq!(said, "nimble.rrsLadder differs: ours is [0, 1, 12], theirs is [0, 4, 12]");
    other.host.state.lock().ladder = ladder;
    node.connect(&other).await;
    node.expect_story(&["connected"]).await;
}

#[tokio::test]
async fn peers_must_share_the_activation_block_and_from_there_on_the_section() {
    let (blocks, plain) = (branch(&genesis(), 3, 0), || NetConfig { nimble: None, ..config() });
    let (node, old) = (Node::with(&blocks[..2]).await, Node::start(plain(), &blocks[..2]).await);
    node.host.state.lock().activation_block = 3;
    let said = refusal(config(), Mock::with(&[]), &node).await;
    assert_eq!(said, "nimble.activationBlock differs: ours is 0, theirs is 3");
    node.connect(&old).await;
    node.host.store(&blocks[2..]);
    node.expect_story(&["connected", "disconnected"]).await;
    let said = refusal(config(), node.host.clone(), &old).await;
    assert_eq!(said, "it lacks the nimble section, which holds from block 3");
    assert!(refusal(plain(), Mock::with(&[]), &node).await.starts_with("fork id differs"));
}

#[tokio::test]
async fn a_bad_hello_is_refused_with_the_reason() {
    let node = Node::with(&[]).await;
    type Change = fn(&mut Hello);
    let cases: [(Change, Reason); 4] = [
        (|hello| hello.id.0[0] ^= 1, Reason::WRONG_IDENTITY),
        (|hello| hello.version = 4, Reason::INCOMPATIBLE),
        (|hello| hello.capabilities = vec![Capability { name: "eth".into(), version: 65 }], Reason::USELESS),
        (|hello| hello.name = "x".repeat(100_000), Reason::BREACH),
    ];
    for (change, reason) in cases {
        let (mut raw, mut hello) = Raw::open(&node).await;
        change(&mut hello);
        raw.hello(&hello).await;
        raw.expect_disconnect(reason).await;
    }
    assert!(node.story().is_empty());
}

#[tokio::test]
async fn a_static_peer_is_redialled_until_removed_and_may_have_a_dns_name() {
    // An address of its own, so that no other test can take the port during the restart.
    let listen = if cfg!(target_os = "linux") { "127.0.0.2:0" } else { "127.0.0.1:0" };
    let settings = NetConfig { listen: listen.parse().unwrap(), discovery: true, ..config() };
    let (a, b) = (Node::with(&[]).await, Node::start(settings.clone(), &[]).await);
    a.connect(&b).await;
    b.net.shutdown().await;
    a.expect_story(&["connected", "disconnected"]).await;
    let b = Node::start(NetConfig { listen: b.net.local_addr(), ..settings }, &[]).await;
    a.expect_story(&["connected", "disconnected", "connected"]).await;
    a.net.remove_peer(b.id());
    b.expect_story(&["connected", "disconnected"]).await;

    b.net.add_peer(format!("enode://{:x}@localhost:{}", a.id(), a.net.local_addr().port()).parse().unwrap());
    until("the named peer", || a.session_with(&b).is_some()).await;
    let peer = &a.net.peers()[0];
    assert_eq!((peer.inbound, peer.is_static, peer.caps.join(" ").as_str()), (true, false, "eth/68 nimble/1 nimble/2"));
}

#[tokio::test]
async fn a_client_adds_only_so_many_peers() {
    let (a, b) = (Node::with(&[]).await, Node::with(&[]).await);
    let url = |index: usize| {
        let id = crate::NodeId::left_padding_from(&index.to_be_bytes());
        crate::NodeUrl::new(id, b.net.local_addr())
    };
    // Nothing here waits, so none of them is dialled.
    (0..crate::limits::MAX_WANTED).for_each(|index| a.net.try_add_peer(url(index)).unwrap());
    assert!(a.net.try_add_peer(b.net.local_url()).unwrap_err().contains("the limit is 4096"));
    a.net.try_add_peer(url(0)).unwrap();
    a.net.remove_peer(url(0).id());
    a.net.try_add_peer(b.net.local_url()).unwrap();
}

#[tokio::test]
async fn a_cut_link_is_refused_both_ways_until_healed() {
    let settings = config();
    let (a, b) = (Node::with(&[]).await, Node::start(settings.clone(), &[]).await);
    a.connect(&b).await;
    a.net.set_link(b.id(), Link::Cut);
    b.expect_story(&["connected", "disconnected"]).await;
    assert_eq!(refusal(settings, Mock::with(&[]), &a).await, "the peer left: disconnect requested");
    tokio::time::sleep(Duration::from_millis(300)).await;
    assert!(a.net.peers().is_empty());
    a.net.set_link(b.id(), UP);
    a.expect_story(&["connected", "disconnected", "connected"]).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn crossed_dials_keep_the_one_by_the_lower_id() {
    for _ in 0..8 {
        // The delay makes sure that both dials are under way before either is admitted.
        let slow = || NetConfig { link_delay: Duration::from_millis(20), ..config() };
        let mut nodes = [Node::start(slow(), &[]).await, Node::start(slow(), &[]).await];
        nodes.sort_by_key(Node::id);
        let [low, high] = &nodes;
        low.net.add_peer(high.net.local_url());
        high.net.add_peer(low.net.local_url());
        let inbound = |node: &Node| node.net.peers().iter().map(|peer| peer.inbound).collect::<Vec<_>>();
        until("one connection", || inbound(low) == [false] && inbound(high) == [true]).await;
        low.net.broadcast(Gossip::Ping(1), None);
        high.expect_gossip(&[Gossip::Ping(1)]).await;
        assert!(high.story().chunks(2).all(|pair| ["connected", "disconnected"].starts_with(pair)));
    }
}

#[tokio::test]
async fn a_full_node_refuses_strangers_but_makes_room_for_a_static_peer() {
    let (node, friend) = (Node::start(NetConfig { max_peers: 1, ..config() }, &[]).await, Node::with(&[]).await);
    let mut stranger = Raw::join(&node, None).await;
    node.expect_story(&["connected"]).await;
    assert_eq!(refusal(config(), Mock::with(&[]), &node).await, "the peer left: too many peers");
    node.connect(&friend).await;
    stranger.expect_disconnect(Reason::TOO_MANY_PEERS).await;
}

#[tokio::test]
async fn netrestrict_holds_in_both_directions() {
    let closed = || NetConfig { netrestrict: vec!["127.9.0.0/16".parse().unwrap()], ..config() };
    let (restricted, open) = (Node::start(closed(), &[]).await, Node::with(&[]).await);
    for (settings, target) in [(config(), &restricted), (closed(), &open)] {
        let caller = Shared::new(settings, Mock::with(&[]));
        dial::dial(&caller, &target.net.local_url()).await;
        assert_eq!(caller.table.lock().open_peers().count(), 0);
    }
}

#[tokio::test]
async fn a_bootnode_is_dialled_with_discovery_off() {
    let boot = Node::with(&[]).await;
    let node = Node::start(NetConfig { bootnodes: vec![boot.net.local_url()], ..config() }, &[]).await;
    node.expect_story(&["connected"]).await;
    assert_eq!((node.net.peers()[0].is_static, node.net.local_enr()), (false, None));
}

#[tokio::test]
async fn nodes_find_each_other_through_a_bootnode_in_either_form() {
    let settings = |seed: u8, bootnodes| {
        let secret_key = secp256k1::SecretKey::from_slice(&[seed; 32]).unwrap();
        NetConfig { secret_key, bootnodes, discovery: true, ..config() }
    };
    let boot = Node::start(NetConfig { max_peers: 0, ..settings(1, Vec::new()) }, &[]).await;
    let text = boot.net.local_enr().unwrap();
    let record: NodeUrl = text.parse().unwrap();
    assert_eq!((record.id(), record.to_string()), (boot.id(), text));

    let mut nodes = Vec::new();
    for (seed, url) in [(2, record), (3, boot.net.local_url()), (4, boot.net.local_url())] {
        nodes.push(Node::start(settings(seed, vec![url]), &[]).await);
    }
    until("a full mesh", || nodes.iter().all(|node| node.net.peers().len() == 2)).await;
    assert!(boot.net.peers().is_empty());
}

//! Formats, with no sockets.

use super::mock::{branch, genesis, hash, td, tx, tx_with_input};
use crate::{
    NodeUrl, UrlError, fuzz,
    limits::MAX_GOSSIP_TRANSACTIONS,
    node_id,
    rlpx::{
        ecies::{self, random_key},
        handshake::Handshake,
    },
    wire::{
        self, Message, RawList, compact,
        eth::{self, HeaderQuery, Status},
        list, nimble,
        p2p::{self, Capability, Hello},
    },
};
use alloy_eip2124::{ForkHash, ForkId};
use alloy_primitives::{B256, hex};
use bytes::BytesMut;
use rand::{Rng, SeedableRng, rngs::StdRng};
use secp256k1::{SECP256K1, SecretKey};

#[test]
fn handshake_ignores_a_later_version_and_its_extra_fields() {
    let (caller, callee) = (Handshake::random(random_key()), Handshake::random(random_key()));
    let callee_key = callee.key.public_key(SECP256K1);
    let text = list(&[&caller.signature(&callee_key), &node_id(&caller.key), &caller.nonce, &56u8, &"more"]);
    let auth = ecies::seal(&callee_key, [text, vec![0xaa; 300]].concat()).unwrap();

    let (id, ack, (_, mut decoder)) = callee.read_auth(&auth).unwrap();
    assert_eq!(id, node_id(&caller.key));
    let (mut encoder, _) = caller.read_ack(&auth, &ack).unwrap();
    for data in [&b""[..], b"sixteen bytes ..", b"and one more than that"] {
        let mut stream = Vec::new();
        encoder.encode(data, &mut stream).unwrap();
        assert_eq!(decoder.decode(&mut BytesMut::from(&stream[..]), 100).unwrap().unwrap(), data);
    }

    let later_ack = list(&[&node_id(&callee.ephemeral), &callee.nonce, &57u8, &vec![1u64, 2]]);
    assert!(caller.read_ack(&auth, &ecies::seal(&caller.key.public_key(SECP256K1), later_ack).unwrap()).is_ok());
    assert!(Handshake::random(random_key()).read_auth(&auth).is_err(), "meant for another node");
}

#[test]
fn any_changed_bit_of_a_frame_is_caught() {
    for position in 0..64 {
        let (caller, callee) = (Handshake::random(random_key()), Handshake::random(random_key()));
        let auth = caller.auth(&node_id(&callee.key)).unwrap();
        let (_, ack, (_, mut decoder)) = callee.read_auth(&auth).unwrap();
        let mut stream = Vec::new();
        caller.read_ack(&auth, &ack).unwrap().0.encode(b"payment", &mut stream).unwrap();
        stream[position] ^= 1;
        assert_eq!(decoder.decode(&mut stream[..].into(), 100).unwrap_err().to_string(), "frame fails authentication");
    }
}

#[test]
fn hello_ignores_extra_fields_and_control_characters() {
    let id = node_id(&random_key());
    let capability = list(&[&"eth", &68u8, &"more"]);
    let hello = Hello::decode(&list(&[&55u8, &"a\nb", &RawList(&capability), &9999u16, &id, &"more"])).unwrap();
    assert_eq!((hello.name.as_str(), hello.id, hello.offers("eth", 68)), ("a?b", id, true));
}

#[test]
fn nimble_format_is_fixed() {
    assert_eq!(nimble::encode_status(&fuzz::SECTION, 0, None), hex!("ca 64 0c 1a 8203e8 830f4240"));
    assert_eq!(wire::pack(nimble::PING, &nimble::encode_heartbeat(5))[..], hex!("23 02 04 c105"));
    assert_eq!(nimble::encode_status(&fuzz::SECTION, 9, None), hex!("cb 64 0c 1a 8203e8 830f4240 09"));
    assert!(nimble::check_status(&fuzz::SECTION, 0, None, &hex!("cb 64 0c 1a 8203e8 830f4240 80")).is_ok());
    let fault = nimble::check_status(&fuzz::SECTION, 0, None, &hex!("ca 64 0d 1a 8203e8 830f4240")).unwrap_err();
    assert_eq!(fault.to_string(), "nimble.commitDepth differs: ours is 12, theirs is 13");
}

#[test]
fn a_status_without_a_ladder_has_the_default_one() {
    let section = nimble_api::NimbleSection { ageing_threshold: 6, ..fuzz::SECTION };
    let [default, steep] = [1, 4].map(|rung| nimble_api::RrsLadder::new(&[0, rung, 12], 12).unwrap());
    let (without, with) = (hex!("ca 64 0c 06 8203e8 830f4240"), hex!("cf 64 0c 06 8203e8 830f4240 80 c380040c"));
    assert_eq!(nimble::encode_status(&section, 0, Some(&default)), without);
    assert_eq!(nimble::encode_status(&section, 0, Some(&steep)), with);
    let check = |ours, theirs: &[u8]| nimble::check_status(&section, 0, ours, theirs).map_err(|it| it.to_string());
    assert_eq!([check(Some(&default), &without), check(Some(&steep), &with)], [Ok(()), Ok(())]);
    assert_eq!(check(Some(&steep), &hex!("d0 64 0c 06 8203e8 830f4240 80 c380040c 01")), Ok(()));
    let said = check(Some(&steep), &without).unwrap_err();
    assert_eq!(said, "nimble.rrsLadder differs: ours is [0, 4, 12], theirs is [0, 1, 12]");
    assert!(check(None, &with).is_err() && check(None, &hex!("cc 64 0c 06 8203e8 830f4240 80 c0")).is_err());
}

#[test]
fn sizes_are_checked_before_memory_is_spent() {
    let bomb = Message::unpack(&hex!("12 ffffffff0f"), 1000).unwrap_err();
    assert_eq!(bomb.to_string(), "4294967295 message bytes where the limit is 1000");
    let payload = alloy_rlp::encode(RawList(&vec![0xc0; MAX_GOSSIP_TRANSACTIONS + 1])).into();
    let crowd = eth::decode_transactions(&Message { code: eth::TRANSACTIONS, payload }, |_| false).unwrap_err();
    assert_eq!(crowd.to_string(), "16385 transactions where the limit is 16384");
}

#[test]
fn what_no_valid_block_holds_is_refused_before_it_is_decoded() {
    let mut header = branch(&genesis(), 1, 0).remove(0).header;
    header.gas_limit = 30_000_000;
    // None of these items would decode, so a refusal for their number shows that nothing tried to.
    let (tiny, empty) = (hex!("c6 808080808080").repeat(10_000), [0xc0; 70_000]);
    let cases: [([&[u8]; 3], _); 3] = [
        ([&tiny, &[], &[]], "105000000 gas or more in transactions where the limit is 30000000"),
        ([&[], &empty, &[]], "70000 ommers where the limit is 2"),
        ([&[], &[], &empty], "70000 withdrawals where the limit is 0"),
    ];
    for (parts, text) in cases {
        let [txs, ommers, withdrawals] = parts.map(RawList);
        let block = eth::decode_block(&list(&[&header, &txs, &ommers, &withdrawals])).unwrap_err();
        let response = list(&[&1u8, &RawList(&list(&[&txs, &ommers, &withdrawals]))]);
        let bodies = eth::decode_bodies(&response, std::slice::from_ref(&header)).unwrap_err();
        assert_eq!([block.to_string(), bodies.to_string()], [0; 2].map(|_| format!("invalid block: {text}")));
    }

    header.extra_data = vec![0; 33].into();
    let headers = |header: &alloy_consensus::Header| eth::decode_headers(&list(&[&1u8, &vec![header.clone()]]));
    assert_eq!(headers(&header).unwrap_err().to_string(), "33 bytes of extra data where the limit is 32");
    header.number = 0;
    assert!(headers(&header).is_ok(), "a genesis may have more");
}

#[test]
fn a_transaction_too_long_for_the_pool_is_passed_over() {
    use alloy_eips::Encodable2718;
    let overhead = tx_with_input(1, vec![0; 100_000]).encode_2718_len() - 100_000;
    let [longest, long] = [0, 1].map(|more| tx_with_input(1, vec![0; (128 << 10) - overhead + more]));
    let (longest, long) = (longest.inner(), long.inner());
    let message = Message { code: eth::TRANSACTIONS, payload: list(&[long, longest]).into() };
    assert_eq!(eth::decode_transactions(&message, |_| false).unwrap(), std::slice::from_ref(longest));
    let is_evidence = |second| nimble::decode_conflict(&nimble::encode_conflict(longest, second)).unwrap().is_some();
    assert_eq!([is_evidence(longest), is_evidence(long)], [true, false]);
}

#[test]
fn urls_round_trip_and_bad_ones_name_the_cause() {
    let id = format!("{:x}", node_id(&random_key()));
    for address in ["127.0.0.1:30303", "[::1]:1", "node-0.nimble.test:30303?discport=30301"] {
        let text = format!("enode://{id}@{address}");
        assert_eq!(text.parse::<NodeUrl>().unwrap().to_string(), text);
        assert_eq!(format!(" {}\r\n", text.replace(&id, &id.to_uppercase())).parse::<NodeUrl>(), text.parse());
    }
    let error = |text: String| text.parse::<NodeUrl>().unwrap_err();
    assert_eq!(error("127.0.0.1:30303".into()), UrlError::Scheme);
    assert_eq!(error(format!("enode://{id}")), UrlError::NoAddress);
    assert_eq!(error(format!("enode://{}@a:1", "0".repeat(128))), UrlError::Key);
    assert_eq!(error(format!("enode://{id}@a b:1")), UrlError::Host("a b".into()));
    assert_eq!(error(format!("enode://{id}@a:70000")), UrlError::Port("70000".into()));
    assert!(matches!(error("enr:AAAA".into()), UrlError::Record(_)));
}

type Target = fn(&[u8]) -> bool;

/// A valid input of every kind, with its fuzz target.
fn samples() -> Vec<(&'static str, Target, Vec<u8>)> {
    let blocks = branch(&genesis(), 3, 0);
    let (block, txs) = (&blocks[2], [tx(1), tx(2)]);
    let (first, second, hashes) = (txs[0].inner(), txs[1].inner(), vec![hash(block)]);
    let fork_id = ForkId { hash: ForkHash([1; 4]), next: 9 };
    let status = Status { version: 68, network_id: 1, td: td(block), head: hash(block), genesis: B256::ZERO, fork_id };
    let query = HeaderQuery { origin: hash(block).into(), amount: 2, skip: 1, reverse: true };
    let key = SecretKey::from_slice(&[2; 32]).unwrap();
    let (id, caller) = (node_id(&key), Handshake { key, ephemeral: key, nonce: B256::ZERO });
    let capabilities = vec![Capability { name: "eth".into(), version: 68 }];
    let hello = Hello { version: 5, name: "sample".into(), capabilities, id };

    let (named, mut roomy) = (fuzz::transaction(), eth::view(block));
    (roomy.header.gas_limit, roomy.body.transactions) = (1 << 25, vec![&named, first, &named]);

    let coded = |code: u8, payload: Vec<u8>| [vec![code], payload].concat();
    let eth = |code, payload| ("eth", fuzz::eth as Target, coded(code, payload));
    let nimble = |code, payload| ("nimble", fuzz::nimble as Target, coded(code, payload));
    let auth = list(&[&caller.signature(&key.public_key(SECP256K1)), &id, &caller.nonce, &4u8]);
    vec![
        ("rlpx_handshake", fuzz::rlpx_handshake, auth),
        ("rlpx_handshake", fuzz::rlpx_handshake, list(&[&id, &caller.nonce, &4u8])),
        ("rlpx_frame", fuzz::rlpx_frame, wire::pack_plain(p2p::HELLO, &hello.encode()).into()),
        ("rlpx_frame", fuzz::rlpx_frame, wire::pack(eth::NEW_BLOCK, &list(&[block, &td(block)])).into()),
        eth(eth::STATUS, alloy_rlp::encode(status)),
        eth(eth::NEW_BLOCK_HASHES, alloy_rlp::encode(RawList(&list(&[&hash(block), &3u8])))),
        eth(eth::TRANSACTIONS, list(&[first, second])),
        eth(eth::GET_HEADERS, list(&[&1u8, &query])),
        eth(eth::HEADERS, list(&[&1u8, &vec![block.header.clone()]])),
        eth(eth::GET_BODIES, list(&[&1u8, &hashes])),
        eth(eth::BODIES, list(&[&1u8, &vec![block.body.clone()]])),
        eth(eth::NEW_BLOCK, list(&[block, &td(block)])),
        eth(eth::NEW_POOLED_HASHES, eth::encode_pooled_hashes(&txs)),
        eth(eth::POOLED, list(&[&1u8, &vec![first.clone()]])),
        nimble(nimble::STATUS, nimble::encode_status(&fuzz::SECTION, 0, None)),
        nimble(nimble::CONFLICT, nimble::encode_conflict(first, second)),
        nimble(compact::BLOCK, compact::encode_block(&roomy, td(block), &[true, false, true], usize::MAX).unwrap()),
        nimble(compact::GET_TRANSACTIONS, list(&[&1u8, &compact::Query { block: hash(block), places: vec![0, 300] }])),
        nimble(compact::TRANSACTIONS, list(&[&1u8, &vec![&named]])),
        nimble(nimble::PING, nimble::encode_heartbeat(u64::MAX)),
        nimble(nimble::PONG, nimble::encode_ages(&[(B256::ZERO, 3), (B256::repeat_byte(1), 25)])),
    ]
}

#[test]
fn decoders_survive_mutated_input() {
    let mut rng = StdRng::seed_from_u64(1);
    for (index, (name, target, sample)) in samples().into_iter().enumerate() {
        assert!(target(&sample), "sample {index} of {name} is valid");
        let mut refused = 0;
        for _ in 0..300 {
            let mut data = sample.clone();
            for _ in 0..rng.random_range(1..4) {
                let at = rng.random_range(0..data.len());
                match rng.random_range(0..5) {
                    0 => data.truncate(at + 1),
                    1 => data.insert(at, rng.random()),
                    2 => data[at] = [0x00, 0x80, 0xb8, 0xbf, 0xc0, 0xf8, 0xff][rng.random_range(0..7)],
                    _ => data[at] ^= 1 << rng.random_range(0..8),
                }
            }
            refused += usize::from(!target(&data));
        }
        assert!(refused > 0, "sample {index} of {name} is accepted however it is damaged");
    }
}

#[test]
#[ignore = "writes the starting corpus into fuzz/corpus"]
fn write_fuzz_corpus() {
    for (index, (name, target, sample)) in samples().into_iter().enumerate() {
        assert!(target(&sample));
        let folder = format!("{}/../../fuzz/corpus/{name}", env!("CARGO_MANIFEST_DIR"));
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(format!("{folder}/sample-{index}"), sample).unwrap();
    }
}

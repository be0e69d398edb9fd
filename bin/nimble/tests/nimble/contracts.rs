//! The contracts of a new devnet, and the devnets from before it had them.

use crate::{
    harness::*,
    process::{Running, fail, succeed},
};
use alloy_primitives::{Address, B256, Bytes, U256};
use nimble_chain::ChainSpec;
use nimble_devnet::{Engine, Export, Plan};
use serde_json::json;
use std::{fs, path::Path};

/// The default flags' genesis with nothing but accounts, then with the contracts, and then with the token too. Data
/// directories depend on these, so no update of the contracts' sources may change them.
const GENESES: [&str; 3] = [
    "0x3e23d235c075bad952a613b5d4458c8d77bff4b46001e4b24f61d1dff640ec92",
    "0xf59a476f9bf1f2a342e398edd43e3d68fc7038dadc8c19ba4627912d83c5be0d",
    "0x1e2d5fba6a06467ddf3481e0e0d7cd2dd65ae9be50601ba2f36f507617fd720a",
];

const DEPLOYER: &str = "0x4e59b44847b379578588920cA78FbF26c0B4956C";
const MULTICALL: &str = "0xcA11bde05977b3631167028862bE2a173976CA11";
const HISTORY: &str = "0x0000F90827F1C53a10cb7A02335B175320002935";

fn generation(index: usize) -> Plan {
    let mut plan = Plan::default();
    plan.contracts |= index >= 1;
    plan.token |= index >= 2;
    plan
}

async fn start(dir: &Path, flags: &str) -> (Running, Rpc) {
    let mut devnet = Running::start(dir, "", &format!("devnet --no-mining --http.port 0 --port 0 {flags}"));
    let last = devnet.word_after("--payee-rpc http://").await;
    (devnet, Rpc::new(last.parse().unwrap()))
}

#[tokio::test]
async fn a_new_devnet_has_the_usual_contracts_and_always_the_same_genesis() {
    let dir = tempfile::tempdir().unwrap();
    let (_devnet, node) = start(dir.path(), "--nodes 1").await;
    assert_eq!(node.block("0x0").await.1.to_string(), GENESES[2]);
    let first = node.mine(1).await;
    node.mine(1).await;
    let call = async |to: &str, data: String| node.call::<Bytes>("eth_call", json!([{ "to": to, "data": data }])).await;
    assert_eq!(call(HISTORY, B256::with_last_byte(1).to_string()).await, first[..]);
    // getChainId()
    assert_eq!(U256::from_be_slice(&call(MULTICALL, "0x3408e470".into()).await), 31337);
    let created = DEPLOYER.parse::<Address>().unwrap().create2_from_code(B256::ZERO, [0]);
    assert_eq!(call(DEPLOYER, format!("{}00", B256::ZERO)).await, created[..]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_devnet_of_any_generation_keeps_its_genesis_and_can_grow() {
    for (index, genesis) in GENESES.into_iter().enumerate() {
        let (dir, mut older) = (tempfile::tempdir().unwrap(), generation(index));
        older.nodes = 1;
        let (devnet, nodes) = devnet_with(older, |config| config.datadir = Some(dir.path().join("data"))).await;
        assert_eq!(nodes[0].block("0x0").await.1.to_string(), genesis);
        let head = nodes[0].mine(2).await;
        devnet.shutdown().await;
        let (devnet, added) = start(dir.path(), "--nodes 2 --datadir data").await;
        added.reach(head).await;
        assert_eq!(devnet.output().contains("Test token"), index == 2);
        if index < 2 {
            assert!(fail(dir.path(), &format!("pay --rpc http://{} --token", added.addr)).contains("no test token"));
        }
    }
}

#[test]
fn an_export_of_any_generation_keeps_its_genesis_when_it_grows() {
    let dir = tempfile::tempdir().unwrap();
    let export = |name: &str| {
        succeed(dir.path(), &format!("devnet export --compose {name} --nodes 5 --force"));
        let file = fs::read_to_string(dir.path().join(name).join("genesis.json")).unwrap();
        ChainSpec::from_json(&file).unwrap().genesis_hash().to_string()
    };
    for (index, genesis) in GENESES.into_iter().enumerate() {
        Export::new(generation(index), Engine::Compose, "image".into()).write(&dir.path().join(genesis)).unwrap();
        assert_eq!(export(genesis), genesis);
    }
    assert_eq!(export("new"), GENESES[2]);
}

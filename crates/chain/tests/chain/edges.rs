//! Rules in which revm alone would part from Geth v1.11.6.

use crate::harness::*;
use alloy_consensus::{TxEip1559, TxLegacy};
use alloy_evm::eth::dao_fork::{DAO_HARDFORK_ACCOUNTS, DAO_HARDFORK_BENEFICIARY};
use alloy_primitives::{Address, B256, U256};
use nimble_chain::{Chain, Tx};
use serde_json::{Value, json};

const TARGET: Address = Address::repeat_byte(0xcc);

/// London's genesis with the forks from `first` on left out.
fn before(first: &str) -> Value {
    let mut genesis = london();
    let forks =
        ["eip150", "eip155", "eip158", "byzantium", "constantinople", "petersburg", "istanbul", "berlin", "london"];
    for fork in forks.iter().skip_while(|fork| **fork != first) {
        genesis["config"][format!("{fork}Block")] = Value::Null;
    }
    genesis
}

fn legacy(nonce: u64, to: Address, wei: u64) -> Tx {
    sign(1, TxLegacy { nonce, gas_limit: 100_000, to: to.into(), value: U256::from(wei), ..Default::default() })
}

#[test]
fn code_is_a_delegation_only_from_prague_on() {
    for (mut genesis, is_followed) in [(london(), false), (osaka(), true)] {
        let code = format!("0xef0100{STORE:x}");
        genesis["alloc"][TARGET.to_string()] = json!({ "balance": "0", "code": code });
        genesis["alloc"][account(2).to_string()]["code"] = json!(code);
        let node = Node::new(&genesis);
        let input = [B256::with_last_byte(1), B256::with_last_byte(9)].concat().into();
        let block = node.extend(&[sign(1, TxEip1559 { input, ..call(0, TARGET) })]);
        assert_eq!(node.slot(block.hash, TARGET, 1) == U256::from(9), is_followed);
        assert_eq!(block.header.gas_used < 200_000, is_followed);
        // EIP-3607: an account with any other code sends nothing.
        assert_eq!(node.draft(block.hash, 1, &[pay(2, 0, 1)]).transactions.len(), usize::from(is_followed));
    }
}

#[test]
fn a_fee_may_pass_128_bits() {
    let (mut genesis, rich) = (london(), U256::ONE << 200usize);
    genesis["alloc"][account(1).to_string()]["balance"] = json!(rich);
    let node = Node::new(&genesis);
    let tip = 1u128 << 120;
    let wide = TxEip1559 { max_fee_per_gas: u128::MAX, max_priority_fee_per_gas: tip, ..call(0, PAYEE) };
    assert!(node.draft(node.genesis(), 1, &[sign(2, wide.clone())]).transactions.is_empty());

    let block = node.extend(&[sign(1, TxEip1559 { value: U256::from(5), ..wide })]);
    let after = |address| node.account_summary(block.hash, address).unwrap();
    let (tips, burnt) = (U256::from(tip) * U256::from(21_000), block.header.base_fee_per_gas.unwrap() * 21_000);
    assert_eq!((after(account(1)).nonce, after(account(1)).balance), (1, rich - tips - U256::from(burnt + 5)));
    assert_eq!(after(Address::repeat_byte(1)).balance, tips + U256::from(2 * ETHER));
}

#[test]
fn stores_are_net_metered_from_constantinople_until_petersburg() {
    // Two stores to a slot: its first value, theirs, and the gas after refunds with and without EIP-1283.
    for (first, [a, b], net, plain) in [
        (0, [0, 0], 412, 10_012),
        (0, [1, 0], 20_212 - 19_800, 25_012 - 15_000),
        (0, [1, 2], 20_212, 25_012),
        (1, [0, 1], 5_212 - 4_800, 25_012 - 15_000),
        (1, [2, 3], 5_212, 10_012),
    ] {
        let mut genesis = before("constantinople");
        (genesis["config"]["constantinopleBlock"], genesis["config"]["petersburgBlock"]) = (json!(2), json!(3));
        let code = format!("0x60{a:02x}60005560{b:02x}600055");
        let targets = [1, 2, 3].map(|byte| Address::repeat_byte(0xc0 + byte));
        for target in targets {
            let storage = json!({ "0x00": format!("{first:#x}") });
            genesis["alloc"][target.to_string()] = json!({ "balance": "0", "code": code, "storage": storage });
        }
        let node = Node::open(Node::new(&genesis).stop());
        let used = (0..).zip(targets).map(|(nonce, to)| node.extend(&[legacy(nonce, to, 0)]).header.gas_used - 21_000);
        assert_eq!(Vec::from_iter(used), [plain, net, plain], "{code} on {first}");
    }
}

#[test]
fn the_dao_fork_leaves_empty_accounts_only_before_eip158() {
    for (eip158, transactions) in [(1, 0), (1, 1), (2, 0)] {
        let mut genesis = before("byzantium");
        for (key, start) in [("daoForkBlock", 1), ("eip150Block", 1), ("eip155Block", 1), ("eip158Block", eip158)] {
            genesis["config"][key] = json!(start);
        }
        genesis["config"]["daoForkSupport"] = json!(true);
        genesis["alloc"][DAO_HARDFORK_ACCOUNTS[0].to_string()] = json!({ "balance": "7" });
        let node = Node::new(&genesis);
        let block = node.extend(&[legacy(0, DAO_HARDFORK_ACCOUNTS[1], 3)][..transactions]);
        let state = node.state(block.hash).unwrap();
        let left = DAO_HARDFORK_ACCOUNTS.iter().filter(|address| state.account(**address).unwrap().is_some()).count();
        assert_eq!(left, if eip158 == 1 { transactions } else { DAO_HARDFORK_ACCOUNTS.len() });
        assert_eq!(node.balance(block.hash, DAO_HARDFORK_BENEFICIARY), 7);
    }
}

#[test]
fn init_refuses_balances_that_could_overflow_and_no_others() {
    let most = U256::MAX - U256::from(u128::MAX);
    let init = |mut genesis: Value, [first, second]: [U256; 2]| {
        genesis["alloc"] =
            json!({ PAYEE.to_string(): { "balance": first }, TARGET.to_string(): { "balance": second } });
        let dir = tempfile::tempdir().unwrap();
        let result = Chain::init(dir.path(), &spec(&genesis)).map_err(|error| error.to_string());
        assert_eq!(Chain::is_initialized(dir.path()), result.is_ok());
        result
    };
    for genesis in [london(), osaka()] {
        assert_eq!(init(genesis.clone(), [most, U256::ZERO]), Ok(()));
        for balances in [[most, U256::ONE], [U256::MAX, U256::MAX]] {
            assert!(init(genesis.clone(), balances).unwrap_err().contains("`alloc`: its balances add up"));
        }
    }
    // Geth's `--dev` genesis is like this one, which is never mined.
    let mut merged = london();
    merged["config"]["terminalTotalDifficulty"] = json!(0);
    assert_eq!(init(merged, [U256::MAX, U256::ZERO]), Ok(()));
}

#[test]
fn a_chain_has_not_merged_until_its_head_has() {
    let mined = Node::new(&london()).extend(&[]);
    let mut genesis = london();
    genesis["config"]["terminalTotalDifficulty"] = json!(mined.total_difficulty);
    let node = Node::new(&genesis);
    node.set_head(node.insert(mined.to_block()).unwrap().block.hash).unwrap();
    assert!(!node.has_merged());
    let unsealed = node.pending([]).unwrap().to_stored().to_block();
    node.set_head(node.insert(unsealed).unwrap().block.hash).unwrap();
    assert!(node.has_merged());
}

#[test]
fn a_reverted_call_removes_an_empty_ripemd_account_only_if_it_paid_nothing() {
    let ripemd = Address::with_last_byte(3);
    for (wei, is_direct) in [(0, true), (1, true), (0, false), (1, false)] {
        let mut genesis = london();
        genesis["alloc"][ripemd.to_string()] = json!({ "balance": "0" });
        // Calls it with the value that it was given, and reverts.
        let code = "0x60008080803460035af1600080fd";
        genesis["alloc"][TARGET.to_string()] = json!({ "balance": "0", "code": code });
        let node = Node::new(&genesis);
        let tx = if is_direct { TxEip1559 { gas_limit: 21_000, ..call(0, ripemd) } } else { call(0, TARGET) };
        let block = node.extend(&[sign(1, TxEip1559 { value: U256::from(wei), ..tx })]);
        assert!(!node.receipts(block.hash).unwrap()[0].status());
        assert_eq!(node.state(block.hash).unwrap().account(ripemd).unwrap().is_some(), wei > 0);
    }
}

#[test]
fn london_can_follow_any_gas_limit_that_geth_can() {
    let mut genesis = london();
    (genesis["config"]["londonBlock"], genesis["gasLimit"]) = (json!(1), json!(i64::MAX));
    let node = Node::new(&genesis);
    for (gas_limit, is_valid) in [(8_000_000, true), ((1 << 54) - 4, true), ((1 << 54) - 3, false)] {
        let mut block = node.unsealed(node.genesis(), &[]);
        block.header.gas_limit = gas_limit;
        assert_eq!(node.insert(block).is_ok(), is_valid, "{gas_limit}");
    }
}

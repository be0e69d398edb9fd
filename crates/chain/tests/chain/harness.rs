//! A chain in a temporary directory, with funded keys.

use alloy_consensus::{
    SignableTransaction, Signed, TxEip1559, TxEnvelope,
    crypto::secp256k1::{recover_signer, sign_message},
    transaction::Recovered,
};
use alloy_eips::eip2930::AccessListItem;
use alloy_primitives::{Address, B64, B256, Signature, U256, address};
use nimble_chain::{
    Block, BuildParams, BuiltBlock, Chain, ChainOptions, ChainSpec, DEPENDENCY_ADDRESS, StoredBlock, Tx, recover_sender,
};
use serde_json::{Value, json};
use std::{ops::Deref, sync::Arc};
use tempfile::TempDir;

pub(crate) const CHAIN_ID: u64 = 77;
pub(crate) const ETHER: u128 = 10u128.pow(18);
pub(crate) const FEE_CAP: u128 = 10u128.pow(10);
/// Stores its second word of input in the slot named by the first, and logs.
pub(crate) const STORE: Address = address!("0x00000000000000000000000000000000000000a1");
/// Stores BLOCKHASH(1) in slot 0 and PREVRANDAO in slot 1.
pub(crate) const OBSERVER: Address = address!("0x00000000000000000000000000000000000000a2");
/// Self-destructs, and starts with 7 in slot 1.
pub(crate) const MORTAL: Address = address!("0x00000000000000000000000000000000000000a3");
pub(crate) const PAYEE: Address = Address::repeat_byte(0xbb);

pub(crate) fn signature(key: u8, hash: B256) -> Signature {
    sign_message(B256::with_last_byte(key), hash).unwrap()
}

pub(crate) fn account(key: u8) -> Address {
    recover_signer(&signature(key, B256::ZERO), B256::ZERO).unwrap()
}

pub(crate) fn sign<T: SignableTransaction<Signature>>(key: u8, tx: T) -> Tx
where
    TxEnvelope: From<Signed<T>>,
{
    let signature = signature(key, tx.signature_hash());
    let tx = TxEnvelope::from(tx.into_signed(signature));
    let sender = recover_sender(&tx).unwrap();
    Arc::new(Recovered::new_unchecked(tx, sender))
}

pub(crate) fn call(nonce: u64, to: Address) -> TxEip1559 {
    TxEip1559 {
        chain_id: CHAIN_ID,
        nonce,
        gas_limit: 200_000,
        max_fee_per_gas: FEE_CAP,
        to: to.into(),
        ..Default::default()
    }
}

pub(crate) fn pay(key: u8, nonce: u64, wei: u64) -> Tx {
    sign(key, TxEip1559 { value: U256::from(wei), gas_limit: 21_000, ..call(nonce, PAYEE) })
}

pub(crate) fn store(key: u8, nonce: u64, slot: u8, value: u8) -> Tx {
    let input = [B256::with_last_byte(slot), B256::with_last_byte(value)].concat().into();
    sign(key, TxEip1559 { input, ..call(nonce, STORE) })
}

pub(crate) fn dependant(key: u8, nonce: u64, storage_keys: Vec<B256>) -> Tx {
    let access_list = vec![AccessListItem { address: DEPENDENCY_ADDRESS, storage_keys }].into();
    sign(key, TxEip1559 { access_list, ..call(nonce, PAYEE) })
}

/// London under Ethash, with keys 1 to 3 funded.
pub(crate) fn london() -> Value {
    let mut genesis = json!({
        "config": { "chainId": CHAIN_ID },
        "gasLimit": 30_000_000,
        "difficulty": 131_072,
        "alloc": {
            STORE.to_string(): { "balance": "0", "code": "0x6020356000355560006000a0" },
            OBSERVER.to_string(): { "balance": "0", "code": "0x60014060005544600155" },
            MORTAL.to_string(): { "balance": "5", "code": "0x33ff", "storage": { "0x01": "0x07" } },
        },
    });
    for fork in "homestead eip150 eip155 eip158 byzantium constantinople petersburg istanbul berlin london".split(' ') {
        genesis["config"][format!("{fork}Block")] = json!(0);
    }
    for key in 1..=3 {
        genesis["alloc"][account(key).to_string()] = json!({ "balance": (1000 * ETHER).to_string() });
    }
    genesis
}

/// Osaka under Poisson, with promises.
pub(crate) fn osaka() -> Value {
    let mut genesis = london();
    for fork in ["shanghai", "cancun", "prague", "osaka"] {
        genesis["config"][format!("{fork}Time")] = json!(0);
    }
    genesis["config"]["poisson"] = json!({ "blockTimeMs": 2000 });
    genesis["config"]["nimble"] = json!({ "maxDelayMs": 100, "commitDepth": 2 });
    genesis
}

pub(crate) fn spec(genesis: &Value) -> ChainSpec {
    ChainSpec::from_json(&genesis.to_string()).unwrap()
}

pub(crate) struct Node {
    pub(crate) chain: Arc<Chain>,
    pub(crate) dir: TempDir,
}

impl Deref for Node {
    type Target = Chain;

    fn deref(&self) -> &Chain {
        &self.chain
    }
}

impl Node {
    pub(crate) fn new(genesis: &Value) -> Self {
        Self::with_spec(&spec(genesis))
    }

    pub(crate) fn with_spec(spec: &ChainSpec) -> Self {
        let dir = tempfile::tempdir().unwrap();
        Chain::init(dir.path(), spec).unwrap();
        Self::open(dir)
    }

    pub(crate) fn open(dir: TempDir) -> Self {
        Self { chain: Chain::open(dir.path(), ChainOptions { fake_pow: true, ethash_dir: None }).unwrap(), dir }
    }

    pub(crate) fn stop(self) -> TempDir {
        self.dir
    }

    pub(crate) fn genesis(&self) -> B256 {
        self.spec().genesis_hash()
    }

    /// Builds a block for the miner whose address repeats one byte.
    pub(crate) fn draft(&self, parent: B256, miner: u8, candidates: &[Tx]) -> BuiltBlock {
        let params = BuildParams { coinbase: Address::repeat_byte(miner), ..Default::default() };
        self.build(parent, params, candidates.to_vec()).unwrap()
    }

    pub(crate) fn unsealed(&self, parent: B256, transactions: &[Tx]) -> Block {
        self.draft(parent, 1, transactions).to_stored().to_block()
    }

    /// Stores a block of exactly these transactions.
    pub(crate) fn mine(&self, parent: B256, miner: u8, transactions: &[Tx]) -> Arc<StoredBlock> {
        let built = self.draft(parent, miner, transactions);
        assert_eq!(built.transactions, transactions);
        self.insert_built(&built, B64::ZERO, B256::ZERO).unwrap().block
    }

    /// Mines on the head, and moves it.
    pub(crate) fn extend(&self, transactions: &[Tx]) -> Arc<StoredBlock> {
        let block = self.mine(self.head().hash, 1, transactions);
        self.set_head(block.hash).unwrap();
        block
    }

    pub(crate) fn balance(&self, block: B256, address: Address) -> u128 {
        self.account_summary(block, address).unwrap().balance.to()
    }

    pub(crate) fn slot(&self, block: B256, address: Address, slot: u8) -> U256 {
        self.state(block).unwrap().storage(address, U256::from(slot)).unwrap()
    }
}

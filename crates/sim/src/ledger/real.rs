//! The node's own chain behind the simulator: its builder, its validation and its EVM, on a database in a temporary folder.

use super::{
    Filling, Genesis, Receipt, hash_of, index_of,
    signer::{self, CHAIN_ID, CODE},
    tokens,
};
use alloy_consensus::Transaction as _;
use alloy_primitives::{Address, B256, Bytes, U256, map::B256Map};
use nimble_chain::{BuildParams, Chain, ChainOptions, ChainSpec, Inserted};
use nimble_ledger::{Pull, signed};
use nimble_protocol::{AccountState, Block, Header, NimbleSection, Terms, Transaction, Validity};
use serde_json::{Map, json};
use std::sync::Arc;
use tempfile::TempDir;

const FORKS_BY_BLOCK: &str =
    "homestead eip150 eip155 eip158 byzantium constantinople petersburg istanbul berlin london";
/// The database's head follows only so often, so that approvals are found both by its index and without it.
const HEAD_INTERVAL: usize = 8;
const READABLE: &str = "the simulator's own blocks can be read";

/// The simulator names blocks by their order, so this translates. A failure of the chain is a panic, which fails a run.
pub(super) struct Real {
    pub(super) chain: Arc<Chain>,
    /// Each block's own hash.
    hashes: Vec<B256>,
    _dir: TempDir,
}

impl Real {
    /// Starts under Cancun. Prague follows at `fork_at`, or at once.
    pub(super) fn new(genesis: &Genesis, section: Option<NimbleSection>, fork_at: Option<u64>) -> Self {
        let mut config = json!({
            "chainId": CHAIN_ID, "poisson": { "blockTimeMs": 1000 }, "nimble": section,
            "shanghaiTime": 0, "cancunTime": 0, "pragueTime": fork_at.unwrap_or(0),
        });
        FORKS_BY_BLOCK.split(' ').for_each(|fork| config[format!("{fork}Block")] = json!(0));
        let mut alloc = Map::new();
        for (list, code) in [(&genesis.accounts, Bytes::new()), (&genesis.contracts, Bytes::from(CODE))] {
            let account = |wei: u128| json!({ "balance": U256::from(wei), "code": code });
            alloc.extend(list.iter().map(|(address, wei)| (address.to_string(), account(*wei))));
        }
        alloc.extend(tokens::ALL.map(|token| (token.to_string(), tokens::genesis_account(token))));
        let file = json!({
            "config": config, "alloc": alloc, "difficulty": 1,
            "gasLimit": genesis.gas_limit, "baseFeePerGas": U256::from(genesis.base_fee),
        });
        let spec = ChainSpec::from_json(&file.to_string()).expect("the genesis is valid");
        // Every block is a commit, which in memory costs no wait for a disk.
        let dir = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).expect("a temporary folder");
        Chain::init(dir.path(), &spec).expect("a new chain can be written");
        let chain = Chain::open(dir.path(), ChainOptions::default()).expect("a new chain can be opened");
        Self { chain, hashes: vec![spec.genesis_hash()], _dir: dir }
    }

    pub(super) fn own_hash(&self, block: B256) -> B256 {
        self.hashes[index_of(block)]
    }

    pub(super) fn genesis(&self) -> Header {
        let head = self.chain.head();
        Header {
            hash: hash_of(0),
            ..nimble_ledger::header(&self.chain, head.hash, &head.header, head.total_difficulty)
        }
    }

    pub(super) fn account(&self, block: B256, address: Address) -> AccountState {
        nimble_ledger::account(address, self.chain.account_summary(self.own_hash(block), address).expect(READABLE))
    }

    pub(super) fn includes(&self, block: B256, transaction: B256) -> bool {
        self.chain.includes(self.own_hash(block), transaction)
    }

    pub(super) fn terms(&self, block: B256) -> Terms {
        nimble_ledger::terms(&self.chain, self.own_hash(block)).expect(READABLE)
    }

    pub(super) fn validity(&self, committed: &Terms, head: &Terms, tx: &Transaction) -> Validity {
        nimble_ledger::validity(&self.chain, committed, head, tx).expect(READABLE)
    }

    pub(super) fn sign(&self, draft: &Transaction, quirks: super::draft::Quirks) -> Arc<Transaction> {
        nimble_ledger::describe(&self.chain, signer::sign(draft, quirks), true)
    }

    /// Builds a block, and then validates and executes it again as a stranger's.
    pub(super) fn build(
        &mut self,
        parent: B256,
        mut params: BuildParams,
        filling: Filling<'_>,
    ) -> (Block, Vec<Receipt>) {
        let index = self.hashes.len();
        params.extra_data = index.to_be_bytes().into();
        let mut offered: B256Map<Arc<Transaction>> = B256Map::default();
        let mut offer = |txs: &[Arc<Transaction>]| offered.extend(txs.iter().map(|tx| (tx.hash, tx.clone())));
        let built = match filling {
            Filling::Listed(txs) => {
                offer(txs);
                self.chain.build(self.own_hash(parent), params, txs.iter().map(|tx| signed(tx)))
            }
            Filling::Pool(protocol, selection) => {
                let mut candidates = Pull::new(*selection, |mut selection, gas_limit, gas_used| {
                    let batch = protocol.pull(&mut selection, gas_limit, gas_used);
                    offer(&batch);
                    Some((selection, batch))
                });
                self.chain.build_from(self.own_hash(parent), params, &mut candidates)
            }
        };
        let built = built.expect("a block can be built").to_stored().to_block();
        let inserted = self.chain.insert(built).expect("a built block is valid");
        self.hashes.push(inserted.block.hash);
        if index.is_multiple_of(HEAD_INTERVAL) {
            self.chain.set_head(inserted.block.hash).expect("a stored block can be the head");
        }
        let pooled = inserted.block.transactions.iter().map(|tx| offered.get(tx.tx_hash()).cloned());
        let mut block =
            Arc::unwrap_or_clone(nimble_ledger::block(&self.chain, &inserted.block, &inserted.changes, pooled));
        (block.header.hash, block.header.parent) = (hash_of(index), parent);
        (block, self.receipts(&inserted))
    }

    fn receipts(&self, Inserted { block, .. }: &Inserted) -> Vec<Receipt> {
        let (receipts, mut used) = (self.chain.receipts(block.hash).expect(READABLE), 0);
        let receipt = |(tx, receipt): (&nimble_chain::Tx, &alloy_consensus::ReceiptEnvelope)| {
            let gas = receipt.cumulative_gas_used() - std::mem::replace(&mut used, receipt.cumulative_gas_used());
            let fee = U256::from(gas) * U256::from(tx.effective_gas_price(block.header.base_fee_per_gas));
            Receipt { delivered: if receipt.is_success() { tx.value() } else { U256::ZERO }, fee }
        };
        block.transactions.iter().zip(receipts.iter()).map(receipt).collect()
    }
}

#[cfg(test)]
mod tests {
    use crate::{CONTRACT, Conditions, Draft, Effect, Scenario, Setup};
    use alloy_primitives::U256;

    #[test]
    fn every_effect_happens_on_the_evm() {
        let mut sim = Scenario::under(Setup::small(1, 4, 3), Conditions { whole_nodes: true, ..Conditions::default() });
        let [sponsor, owner, thief] = [1, 2, 100].map(|number| sim.account(number));
        let call = |sim: &Scenario, nonce, to, effect| sim.priced(Draft::call(sponsor, nonce, to, effect));
        let drafts = [
            call(&sim, 0, CONTRACT, Effect::Pay(thief, 5)),
            call(&sim, 1, owner, Effect::Create).authorize(owner, 0),
            call(&sim, 2, owner, Effect::Pay(sponsor, u128::MAX)),
            call(&sim, 3, owner, Effect::Undelegate).authorize(owner, 2),
        ];
        let txs = drafts.map(|draft| sim.sign(draft));
        assert_eq!(Effect::of(&txs[0]), Some(Effect::Pay(thief, 5)));
        let block = sim.forge(sim.head(0), &txs.each_ref());
        let burn = sim.sign(call(&sim, 4, owner, Effect::Burn).gas(420_000));
        let full = sim.forge(block, &[&burn]);
        let chain = sim.network().chain();
        let owner = chain.account(block, owner);
        assert_eq!((owner.nonce, owner.balance, owner.has_code), (3, U256::ZERO, false));
        assert_eq!(chain.account(block, thief).balance, U256::from(5));
        let [before, after] = [block, full].map(|hash| chain.block(hash).header.next_base_fee);
        assert_eq!(after, before + before / 8);
    }
}

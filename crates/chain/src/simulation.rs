//! What `eth_simulateV1` needs to make blocks that are never stored: their headers and state roots.

use crate::{ChainSpec, State, StorageError};
use alloy_consensus::Header;
use alloy_primitives::{B256, U256};
use nimble_storage::{AccountUpdate, Root, StoredAccount};
use revm::database::{AccountState, Cache};
use std::sync::Arc;

#[doc(hidden)]
impl ChainSpec {
    /// The header of an empty child, with its parent's miner and gas limit. The base fee and state root are left open.
    pub fn simulated_child(&self, parent: &Header, timestamp: u64) -> Header {
        let (config, number) = (self.config(), parent.number + 1);
        // No work is added up, so Geth tells the merge from what the genesis file says of it.
        let difficulty = match config.terminal_total_difficulty {
            None => parent.difficulty.max(U256::ONE),
            Some(terminal)
                if terminal.is_zero()
                    || config.merge_netsplit_block.is_some_and(|start| start <= number)
                    || config.shanghai_time.is_some_and(|start| start <= timestamp) =>
            {
                U256::ZERO
            }
            Some(_) => parent.difficulty,
        };
        let mut header = Header {
            parent_hash: parent.hash_slow(),
            number,
            timestamp,
            difficulty,
            beneficiary: parent.beneficiary,
            gas_limit: parent.gas_limit,
            ..Default::default()
        };
        self.add_fork_fields(&mut header);
        header.excess_blob_gas = self.next_excess_blob_gas(parent, timestamp);
        header
    }
}

#[doc(hidden)]
impl State {
    /// Becomes the state that a cache over it shows, and returns the new root. The new nodes stay in memory.
    pub fn absorb(&mut self, cache: Cache) -> Result<B256, StorageError> {
        let snapshot = self.store.snapshot()?;
        let layers = [&*self.unsaved];
        let mut updates = Vec::new();
        for (address, cached) in cache.accounts {
            let storage = match cached.account_state {
                AccountState::None => continue,
                AccountState::Touched => {
                    snapshot.state(&layers).account(self.root, address)?.unwrap_or_default().storage
                }
                AccountState::StorageCleared | AccountState::NotExisting => Root::EMPTY,
            };
            let account = cached.info().map(|info| StoredAccount {
                nonce: info.nonce,
                balance: info.balance,
                code_hash: info.code_hash,
                storage,
            });
            updates.push(AccountUpdate { address, account, slots: cached.storage.into_iter().collect() });
        }
        let (root, nodes) = self.store.update_state(&layers, self.root, &mut updates)?;
        let unsaved = Arc::make_mut(&mut self.unsaved);
        unsaved.absorb(nodes);
        for (hash, code) in cache.contracts.into_iter().filter(|(_, code)| !code.is_empty()) {
            unsaved.add_code(hash, code.original_bytes());
        }
        self.root = root;
        Ok(root.hash)
    }
}

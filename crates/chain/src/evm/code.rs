//! revm follows an EIP-7702 delegation under any fork, but before Prague those bytes are plain code.

use alloy_primitives::{Address, B256, U256};
use revm::{Database, bytecode::Bytecode, primitives::hardfork::SpecId, state::AccountInfo};

/// A state, with its code read as one fork reads it.
#[derive(Debug)]
pub struct CodeByFork<DB> {
    /// The state.
    pub db: DB,
    has_delegations: bool,
}

impl<DB> CodeByFork<DB> {
    pub(super) fn new(db: DB, rules: SpecId) -> Self {
        Self { db, has_delegations: rules >= SpecId::PRAGUE }
    }

    fn read(&self, code: Bytecode) -> Bytecode {
        if !self.has_delegations && code.is_eip7702() { Bytecode::new_legacy(code.original_bytes()) } else { code }
    }
}

impl<DB: Database> Database for CodeByFork<DB> {
    type Error = DB::Error;

    fn basic(&mut self, address: Address) -> Result<Option<AccountInfo>, DB::Error> {
        let mut account = self.db.basic(address)?;
        if let Some(account) = &mut account {
            account.code = account.code.take().map(|code| self.read(code));
        }
        Ok(account)
    }

    fn code_by_hash(&mut self, hash: B256) -> Result<Bytecode, DB::Error> {
        self.db.code_by_hash(hash).map(|code| self.read(code))
    }

    fn storage(&mut self, address: Address, slot: U256) -> Result<U256, DB::Error> {
        self.db.storage(address, slot)
    }

    fn block_hash(&mut self, number: u64) -> Result<B256, DB::Error> {
        self.db.block_hash(number)
    }
}

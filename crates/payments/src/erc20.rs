//! Calling a token on one state.

use crate::Doubt;
use alloy_evm::EvmEnv;
use alloy_primitives::{Address, Bytes, U256};
use alloy_sol_types::{SolCall, sol};
use nimble_chain::{Evm, State};
use revm::{
    context::{
        TxEnv,
        result::{EVMError, ResultAndState},
    },
    database::CacheDB,
};

sol! {
    function transfer(address to, uint256 amount);
    function transferFrom(address from, address to, uint256 amount);
    function approve(address spender, uint256 amount);
    function balanceOf(address owner);
    function allowance(address owner, address spender);
    function totalSupply();
    event Approval(address indexed owner, address indexed spender, uint256 amount);
}

/// The gas of a getter.
const GETTER_GAS: u64 = 200_000;

/// The slots that are tried for a balance.
const MAX_BALANCE_SLOTS: usize = 16;

/// An account, and a slot of it.
pub(crate) type Slot = (Address, U256);

pub(crate) struct Erc20 {
    pub(crate) address: Address,
    db: CacheDB<State>,
    env: EvmEnv,
}

impl Erc20 {
    /// Calls need no nonce or fee.
    pub(crate) fn new(mut env: EvmEnv, state: State, address: Address) -> Self {
        env.block_env.basefee = 0;
        let rules = &mut env.cfg_env;
        (rules.disable_nonce_check, rules.disable_balance_check) = (true, true);
        (rules.disable_eip3607, rules.disable_block_gas_limit) = (true, true);
        Self { address, db: CacheDB::new(state), env }
    }

    /// Runs a transaction and keeps none of its changes. `None` if it cannot start.
    pub(crate) fn run(&mut self, tx: TxEnv) -> Result<Option<ResultAndState>, Doubt> {
        match Evm::new(&mut self.db, self.env.clone()).transact(tx) {
            Err(EVMError::Database(error)) => Err(error.into()),
            outcome => Ok(outcome.ok()),
        }
    }

    /// What a getter returns, if it succeeds, and the slots that it reads.
    pub(crate) fn read(&mut self, input: Vec<u8>) -> Result<(Option<Bytes>, Vec<Slot>), Doubt> {
        let (kind, data) = (self.address.into(), input.into());
        let Some(run) = self.run(TxEnv { kind, data, gas_limit: GETTER_GAS, chain_id: None, ..TxEnv::default() })?
        else {
            return Ok(Default::default());
        };
        let slots =
            run.state.iter().flat_map(|(address, account)| account.storage.keys().map(|slot| (*address, *slot)));
        Ok((run.result.output().filter(|_| run.result.is_success()).cloned(), slots.collect()))
    }

    fn number(&mut self, name: &str, call: impl SolCall) -> Result<U256, Doubt> {
        let output = self.read(call.abi_encode())?.0.unwrap_or_default();
        output
            .first_chunk::<32>()
            .map(|word| U256::from_be_bytes(*word))
            .ok_or_else(|| Doubt::Token(format!("its {name} gives no number")))
    }

    pub(crate) fn balance(&mut self, owner: Address) -> Result<U256, Doubt> {
        self.number("balanceOf", balanceOfCall { owner })
    }

    pub(crate) fn allowance(&mut self, owner: Address, spender: Address) -> Result<U256, Doubt> {
        self.number("allowance", allowanceCall { owner, spender })
    }

    pub(crate) fn total_supply(&mut self) -> Result<U256, Doubt> {
        self.number("totalSupply", totalSupplyCall {})
    }

    /// The slot whose value is an account's balance. It is left with a value of no meaning.
    pub(crate) fn balance_slot(&mut self, owner: Address) -> Result<Slot, Doubt> {
        let marker = U256::from(u64::MAX - 1);
        let mut slots = self.read(balanceOfCall { owner }.abi_encode())?.1;
        slots.sort_unstable();
        for slot in slots.into_iter().take(MAX_BALANCE_SLOTS) {
            let old = revm::Database::storage(&mut self.db, slot.0, slot.1)?;
            self.set(slot, marker)?;
            if self.balance(owner) == Ok(marker) {
                return Ok(slot);
            }
            self.set(slot, old)?;
        }
        Err(Doubt::Token("no slot holds a balance as it is".to_owned()))
    }

    pub(crate) fn set(&mut self, (address, slot): Slot, value: U256) -> Result<(), Doubt> {
        Ok(self.db.insert_account_storage(address, slot, value)?)
    }
}

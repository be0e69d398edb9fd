//! The accounts and slots that `prestateTracer` lists.
//!
//! They are those that the transaction or a step names, which is not the set that the EVM loads: an access list adds
//! none, and nor does a step that could not pay.

use super::{Context, peek};
use crate::{error::Result, evm::Call};
use alloy_primitives::{Address, TxKind, U256, map::AddressSet};
use revm::{
    Database,
    bytecode::opcode as op,
    context_interface::transaction::AuthorizationTr,
    interpreter::{CreateInputs, Interpreter, interpreter_types::Jumps},
    primitives::hardfork::SpecId,
};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub(super) struct Touched {
    pub(super) slots: BTreeMap<Address, BTreeSet<U256>>,
    /// Those that ran a self-destruction which could remove them. As in Geth, it counts even if it was undone.
    pub(super) destroyed: AddressSet,
    created: AddressSet,
}

/// What a step names.
pub(super) enum Touch {
    Slot(U256),
    Account(Address),
    Callee(Address),
    Heir(Address),
}

impl Touch {
    pub(super) fn of(interpreter: &Interpreter) -> Option<Self> {
        let address = |word: U256| Address::from_word(word.into());
        Some(match (interpreter.bytecode.opcode(), interpreter.stack.data().as_slice()) {
            (op::SLOAD | op::SSTORE, &[.., key]) => Self::Slot(key),
            (op::BALANCE | op::EXTCODESIZE | op::EXTCODECOPY | op::EXTCODEHASH, &[.., top]) => {
                Self::Account(address(top))
            }
            (op::CALL | op::CALLCODE | op::DELEGATECALL | op::STATICCALL, &[.., _, _, _, callee, _]) => {
                Self::Callee(address(callee))
            }
            (op::SELFDESTRUCT, &[.., top]) => Self::Heir(address(top)),
            _ => return None,
        })
    }
}

impl Touched {
    /// What a transaction names before it runs.
    pub(super) fn by_transaction(call: &mut Call) -> Result<Self> {
        let mut touched = Self::default();
        let authorities = call.tx.authorization_list.iter().filter_map(|it| it.authority());
        touched.accounts(authorities.chain([call.tx.caller, call.env.block_env.beneficiary]));
        if let TxKind::Call(to) = call.tx.kind {
            let info = call.db.basic(to)?.unwrap_or_default();
            let delegate = peek::delegate_in(&peek::code(&mut call.db, &info)?);
            touched.accounts(delegate.filter(|_| call.env.cfg_env.spec >= SpecId::PRAGUE).into_iter().chain([to]));
        }
        Ok(touched)
    }

    pub(super) fn add(&mut self, touch: Touch, contract: Address, context: &mut Context<'_>) {
        match touch {
            Touch::Slot(key) => drop(self.slots.entry(contract).or_default().insert(key)),
            Touch::Account(address) => self.accounts([address]),
            Touch::Callee(address) => self.accounts(peek::delegate(context, address).into_iter().chain([address])),
            Touch::Heir(address) => {
                self.accounts([address]);
                if context.cfg.spec < SpecId::CANCUN || self.created.contains(&contract) {
                    self.destroyed.insert(contract);
                }
            }
        }
    }

    pub(super) fn add_creation(&mut self, inputs: &CreateInputs, context: &mut Context<'_>) {
        let address = inputs.created_address(peek::account(context, inputs.caller()).nonce);
        self.accounts([address]);
        self.created.insert(address);
    }

    fn accounts(&mut self, addresses: impl IntoIterator<Item = Address>) {
        for address in addresses {
            self.slots.entry(address).or_default();
        }
    }
}

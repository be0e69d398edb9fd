//! The exact call, in the worst state that can come about: the sender has just enough, and the payee nothing, which
//! costs the most gas. Recognized code reads nothing else.

use crate::{Doubt, Order, erc20::Erc20, view::View};
use alloy_consensus::Header;
use alloy_evm::FromRecoveredTx;
use alloy_primitives::{Address, U256};
use nimble_ablation::rule;
use nimble_chain::Tx;
use revm::context::TxEnv;

/// Checks it under the rules of the committed block's child, and of every fork to come.
#[rule(WorstCase, without = Ok(()))]
pub(crate) fn check(view: &View<'_>, tx: &Tx, order: Order, token: Address) -> Result<(), Doubt> {
    let (spec, parent) = (view.chain.spec(), &view.committed.header);
    for (number, timestamp) in std::iter::once((parent.number + 1, parent.timestamp)).chain(spec.rule_changes(parent)) {
        let header = Header { number, timestamp, ..parent.clone() };
        let mut token = Erc20::new(spec.evm_env(&header), view.committed.state.clone(), token);
        let [payee, sender] = [token.balance_slot(order.to)?, token.balance_slot(order.from)?];
        token.set(payee, U256::ZERO)?;
        token.set(sender, order.amount)?;
        let run = token.run(TxEnv::from_recovered_tx(tx.inner(), tx.signer()))?.ok_or(Doubt::MayFail)?;
        let arrived = run.state.get(&payee.0).and_then(|account| account.storage.get(&payee.1));
        if !run.result.is_success() || arrived.is_none_or(|slot| slot.present_value != order.amount) {
            return Err(Doubt::MayFail);
        }
    }
    Ok(())
}

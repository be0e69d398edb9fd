//! Promised money: `read` in the paper's section 5.

use crate::{Balances, claims, pool::Pool, view::View};
use alloy_primitives::{Address, U256};

/// The promised balance is the committed one, with promised transfers in and the worst-case costs of promises out.
pub(crate) fn of(view: &View, pool: &Pool, address: Address) -> Balances {
    let ((committed, head), out) = match pool.account(address) {
        Some(account) => ((account.committed, account.head), account.promised_out),
        None => (view.chain.account(address), U256::ZERO),
    };
    let plain = !committed.has_code && !head.has_code && !claims::is_claimed(pool, address);
    let promised_in = pool.inflow(address).filter(|_| plain).map_or(U256::ZERO, |inflow| inflow.promised);
    Balances {
        promised: committed.balance.saturating_add(promised_in).saturating_sub(out),
        committed: committed.balance,
        latest: head.balance,
    }
}

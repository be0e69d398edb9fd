//! Editing and impersonating accounts.

use super::{Caller, Quantity, add, add_setter, names};
use crate::{
    error::{Error, Result},
    eth::accounts::{Sender, send_from},
    limits::MAX_IMPERSONATED,
    module::Module,
    view::View,
};
use alloy_primitives::{Address, B256, Bytes};
use alloy_rpc_types_eth::TransactionRequest;
use nimble_chain::{Change, State};

impl Caller {
    pub(super) async fn edit(&self, address: Address, change: Change) -> Result<()> {
        Ok(self.cheats.edit(vec![(address, change)]).await?)
    }

    pub(super) async fn latest(&self) -> Result<View> {
        View::require(&self.context.chain, &*self.context.backend, None).await
    }

    pub(super) async fn state(&self) -> Result<State> {
        self.latest().await?.state()
    }
}

pub(super) fn register(module: &mut Module) {
    add_setter(module, names!("setBalance"), |caller, (address, Quantity(wei))| async move {
        caller.edit(address, Change::Balance(wei)).await
    });
    add_setter(module, names!("addBalance"), |caller, (address, Quantity(wei))| async move {
        Ok(caller.cheats.add_balance(address, wei).await?)
    });
    let set_nonce = names!("setNonce").into_iter().chain(["evm_setAccountNonce"]);
    add_setter(module, set_nonce, |caller, (address, Quantity(nonce))| async move {
        caller.edit(address, Change::Nonce(nonce)).await
    });
    add_setter(module, names!("setCode"), |caller, (address, code): (Address, Bytes)| async move {
        caller.edit(address, Change::Code(code)).await
    });
    add(module, names!("setStorageAt"), |caller, (address, Quantity(slot), value): (_, _, B256)| async move {
        caller.edit(address, Change::Slot(slot, value.into())).await.map(|()| true)
    });

    add_setter(module, names!("impersonateAccount"), |caller, (address,): (Address,)| async move {
        let accounts = &mut caller.cheats.impersonation().lock().accounts;
        let count = accounts.len() + usize::from(!accounts.contains(&address));
        Error::check_limit("too many impersonated accounts", count, MAX_IMPERSONATED)?;
        accounts.insert(address);
        Ok(())
    });
    add_setter(module, names!("stopImpersonatingAccount"), |caller, (address,): (Address,)| async move {
        caller.cheats.impersonation().lock().accounts.remove(&address);
        Ok(())
    });
    add_setter(module, names!("autoImpersonateAccount"), |caller, (all,): (bool,)| async move {
        caller.cheats.impersonation().lock().all = all;
        Ok(())
    });
    add(module, ["eth_sendUnsignedTransaction"], |caller, (request,): (TransactionRequest,)| async move {
        let from = request.from.ok_or_else(|| Error::params("missing value for required field from"))?;
        send_from(&caller.context, Sender::Impersonated(from), request).await
    });
}

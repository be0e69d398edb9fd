//! After a repair the chain may lack the journal's committed block, without which the pool cannot be restored. Until
//! peers bring it, the engine runs on an empty pool of which it records nothing.

use crate::{
    NodeError,
    clock::Clock,
    engine::{ChainLedger, Command, Component, recover},
};

pub(crate) struct CatchUp {
    pub(crate) ledger: ChainLedger,
    pub(crate) clock: Clock,
    pub(crate) min_peers: usize,
    pub(crate) recovery_peers: usize,
}

impl CatchUp {
    /// Hands the engine the journal's pool once its block is stored. Says whether the wait is over.
    pub(super) fn try_to_finish(&self) -> bool {
        let ChainLedger { chain, log, mailbox, .. } = &self.ledger;
        if log.awaited().is_some_and(|block| chain.total_difficulty(block).is_none()) {
            return false;
        }
        if let Err(error) = self.finish() {
            tracing::error!("the pool cannot be restored: {error}");
            mailbox.set_fault(Component::State, Some(error.to_string()));
        }
        true
    }

    fn finish(&self) -> Result<(), NodeError> {
        let ChainLedger { chain, log, mailbox, .. } = &self.ledger;
        let protocol = Box::new(recover(&self.ledger, self.clock, self.min_peers, self.recovery_peers)?);
        // An engine that has stopped needs no pool.
        if mailbox.call(|reply| Command::Resume(protocol, reply)).is_ok() {
            log.stop_awaiting();
            tracing::info!("the chain has caught up with the journal");
        }
        Ok(chain.store().write(|writer| writer.set_repaired(false))?)
    }
}

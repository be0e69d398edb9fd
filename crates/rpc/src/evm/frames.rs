//! Runs mined transactions again, for the frames of their calls.

use super::{Call, meter::Meter};
use crate::error::Result;
use alloy_evm::FromRecoveredTx;
use alloy_rpc_types_trace::parity::{StateDiff, TransactionTrace};
use nimble_chain::{Chain, StoredBlock, Tx};
use revm::{DatabaseCommit, context::TxEnv, state::EvmState};
use revm_inspectors::tracing::{
    ParityTraceBuilder, TracingInspector, TracingInspectorConfig, parity::populate_state_diff, types::CallTraceNode,
};
use std::time::Duration;

/// Calls of precompiles are kept, as anvil keeps them.
const CONFIG: TracingInspectorConfig = TracingInspectorConfig::default_parity().set_exclude_precompile_calls(false);

/// The calls and creations of one transaction, in the order in which they began.
pub(crate) struct Frames(pub(crate) Vec<CallTraceNode>);

impl Frames {
    pub(crate) fn into_parity(self) -> Vec<TransactionTrace> {
        let mut traces = ParityTraceBuilder::new(self.0, None, CONFIG).into_transaction_traces();
        // The builder can put a self-destruct before calls that its frame made earlier.
        traces.sort_by(|left, right| left.trace_address.cmp(&right.trace_address));
        traces
    }
}

/// A block, part of the way through.
pub(crate) struct Replay {
    call: Call,
    /// What the last transaction changed, which is not in the state yet.
    changes: EvmState,
}

impl Replay {
    /// Starts before the transaction at `index`.
    pub(crate) fn new(chain: &Chain, block: &StoredBlock, index: usize) -> Result<Self> {
        Ok(Self { call: Call::in_block(chain, block, index)?, changes: EvmState::default() })
    }

    /// Runs the block's next transaction. Each has a meter of its own, since a search keeps few of their frames.
    pub(crate) fn run(&mut self, tx: &Tx, timeout: Duration) -> Result<Frames> {
        self.call.db.commit(std::mem::take(&mut self.changes));
        self.call.tx = TxEnv::from_recovered_tx(tx.inner(), tx.signer());
        let (mut meter, mut inspector) = (Meter::new(timeout, None), TracingInspector::new(CONFIG));
        meter.begin();
        self.changes = self.call.inspect((&mut meter, &mut inspector))?.state;
        meter.check()?;
        Ok(Frames(inspector.into_traces().into_nodes()))
    }

    /// What the last transaction changed.
    pub(crate) fn state_diff(&self) -> Result<StateDiff> {
        let mut diff = StateDiff::default();
        populate_state_diff(&mut diff, &self.call.db, &self.changes)?;
        Ok(diff)
    }
}

//! Runs Geth's tracers, within limits of time and memory.

use super::{Call, meter::Meter};
use crate::{
    error::{Error, Result},
    limits::TRACE_TIMEOUT,
};
use alloy_evm::FromRecoveredTx;
use alloy_rpc_types_trace::geth::{
    GethDebugBuiltInTracerType as BuiltIn, GethDebugTracerType, GethDebugTracingOptions, GethTrace,
};
use nimble_chain::{Chain, StoredBlock};
use revm::{DatabaseCommit, context::TxEnv};
use revm_inspectors::tracing::{DebugInspector, TransactionContext};
use std::{ops::Range, time::Duration};

/// The tracer of one request.
pub(crate) struct Tracer {
    inspector: DebugInspector,
    meter: Meter,
}

impl Tracer {
    pub(crate) fn new(options: GethDebugTracingOptions) -> Result<Self> {
        let steps = match options.tracer.as_ref().filter(|tracer| !tracer.as_str().is_empty()) {
            None => Some(options.config),
            Some(GethDebugTracerType::BuiltInTracer(
                BuiltIn::CallTracer
                | BuiltIn::PreStateTracer
                | BuiltIn::FlatCallTracer
                | BuiltIn::FourByteTracer
                | BuiltIn::NoopTracer,
            )) => None,
            Some(_) => {
                let known = "callTracer, prestateTracer, flatCallTracer, 4byteTracer or noopTracer";
                return Err(Error::failed(format_args!(
                    "unsupported tracer: name {known}, or none for the struct logger"
                )));
            }
        };
        let timeout = options.timeout.as_deref().map_or(Ok(TRACE_TIMEOUT), parse_duration)?.min(TRACE_TIMEOUT);
        let meter = Meter::new(timeout, steps);
        Ok(Self { inspector: DebugInspector::new(options).map_err(Error::failed)?, meter })
    }

    /// Traces a call, and leaves its changes in its state.
    pub(crate) fn trace(&mut self, call: &mut Call, place: Option<TransactionContext>) -> Result<GethTrace> {
        self.meter.begin();
        let outcome = call.inspect((&mut self.meter, &mut self.inspector))?;
        self.meter.check()?;
        let trace = self.inspector.get_result(place, &call.tx, &call.env.block_env, &outcome, &mut call.db);
        self.inspector.fuse().map_err(Error::failed)?;
        call.db.commit(outcome.state);
        trace.map_err(Error::failed)
    }

    /// Traces a run of a block's transactions.
    pub(crate) fn trace_block(
        &mut self,
        chain: &Chain,
        block: &StoredBlock,
        range: Range<usize>,
    ) -> Result<Vec<GethTrace>> {
        if block.header.number == 0 {
            return Err(Error::failed("genesis is not traceable"));
        }
        let mut call = Call::in_block(chain, block, range.start)?;
        let mut traces = Vec::new();
        for (index, tx) in block.transactions.iter().enumerate().skip(range.start).take(range.len()) {
            call.tx = TxEnv::from_recovered_tx(tx.inner(), tx.signer());
            let place = TransactionContext {
                block_hash: Some(block.hash),
                tx_index: Some(index),
                tx_hash: Some(*tx.tx_hash()),
            };
            traces.push(self.trace(&mut call, Some(place))?);
        }
        Ok(traces)
    }
}

/// A duration as Go writes it, such as `500ms` or `1m30s`.
fn parse_duration(text: &str) -> Result<Duration> {
    let invalid = || Error::failed(format_args!("time: invalid duration {text:?}"));
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    let (mut rest, mut seconds) = (text, 0.0);
    loop {
        let (amount, tail) = rest.split_at(rest.find(|c| !is_numeric(c)).ok_or_else(invalid)?);
        let (unit, tail) = tail.split_at(tail.find(is_numeric).unwrap_or(tail.len()));
        let units = [("ns", 1e-9), ("us", 1e-6), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0), ("m", 60.0), ("h", 3600.0)];
        let (_, scale) = units.into_iter().find(|(name, _)| *name == unit).ok_or_else(invalid)?;
        seconds += amount.parse::<f64>().map_err(|_| invalid())? * scale;
        rest = tail;
        if rest.is_empty() {
            return Duration::try_from_secs_f64(seconds).map_err(|_| invalid());
        }
    }
}

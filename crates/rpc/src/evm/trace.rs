//! Runs Geth's tracers, within limits of time and memory.

use super::Call;
use crate::{
    error::{Error, Result},
    limits::{MAX_TRACE_BYTES, TRACE_TIMEOUT},
};
use alloy_evm::FromRecoveredTx;
use alloy_primitives::{Address, U256, map::HashMap, map::HashSet};
use alloy_rpc_types_trace::geth::{
    GethDebugBuiltInTracerType as BuiltIn, GethDebugTracerType, GethDebugTracingOptions, GethDefaultTracingOptions,
    GethTrace,
};
use nimble_chain::{Chain, StoredBlock};
use revm::{
    DatabaseCommit, Inspector,
    bytecode::opcode,
    context::TxEnv,
    interpreter::{
        CallInputs, CallOutcome, CreateInputs, CreateOutcome, InstructionResult, Interpreter,
        interpreter_types::{InputsTr, Jumps, ReturnData},
    },
};
use revm_inspectors::tracing::{DebugInspector, TransactionContext};
use std::{
    ops::Range,
    time::{Duration, Instant},
};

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
        let meter = Meter {
            steps,
            deadline: Instant::now() + timeout,
            step_count: 0,
            bytes: 0,
            slots: HashMap::default(),
            stop: None,
        };
        Ok(Self { inspector: DebugInspector::new(options).map_err(Error::failed)?, meter })
    }

    /// Traces a call, and leaves its changes in its state.
    pub(crate) fn trace(&mut self, call: &mut Call, place: Option<TransactionContext>) -> Result<GethTrace> {
        (self.meter.step_count, self.meter.slots) = Default::default();
        self.meter.check_time();
        let outcome = call.inspect((&mut self.meter, &mut self.inspector))?;
        if let Some(reason) = self.meter.stop.clone() {
            return Err(reason);
        }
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

/// Roughly what the records take, in memory or as JSON: a step or frame without its data, and one word.
const STEP_BYTES: usize = 256;
const FRAME_BYTES: usize = 256;
const WORD_BYTES: usize = 68;
/// The steps between looks at the clock.
const STEPS_PER_LOOK: u64 = 256;

/// Estimates what the tracer beside it records, and halts the EVM at a limit.
struct Meter {
    /// The struct logger's options, if that is the tracer.
    steps: Option<GethDefaultTracingOptions>,
    deadline: Instant,
    step_count: u64,
    bytes: usize,
    /// The struct logger repeats all of a contract's known slots at each access.
    slots: HashMap<Address, HashSet<U256>>,
    stop: Option<Error>,
}

impl Meter {
    fn add(&mut self, bytes: usize) {
        self.bytes += bytes;
        if let Err(limit) = Error::check_limit("the trace has too many bytes", self.bytes, MAX_TRACE_BYTES) {
            self.stop = Some(limit);
        }
    }

    fn check_time(&mut self) {
        if Instant::now() > self.deadline {
            self.stop = Some(Error::failed("execution timeout"));
        }
    }

    fn step_bytes(&mut self, interpreter: &Interpreter, options: GethDefaultTracingOptions) -> usize {
        let mut words = 0;
        if options.is_stack_enabled() {
            // Stack words are written without their leading zeros.
            words += interpreter.stack.len().div_ceil(2);
        }
        if options.is_memory_enabled() {
            words += interpreter.memory.len() / 32;
        }
        if options.is_return_data_enabled() {
            words += interpreter.return_data.buffer().len() / 32;
        }
        if options.is_storage_enabled() && matches!(interpreter.bytecode.opcode(), opcode::SLOAD | opcode::SSTORE) {
            let slots = self.slots.entry(interpreter.input.target_address()).or_default();
            slots.extend(interpreter.stack.peek(0));
            words += 2 * slots.len();
        }
        STEP_BYTES + words * WORD_BYTES
    }
}

impl<C> Inspector<C> for Meter {
    fn step(&mut self, interpreter: &mut Interpreter, _: &mut C) {
        self.step_count += 1;
        if self.step_count.is_multiple_of(STEPS_PER_LOOK) {
            self.check_time();
        }
        let is_recorded = |options: &GethDefaultTracingOptions| {
            options.limit.is_none_or(|limit| limit == 0 || self.step_count <= limit)
        };
        if let Some(options) = self.steps.filter(is_recorded) {
            let bytes = self.step_bytes(interpreter, options);
            self.add(bytes);
        }
        if self.stop.is_some() {
            interpreter.halt(InstructionResult::OutOfGas);
        }
    }

    fn call(&mut self, _: &mut C, inputs: &mut CallInputs) -> Option<CallOutcome> {
        self.add(FRAME_BYTES + 2 * inputs.input.len());
        None
    }

    fn call_end(&mut self, _: &mut C, _: &CallInputs, outcome: &mut CallOutcome) {
        self.add(2 * outcome.result.output.len());
    }

    fn create(&mut self, _: &mut C, inputs: &mut CreateInputs) -> Option<CreateOutcome> {
        self.add(FRAME_BYTES + 2 * inputs.init_code().len());
        None
    }
}

//! Holds a tracing request to its limits of time and memory.

use crate::{
    error::{Error, Result},
    limits::MAX_TRACE_BYTES,
};
use alloy_primitives::{Address, Log, U256, map::HashMap, map::HashSet};
use alloy_rpc_types_trace::geth::GethDefaultTracingOptions;
use revm::{
    Inspector,
    bytecode::opcode,
    interpreter::{
        CallInputs, CallOutcome, CreateInputs, CreateOutcome, InstructionResult, Interpreter,
        interpreter_types::{InputsTr, Jumps, ReturnData},
    },
};
use std::time::{Duration, Instant};

/// Roughly what the records take, in memory or as JSON: a step, frame or log without its data, and one word.
const STEP_BYTES: usize = 256;
const FRAME_BYTES: usize = 256;
const LOG_BYTES: usize = 128;
const WORD_BYTES: usize = 68;
/// The steps between looks at the clock.
const STEPS_PER_LOOK: u64 = 256;

/// Refuses a trace of this size if it is too large.
pub(super) fn check_bytes(bytes: usize) -> Result<()> {
    Error::check_limit("the trace has too many bytes", bytes, MAX_TRACE_BYTES)
}

/// Estimates what the tracer beside it records, and halts the EVM at a limit.
pub(crate) struct Meter {
    /// The struct logger's options, if that is the tracer.
    steps: Option<GethDefaultTracingOptions>,
    deadline: Instant,
    step_count: u64,
    bytes: usize,
    /// The part of them that this transaction's steps take, at which the struct logger's `limit` may end its record.
    logged_bytes: usize,
    /// The struct logger repeats all of a contract's known slots at each access.
    slots: HashMap<Address, HashSet<U256>>,
    stop: Option<Error>,
}

impl Meter {
    pub(crate) fn new(timeout: Duration, steps: Option<GethDefaultTracingOptions>) -> Self {
        let deadline = Instant::now() + timeout;
        Self { steps, deadline, step_count: 0, bytes: 0, logged_bytes: 0, slots: HashMap::default(), stop: None }
    }

    /// Readies it for the request's next transaction.
    pub(crate) fn begin(&mut self) {
        (self.step_count, self.logged_bytes, self.slots) = Default::default();
        self.check_time();
    }

    /// Fails if a limit was passed, and so the last transaction's result means nothing.
    pub(crate) fn check(&self) -> Result<()> {
        self.stop.clone().map_or(Ok(()), Err)
    }

    fn add(&mut self, bytes: usize) {
        self.bytes += bytes;
        if let Err(limit) = check_bytes(self.bytes) {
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
            options.limit.is_none_or(|limit| limit == 0 || self.logged_bytes as u64 <= limit)
        };
        if let Some(options) = self.steps.filter(is_recorded) {
            let bytes = self.step_bytes(interpreter, options);
            self.logged_bytes += bytes;
            self.add(bytes);
        }
        if self.stop.is_some() {
            interpreter.halt(InstructionResult::OutOfGas);
        }
    }

    fn log(&mut self, _: &mut C, log: Log) {
        self.add(LOG_BYTES + log.topics().len() * WORD_BYTES + 2 * log.data.data.len());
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

    fn create_end(&mut self, _: &mut C, _: &CreateInputs, outcome: &mut CreateOutcome) {
        self.add(2 * outcome.result.output.len());
    }
}

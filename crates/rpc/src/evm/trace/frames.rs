//! The calls, creations and self-destructions of a transaction, with their logs.

use super::{Context, failure};
use alloy_primitives::{Address, B256, Bytes, Log, U64, U256};
use revm::{
    bytecode::opcode as op,
    interpreter::{
        CallInputs, CallScheme, CreateInputs, CreateOutcome, CreateScheme, InstructionResult, InterpreterResult,
    },
    precompile::Precompiles,
};
use serde::Serialize;

#[derive(Default)]
pub(super) struct Frame {
    /// The opcode that began it.
    pub(super) kind: u8,
    pub(super) depth: usize,
    /// The index of the frame that began it.
    pub(super) parent: Option<usize>,
    pub(super) from: Address,
    /// A failed creation has none.
    pub(super) to: Option<Address>,
    /// A static call has none.
    pub(super) value: Option<U256>,
    pub(super) gas: u64,
    pub(super) gas_used: u64,
    pub(super) input: Bytes,
    pub(super) output: Bytes,
    pub(super) error: Option<String>,
    /// Before Homestead, a creation that cannot pay for its code succeeds without it.
    pub(super) lost_its_code: bool,
    /// Even if they were undone.
    pub(super) logs: Vec<FrameLog>,
    children: usize,
}

impl Frame {
    pub(super) fn is_call(&self) -> bool {
        matches!(self.kind, op::CALL | op::CALLCODE | op::DELEGATECALL | op::STATICCALL)
    }

    pub(super) fn is_to(&self, precompiles: &Precompiles) -> bool {
        self.to.is_some_and(|to| precompiles.contains(&to))
    }

    pub(super) fn is_reverted(&self) -> bool {
        self.error.as_deref() == Some(failure::REVERTED)
    }
}

#[derive(Clone, Serialize)]
pub(super) struct FrameLog {
    address: Address,
    topics: Vec<B256>,
    data: Bytes,
    /// Among the block's logs.
    index: U64,
    /// The calls that its frame made before it.
    pub(super) position: U64,
}

#[derive(Default)]
pub(super) struct Frames {
    all: Vec<Frame>,
    /// The indexes of those that are running, outermost first.
    running: Vec<usize>,
    /// How the innermost one's code ended, and why if that is a failure.
    last_step: Option<(InterpreterResult, Option<String>)>,
}

impl Frames {
    pub(super) fn depth(&self) -> usize {
        self.running.len()
    }

    pub(super) fn begin_call(&mut self, inputs: &CallInputs, context: &Context<'_>) {
        let (kind, from, to) = match inputs.scheme {
            CallScheme::Call => (op::CALL, inputs.caller, inputs.target_address),
            CallScheme::StaticCall => (op::STATICCALL, inputs.caller, inputs.target_address),
            CallScheme::CallCode => (op::CALLCODE, inputs.target_address, inputs.bytecode_address),
            CallScheme::DelegateCall => (op::DELEGATECALL, inputs.target_address, inputs.bytecode_address),
        };
        let (value, input) = ((kind != op::STATICCALL).then(|| inputs.call_value()), inputs.input.bytes(context));
        self.begin(Frame { kind, from, to: Some(to), value, gas: inputs.gas_limit, input, ..Default::default() });
    }

    pub(super) fn begin_create(&mut self, inputs: &CreateInputs) {
        self.begin(Frame {
            kind: if matches!(inputs.scheme(), CreateScheme::Create2 { .. }) { op::CREATE2 } else { op::CREATE },
            from: inputs.caller(),
            value: Some(inputs.value()),
            gas: inputs.gas_limit(),
            input: inputs.init_code().clone(),
            ..Default::default()
        });
    }

    pub(super) fn destroy(&mut self, from: Address, heir: Address, balance: U256) {
        self.begin(Frame { kind: op::SELFDESTRUCT, from, to: Some(heir), value: Some(balance), ..Default::default() });
        self.running.pop();
    }

    pub(super) fn log(&mut self, log: Log, index: usize) {
        let Some(frame) = self.innermost() else { return };
        let (topics, data) = log.data.split();
        let (index, position) = (U64::from(index), U64::from(frame.children));
        frame.logs.push(FrameLog { address: log.address, topics, data, index, position });
    }

    pub(super) fn end_code(&mut self, result: InterpreterResult, error: Option<String>) {
        self.last_step = Some((result, error));
    }

    pub(super) fn end_call(&mut self, result: &InterpreterResult, context: &Context<'_>) {
        let error = self.last_step.take().and_then(|(_, error)| error);
        let Some(frame) = self.end(result, error) else { return };
        if let (InstructionResult::PrecompileError, Some(to)) = (result.result, frame.to) {
            frame.error = failure::of_precompile(to, &frame.input, frame.gas, context.cfg.spec).or(frame.error.take());
        }
    }

    pub(super) fn end_create(&mut self, outcome: &CreateOutcome, context: &Context<'_>) {
        let (code, error) = match self.last_step.take() {
            Some((returned, None)) => (returned.output.clone(), failure::of_code(&returned, context)),
            Some((_, error)) => (Bytes::new(), error),
            None => (Bytes::new(), None),
        };
        let Some(frame) = self.end(&outcome.result, error) else { return };
        match outcome.address {
            _ if !outcome.result.is_ok() => {}
            // revm calls this a success that made nothing.
            None => frame.error = failure::of_result(InstructionResult::NonceOverflow),
            address => (frame.to, frame.output, frame.lost_its_code) = (address, code, frame.error.take().is_some()),
        }
    }

    /// The frames in the order in which they began. The first has the whole transaction's gas.
    pub(super) fn finish(mut self, gas: u64, gas_used: u64) -> Vec<Frame> {
        if let Some(first) = self.all.first_mut() {
            (first.gas, first.gas_used) = (gas, gas_used);
        }
        self.all
    }

    fn innermost(&mut self) -> Option<&mut Frame> {
        self.all.get_mut(*self.running.last()?)
    }

    fn begin(&mut self, frame: Frame) {
        if let Some(parent) = self.innermost() {
            parent.children += 1;
        }
        let frame = Frame { depth: self.depth(), parent: self.running.last().copied(), ..frame };
        self.running.push(self.all.len());
        self.all.push(frame);
    }

    fn end(&mut self, result: &InterpreterResult, error: Option<String>) -> Option<&mut Frame> {
        let frame = self.all.get_mut(self.running.pop()?)?;
        frame.error = error.or_else(|| failure::of_result(result.result));
        frame.gas_used = frame.gas;
        if !result.is_halt() {
            (frame.gas_used, frame.output) = (frame.gas.saturating_sub(result.gas.remaining()), result.output.clone());
        }
        Some(frame)
    }
}

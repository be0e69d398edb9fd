//! The struct logger, which shows the machine before each step.

use super::{Context, answer::Answer, frames::Frame, opcodes, peek};
use crate::error::Result;
use alloy_primitives::{Address, B256, Bytes, U256, map::HashMap};
use alloy_rpc_types_trace::geth::GethDefaultTracingOptions;
use revm::{
    bytecode::opcode as op,
    interpreter::{
        Interpreter,
        interpreter_types::{Jumps, ReturnData},
    },
};
use serde::Serialize;
use std::{borrow::Cow, collections::BTreeMap};

type Slots = BTreeMap<B256, B256>;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Entry {
    pc: usize,
    op: Cow<'static, str>,
    gas: u64,
    gas_cost: u64,
    depth: usize,
    /// Only for a step that could not begin. One that fails as it runs, such as an invalid opcode, has none in Geth.
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stack: Option<Vec<U256>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    return_data: Option<Bytes>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    memory: Vec<B256>,
    #[serde(skip_serializing_if = "Slots::is_empty")]
    storage: Slots,
    #[serde(skip_serializing_if = "Option::is_none")]
    refund: Option<i64>,
}

pub(super) struct Steps {
    options: GethDefaultTracingOptions,
    /// The slots that each contract was seen to read or write, even in frames that failed.
    slots: HashMap<Address, Slots>,
    /// The step that is running.
    entry: Option<Entry>,
    entries: Result<Answer>,
    count: usize,
}

impl Steps {
    pub(super) fn new(options: GethDefaultTracingOptions) -> Self {
        Self { options, slots: HashMap::default(), entry: None, entries: Ok(Answer::default()), count: 0 }
    }

    pub(super) fn begin(&mut self, interpreter: &Interpreter, context: &mut Context<'_>, depth: usize) {
        // revm runs a `STOP` for a creation with no code, and Geth nothing.
        if self.is_full() || interpreter.bytecode.is_empty() {
            return;
        }
        let (opcode, options, returned) =
            (interpreter.bytecode.opcode(), self.options, interpreter.return_data.buffer());
        let mut entry = Entry {
            pc: interpreter.bytecode.pc(),
            op: opcodes::name(opcode),
            gas: interpreter.gas.remaining(),
            depth,
            stack: options.is_stack_enabled().then(|| interpreter.stack.data().clone()),
            return_data: (options.is_return_data_enabled() && !returned.is_empty()).then(|| returned.clone()),
            ..Default::default()
        };
        if options.is_memory_enabled() {
            entry.memory = interpreter.memory.context_memory().chunks(32).map(B256::right_padding_from).collect();
        }
        let contract = interpreter.input.target_address;
        let access = match (opcode, interpreter.stack.data().as_slice()) {
            _ if !options.is_storage_enabled() => None,
            (op::SLOAD, &[.., key]) => Some((key, peek::slot(context, contract, key).1)),
            (op::SSTORE, &[.., value, key]) => Some((key, value)),
            _ => None,
        };
        if let Some((key, value)) = access {
            let slots = self.slots.entry(contract).or_default();
            slots.insert(key.into(), value.into());
            entry.storage = slots.clone();
        }
        self.entry = Some(entry);
    }

    /// The refund includes the step's own.
    pub(super) fn end(&mut self, gas_cost: u64, refund: i64, refusal: Option<&str>) {
        let (Some(entry), Ok(entries)) = (self.entry.take(), &mut self.entries) else { return };
        let (refund, error) = ((refund != 0).then_some(refund), refusal.map(str::to_owned));
        self.count += 1;
        if let Err(limit) = entries.value(&Entry { gas_cost, refund, error, ..entry }) {
            self.entries = Err(limit);
        }
    }

    pub(super) fn write(self, frames: &[Frame], answer: &mut Answer) -> Result<()> {
        answer.open("{");
        if let Some(top) = frames.first() {
            answer.member("gas", &top.gas_used)?;
            answer.member("failed", &(top.error.is_some() || top.lost_its_code))?;
            answer.member("returnValue", &if top.lost_its_code { Bytes::new() } else { top.output.clone() })?;
        }
        answer.key("structLogs")?;
        answer.array(self.entries?)?;
        answer.close("}");
        Ok(())
    }

    /// `limit` counts the bytes of the entries, without the commas between them.
    fn is_full(&self) -> bool {
        let Ok(entries) = &self.entries else { return true };
        let bytes = entries.len() - self.count.saturating_sub(1);
        self.options.limit.is_some_and(|limit| limit != 0 && bytes as u64 > limit)
    }
}

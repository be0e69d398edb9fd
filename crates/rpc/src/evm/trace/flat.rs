//! `flatCallTracer`, which lists the frames in Parity's form.

use super::{
    Record,
    answer::Answer,
    failure::{NO_GAS_FOR_CODE, REVERTED},
    frames::Frame,
    opcodes,
    quote::{OUT_OF_GAS, OVERFLOW},
};
use crate::error::Result;
use alloy_primitives::{B256, U64};
use revm::bytecode::opcode as op;
use serde::Serialize;
use serde_json::{Value, json};

#[derive(Clone, Copy)]
pub(super) struct Options {
    pub(super) parity_errors: bool,
    pub(super) with_precompiles: bool,
}

/// Where a transaction is. A call is nowhere.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Place {
    pub(super) block_hash: Option<B256>,
    pub(super) block_number: u64,
    pub(super) transaction_hash: Option<B256>,
    pub(super) transaction_position: usize,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Shown<'a> {
    r#type: &'static str,
    action: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<Value>,
    subtraces: usize,
    trace_address: &'a [usize],
    #[serde(flatten)]
    place: &'a Place,
}

pub(super) fn write(record: &Record<'_>, options: Options, answer: &mut Answer) -> Result<()> {
    let is_hidden = |frame: &Frame| {
        let is_plain = frame.depth > 0 && matches!(frame.kind, op::CALL | op::STATICCALL);
        !options.with_precompiles && is_plain && frame.is_to(record.precompiles)
    };
    // An override can give a precompile's address code, and so a hidden frame children.
    let (mut hidden, mut subtraces) = (Vec::new(), vec![0; record.frames.len()]);
    for frame in &record.frames {
        let hide = is_hidden(frame) || frame.parent.is_some_and(|parent| hidden[parent]);
        hidden.push(hide);
        frame.parent.filter(|_| !hide).inspect(|parent| subtraces[*parent] += 1);
    }

    let mut path = Vec::new();
    answer.open("[");
    for (index, frame) in record.frames.iter().enumerate().filter(|(index, _)| !hidden[*index]) {
        if let Some(level) = frame.depth.checked_sub(1) {
            let position = path.get(level).map_or(0, |elder| elder + 1);
            path.truncate(level);
            path.push(position);
        }
        let (r#type, action, result) = parts(frame);
        answer.value(&Shown {
            r#type,
            action,
            error: frame.error.as_deref().map(|error| if options.parity_errors { parity_words(error) } else { error }),
            result: result.filter(|_| frame.error.is_none() || frame.is_reverted()),
            subtraces: subtraces[index],
            trace_address: &path,
            place: &record.place,
        })?;
    }
    answer.close("]");
    Ok(())
}

/// A frame's type, action and result.
fn parts(frame: &Frame) -> (&'static str, Value, Option<Value>) {
    let Frame { from, to, input, output, .. } = frame;
    let (gas, gas_used, value) = (U64::from(frame.gas), U64::from(frame.gas_used), frame.value.unwrap_or_default());
    let kind = opcodes::name(frame.kind).to_lowercase();
    if frame.is_call() {
        let action = json!({ "callType": kind, "from": from, "gas": gas, "input": input, "to": to, "value": value });
        return ("call", action, Some(json!({ "gasUsed": gas_used, "output": output })));
    }
    if frame.kind == op::SELFDESTRUCT {
        return ("suicide", json!({ "address": from, "balance": value, "refundAddress": to }), None);
    }
    let mut result = json!({ "code": output, "gasUsed": gas_used });
    if let Some(address) = to {
        result["address"] = json!(address);
    }
    ("create", json!({ "creationMethod": kind, "from": from, "gas": gas, "init": input, "value": value }), Some(result))
}

/// Parity's words for one of Geth's errors, if Geth has them.
fn parity_words(error: &str) -> &str {
    match error {
        REVERTED => "Reverted",
        NO_GAS_FOR_CODE | OVERFLOW => "Out of gas",
        "invalid jump destination" => "Bad jump destination",
        "return data out of bounds" => "Out of bounds",
        "invalid input length" => "Built-in failed",
        _ if error.starts_with(OUT_OF_GAS) => "Out of gas",
        _ if error.starts_with("invalid opcode") => "Bad instruction",
        _ if error.starts_with("stack underflow") => "Stack underflow",
        _ if error.starts_with("stack limit") => "Out of stack",
        _ => error,
    }
}

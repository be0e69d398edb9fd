//! `callTracer`, which shows the frames as a tree, and `4byteTracer`, which counts their selectors.

use super::{
    answer::Answer,
    frames::{Frame, FrameLog},
    opcodes,
};
use crate::error::{Result, revert_reason};
use alloy_primitives::{Address, Bytes, U64, U256, hex};
use revm::precompile::Precompiles;
use serde::Serialize;
use std::{borrow::Cow, collections::BTreeMap};

#[derive(Clone, Copy)]
pub(super) struct Options {
    pub(super) only_top_call: bool,
    pub(super) with_log: bool,
}

/// A frame without its `calls`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Shown<'a> {
    r#type: Cow<'static, str>,
    from: Address,
    #[serde(skip_serializing_if = "Option::is_none")]
    to: Option<Address>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<U256>,
    gas: U64,
    gas_used: U64,
    input: &'a Bytes,
    #[serde(skip_serializing_if = "Option::is_none")]
    output: Option<&'a Bytes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    revert_reason: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    logs: Vec<FrameLog>,
}

pub(super) fn write_tree(frames: &[Frame], options: Options, answer: &mut Answer) -> Result<()> {
    let mut frames = frames.iter().take(if options.only_top_call { 1 } else { usize::MAX }).peekable();
    // The depth of the outermost failed frame that this one is, or is in. Its logs were all undone.
    let mut failed_depth = None;
    while let Some(frame) = frames.next() {
        failed_depth = failed_depth.filter(|depth| *depth < frame.depth).or(frame.error.as_ref().map(|_| frame.depth));
        let mut logs = if options.with_log && failed_depth.is_none() { frame.logs.clone() } else { Vec::new() };
        if options.only_top_call {
            logs.iter_mut().for_each(|log| log.position = U64::ZERO);
        }
        answer.open_with(&show(frame, logs))?;
        match frame.depth.checked_sub(frames.peek().map_or(0, |next| next.depth)) {
            None => {
                answer.key("calls")?;
                answer.open("[");
            }
            Some(ended) => answer.close(&format!("}}{}", "]}".repeat(ended))),
        }
    }
    Ok(())
}

fn show(frame: &Frame, logs: Vec<FrameLog>) -> Shown<'_> {
    let reason = frame.is_reverted().then(|| revert_reason(&frame.output)).flatten();
    Shown {
        r#type: opcodes::name(frame.kind),
        from: frame.from,
        to: frame.to,
        value: frame.value,
        gas: U64::from(frame.gas),
        gas_used: U64::from(frame.gas_used),
        input: &frame.input,
        output: Some(&frame.output).filter(|output| !output.is_empty()),
        error: frame.error.as_deref(),
        revert_reason: reason.filter(|reason| !reason.is_empty()),
        logs,
    }
}

/// Counts the calls of contracts by their selector and the length of their arguments.
pub(super) fn write_selectors(frames: &[Frame], precompiles: &Precompiles, answer: &mut Answer) -> Result<()> {
    let mut counts = BTreeMap::<String, usize>::new();
    for frame in frames.iter().filter(|frame| frame.is_call() && !frame.is_to(precompiles)) {
        if let Some((selector, arguments)) = frame.input.split_first_chunk::<4>() {
            *counts.entry(format!("{}-{}", hex::encode_prefixed(selector), arguments.len())).or_default() += 1;
        }
    }
    answer.value(&counts)
}

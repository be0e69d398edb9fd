//! What happened inside one transaction.

use crate::{
    error::{Error, Result},
    evm::frames::Frames,
    explorer::Explorer,
};
use alloy_primitives::{B256, Bytes};
use alloy_rpc_types_trace::otterscan::{InternalOperation, OperationType, TraceEntry};
use revm_inspectors::tracing::types::{CallKind, CallTrace};

/// A call, creation or self-destruct.
pub(super) struct Step<'a> {
    pub(super) frame: &'a CallTrace,
    /// Whether this is the frame's end by SELFDESTRUCT, and not its start.
    pub(super) is_selfdestruct: bool,
    /// Whether neither it nor a frame around it failed.
    pub(super) took_effect: bool,
}

/// The steps in the order in which they happened.
pub(super) fn steps(Frames(nodes): &Frames) -> Vec<Step<'_>> {
    let mut steps = Vec::with_capacity(nodes.len());
    // A stack, as calls can nest a thousand deep.
    let mut to_visit = vec![(0, false, true)];
    while let Some((index, is_selfdestruct, outer_took_effect)) = to_visit.pop() {
        let Some(node) = nodes.get(index) else { continue };
        let took_effect = outer_took_effect && node.trace.success;
        steps.push(Step { frame: &node.trace, is_selfdestruct, took_effect });
        if !is_selfdestruct {
            to_visit.extend(node.trace.selfdestruct_refund_target.map(|_| (index, true, took_effect)));
            to_visit.extend(node.children.iter().rev().map(|child| (*child, false, took_effect)));
        }
    }
    steps
}

impl Step<'_> {
    fn entry(&self) -> TraceEntry {
        let frame = self.frame;
        if self.is_selfdestruct {
            return TraceEntry {
                r#type: "SELFDESTRUCT".to_owned(),
                depth: frame.depth as u32 + 1,
                from: frame.selfdestruct_address.unwrap_or(frame.address),
                to: frame.selfdestruct_refund_target.unwrap_or_default(),
                value: frame.selfdestruct_transferred_value,
                input: Bytes::new(),
                output: Bytes::new(),
            };
        }
        TraceEntry {
            r#type: frame.kind.to_string(),
            depth: frame.depth as u32,
            from: frame.caller,
            to: frame.address,
            value: Some(frame.value),
            input: frame.data.clone(),
            output: frame.output.clone(),
        }
    }

    /// The transaction itself is not internal, and what was undone moved no ether.
    fn operation(&self) -> Option<InternalOperation> {
        let r#type = match self.frame.kind {
            _ if !self.took_effect => return None,
            _ if self.is_selfdestruct => OperationType::OpSelfDestruct,
            _ if self.frame.depth == 0 => return None,
            CallKind::Call if !self.frame.value.is_zero() => OperationType::OpTransfer,
            CallKind::Create => OperationType::OpCreate,
            CallKind::Create2 => OperationType::OpCreate2,
            _ => return None,
        };
        let TraceEntry { from, to, value, .. } = self.entry();
        Some(InternalOperation { r#type, from, to, value: value.unwrap_or_default() })
    }
}

/// Empty for a transaction that is not mined, as Otterscan asks for those too.
pub(super) fn trace(explorer: &Explorer, hash: B256) -> Result<Vec<TraceEntry>> {
    let Some((block, index)) = explorer.locate(hash)? else { return Ok(Vec::new()) };
    Ok(steps(&explorer.run(&block, index)?.0).iter().map(Step::entry).collect())
}

pub(super) fn internal_operations(explorer: &Explorer, hash: B256) -> Result<Vec<InternalOperation>> {
    let (block, index) = explorer.locate(hash)?.ok_or_else(|| Error::failed("transaction not found"))?;
    Ok(steps(&explorer.run(&block, index)?.0).iter().filter_map(Step::operation).collect())
}

/// What a mined transaction reverted with, if it did.
pub(super) fn error(explorer: &Explorer, hash: B256) -> Result<Bytes> {
    let Some((block, index)) = explorer.locate(hash)? else { return Ok(Bytes::new()) };
    let (Frames(nodes), _) = explorer.run(&block, index)?;
    Ok(nodes.first().filter(|top| top.trace.is_revert()).map(|top| top.trace.output.clone()).unwrap_or_default())
}

//! `eth_simulateV1`: makes blocks of unsigned calls on top of any block, and forgets them.
//!
//! `request` checks the blocks' order and fills their gaps. `block` runs each as a node would, and gives each of its
//! calls to `transaction`, where `logs` watches. `accounts` keeps their changes, and `answer` writes the JSON.

mod accounts;
mod answer;
mod block;
mod logs;
mod request;
mod transaction;
mod unsigned;

pub(crate) use request::Request;

use super::Call;
use crate::{
    error::{Error, Result},
    json::{Json, to_json},
    limits::{MAX_SIMULATION_BYTES, SIMULATION_GAS, SIMULATION_TIMEOUT},
    view::View,
};
use nimble_chain::Chain;
use std::time::Instant;

/// The error codes that ethereum/execution-apis gives this method.
mod code {
    pub(super) const NONCE_TOO_LOW: i32 = -38010;
    pub(super) const NONCE_TOO_HIGH: i32 = -38011;
    pub(super) const FEE_CAP_TOO_LOW: i32 = -38012;
    pub(super) const INTRINSIC_GAS: i32 = -38013;
    pub(super) const INSUFFICIENT_FUNDS: i32 = -38014;
    pub(super) const BLOCK_FULL: i32 = -38015;
    pub(super) const NUMBER_ORDER: i32 = -38020;
    pub(super) const TIME_ORDER: i32 = -38021;
    pub(super) const INIT_CODE_SIZE: i32 = -38025;
    pub(super) const LIMIT: i32 = -38026;
    pub(super) const HALTED: i32 = -32015;
    pub(super) const REVERTED: i32 = 3;
    pub(super) const INVALID_PARAMS: i32 = -32602;
    pub(super) const OTHER: i32 = -32603;
}

/// One request, part of the way through its blocks.
struct Simulation<'a> {
    chain: &'a Chain,
    /// The state so far, with the current block and call.
    call: Call,
    validation: bool,
    trace_transfers: bool,
    gas_left: u64,
    /// Roughly the JSON of the outputs and logs so far.
    bytes: usize,
    deadline: Instant,
}

/// Runs a request's blocks after `base`.
pub(crate) fn simulate(chain: &Chain, base: &View, request: Request) -> Result<Json> {
    let mut parent = base.header()?;
    let full = request.return_full_transactions.unwrap_or_default();
    let mut simulation = Simulation {
        chain,
        call: Call::on(base.state()?, chain.spec().evm_env(&parent)),
        validation: request.validation.unwrap_or_default(),
        trace_transfers: request.trace_transfers.unwrap_or_default(),
        gas_left: SIMULATION_GAS,
        bytes: 0,
        deadline: Instant::now() + SIMULATION_TIMEOUT,
    };
    let mut answers = Vec::new();
    for (timestamp, wanted) in request.schedule(&parent)? {
        let (block, calls) = simulation.run_block(&parent, timestamp, wanted)?;
        answers.push(answer::block(&block, calls, full)?);
        parent = block.header;
    }
    to_json(&answers)
}

impl Simulation<'_> {
    /// Gas bounds each execution, so it is enough to ask between them.
    fn check_time(&self) -> Result<()> {
        if Instant::now() > self.deadline {
            return Err(Error::coded(
                code::LIMIT,
                format_args!("execution aborted (timeout = {SIMULATION_TIMEOUT:?})"),
            ));
        }
        Ok(())
    }

    fn count_bytes(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        if self.bytes > MAX_SIMULATION_BYTES {
            let text = format!("too many bytes of outputs and logs: the limit is {MAX_SIMULATION_BYTES}");
            return Err(Error::coded(code::LIMIT, text));
        }
        Ok(())
    }
}

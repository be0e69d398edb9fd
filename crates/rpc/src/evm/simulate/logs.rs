//! Records a simulated block's logs, and shows moves of ether among them as ERC-20 transfers.

use alloy_primitives::{Address, Log, U256, address};
use alloy_sol_types::{SolEvent, sol};
use revm::{
    Inspector,
    bytecode::opcode,
    context::{ContextTr, JournalTr},
    inspector::JournalExt,
    interpreter::{
        CallInputs, CallOutcome, CallScheme, CreateInputs, CreateOutcome, InstructionResult, Interpreter,
        interpreter_types::{InputsTr, Jumps, LoopControl},
    },
};

/// The address that ERC-7528 gives to ether.
const ETHER: Address = address!("0xEeeeeEeeeEeEeeEeEeEeeEEEeeeeEeeeeeeeEEeE");

sol! {
    event Transfer(address indexed from, address indexed to, uint256 value);
}

/// A log, after its index in the block.
pub(super) type NumberedLog = (usize, Log);

#[derive(Default)]
pub(super) struct LogRecorder {
    trace_transfers: bool,
    logs: Vec<NumberedLog>,
    /// The block's logs so far. As in Geth, one that is reverted has used up its index.
    count: usize,
    /// Where the logs of each open frame begin.
    frames: Vec<usize>,
    /// What the current instruction moves, if it is a `SELFDESTRUCT` and succeeds.
    bequest: Option<Transfer>,
}

impl LogRecorder {
    pub(super) fn new(trace_transfers: bool) -> Self {
        Self { trace_transfers, ..Self::default() }
    }

    /// The logs of the call that just ended.
    pub(super) fn take(&mut self) -> Vec<NumberedLog> {
        std::mem::take(&mut self.logs)
    }

    fn record(&mut self, log: Log) {
        self.logs.push((self.count, log));
        self.count += 1;
    }

    fn record_transfer(&mut self, transfer: Transfer) {
        if self.trace_transfers && !transfer.value.is_zero() {
            self.record(Log { address: ETHER, data: transfer.encode_log_data() });
        }
    }

    fn end_frame(&mut self, result: InstructionResult) {
        if let Some(start) = self.frames.pop().filter(|_| !result.is_ok()) {
            self.logs.truncate(start);
        }
    }
}

impl<C: ContextTr<Journal: JournalExt>> Inspector<C> for LogRecorder {
    fn log(&mut self, _: &mut C, log: Log) {
        self.record(log);
    }

    fn call(&mut self, _: &mut C, inputs: &mut CallInputs) -> Option<CallOutcome> {
        self.frames.push(self.logs.len());
        if inputs.scheme == CallScheme::Call {
            self.record_transfer(Transfer {
                from: inputs.caller,
                to: inputs.target_address,
                value: inputs.call_value(),
            });
        }
        None
    }

    fn call_end(&mut self, _: &mut C, _: &CallInputs, outcome: &mut CallOutcome) {
        self.end_frame(outcome.result.result);
    }

    fn create(&mut self, context: &mut C, inputs: &mut CreateInputs) -> Option<CreateOutcome> {
        self.frames.push(self.logs.len());
        let from = inputs.caller();
        let nonce = context.journal_ref().evm_state().get(&from).map_or(0, |account| account.info.nonce);
        self.record_transfer(Transfer { from, to: inputs.created_address(nonce), value: inputs.value() });
        None
    }

    fn create_end(&mut self, _: &mut C, _: &CreateInputs, outcome: &mut CreateOutcome) {
        // For a creator whose nonces are spent, revm reports success and no address.
        self.end_frame(outcome.address.map_or(InstructionResult::NonceOverflow, |_| outcome.result.result));
    }

    // revm's own hook misses a contract that names itself as the heir, which Geth shows.
    fn step(&mut self, interpreter: &mut Interpreter, context: &mut C) {
        if interpreter.bytecode.opcode() == opcode::SELFDESTRUCT
            && let Ok(heir) = interpreter.stack.peek(0)
        {
            let from = interpreter.input.target_address();
            let value = context.journal_ref().evm_state().get(&from).map_or(U256::ZERO, |account| account.info.balance);
            self.bequest = Some(Transfer { from, to: Address::from_word(heir.into()), value });
        }
    }

    fn step_end(&mut self, interpreter: &mut Interpreter, _: &mut C) {
        if let Some(transfer) = self.bequest.take()
            && interpreter.bytecode.instruction_result() == Some(InstructionResult::SelfDestruct)
        {
            self.record_transfer(transfer);
        }
    }
}

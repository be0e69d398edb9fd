//! The inspector, which tells each part of the record what Geth's EVM would have told it.

use super::{
    Context, failure,
    frames::Frames,
    opcodes::operand,
    peek,
    quote::Quote,
    steps::Steps,
    touched::{Touch, Touched},
};
use alloy_primitives::{Address, Log, U256};
use revm::{
    Inspector,
    bytecode::opcode as op,
    interpreter::{
        CallInputs, CallOutcome, CreateInputs, CreateOutcome, InstructionResult, Interpreter, InterpreterAction,
        instructions::{GasTable, gas_table_spec},
        interpreter_types::{Jumps, LoopControl},
    },
    primitives::hardfork::SpecId,
};

pub(super) struct Recorder {
    pub(super) frames: Frames,
    pub(super) steps: Option<Steps>,
    pub(super) touched: Option<Touched>,
    costs: GasTable,
    /// The block's logs before this transaction.
    first_log: usize,
    /// The refund that each running frame began with. revm counts only a frame's own, and Geth the transaction's.
    refunds: Vec<i64>,
    step: Step,
}

/// What was known before the last step ran.
#[derive(Default)]
struct Step {
    opcode: u8,
    gas: u64,
    /// The transaction's refund.
    refund: i64,
    quote: Quote,
    touch: Option<Touch>,
    /// The heir and the balance, if it is a self-destruction.
    bequest: Option<(Address, U256)>,
}

impl Recorder {
    pub(super) fn new(spec: SpecId, first_log: usize, steps: Option<Steps>) -> Self {
        let (frames, step) = Default::default();
        Self { frames, steps, touched: None, costs: gas_table_spec(spec), first_log, refunds: Vec::new(), step }
    }

    fn refund(&self, interpreter: &Interpreter) -> i64 {
        self.refunds.last().unwrap_or(&0) + interpreter.gas.refunded()
    }

    fn enter(&mut self, context: &Context<'_>) {
        let refund = if self.refunds.is_empty() { peek::authorization_refund(context) } else { self.step.refund };
        self.refunds.push(refund);
    }
}

impl<'a> Inspector<Context<'a>> for Recorder {
    fn step(&mut self, interpreter: &mut Interpreter, context: &mut Context<'a>) {
        let opcode = interpreter.bytecode.opcode();
        self.step = Step {
            opcode,
            gas: interpreter.gas.remaining(),
            refund: self.refund(interpreter),
            quote: Quote::new(interpreter, context, &self.costs),
            touch: self.touched.as_ref().and_then(|_| Touch::of(interpreter)),
            bequest: (opcode == op::SELFDESTRUCT).then(|| {
                let heir = Address::from_word(operand(interpreter, 0).into());
                (heir, peek::account(context, interpreter.input.target_address).balance)
            }),
        };
        if let Some(steps) = &mut self.steps {
            steps.begin(interpreter, context, self.frames.depth());
        }
    }

    fn step_end(&mut self, interpreter: &mut Interpreter, context: &mut Context<'a>) {
        let (refund, contract) = (self.refund(interpreter), interpreter.input.target_address);
        let step = &mut self.step;
        let spent = step.gas.saturating_sub(interpreter.gas.remaining());
        let (ending, begins_frame) = match interpreter.bytecode.action() {
            Some(InterpreterAction::Return(result)) => (Some(&*result), false),
            other => (None, other.is_some()),
        };
        let halted = ending.is_some_and(|result| result.is_halt());
        let refusal = step.quote.refusal.take().filter(|_| halted);

        if let Some(steps) = &mut self.steps {
            let cost = if halted || begins_frame { step.quote.cost } else { spent };
            steps.end(cost, if halted { step.refund + step.quote.refund } else { refund }, refusal.as_deref());
        }
        if let (Some(touched), Some(touch), None) = (&mut self.touched, step.touch.take(), &refusal) {
            touched.add(touch, contract, context);
        }
        let Some(result) = ending else { return };
        if let (InstructionResult::SelfDestruct, Some((heir, balance))) = (result.result, step.bequest) {
            self.frames.destroy(contract, heir, balance);
        }
        let error = refusal.or_else(|| failure::of_step(result.result, step.opcode, context.cfg.spec));
        self.frames.end_code(result.clone(), error);
    }

    fn log(&mut self, context: &mut Context<'a>, log: Log) {
        // The journal has this log, and none that was undone.
        self.frames.log(log, self.first_log + context.journaled_state.inner.logs.len().saturating_sub(1));
    }

    fn call(&mut self, context: &mut Context<'a>, inputs: &mut CallInputs) -> Option<CallOutcome> {
        self.enter(context);
        self.frames.begin_call(inputs, context);
        None
    }

    fn call_end(&mut self, context: &mut Context<'a>, _: &CallInputs, outcome: &mut CallOutcome) {
        self.refunds.pop();
        self.frames.end_call(&outcome.result, context);
    }

    fn create(&mut self, context: &mut Context<'a>, inputs: &mut CreateInputs) -> Option<CreateOutcome> {
        self.enter(context);
        self.frames.begin_create(inputs);
        if let Some(touched) = &mut self.touched {
            touched.add_creation(inputs, context);
        }
        None
    }

    fn create_end(&mut self, context: &mut Context<'a>, _: &CreateInputs, outcome: &mut CreateOutcome) {
        self.refunds.pop();
        self.frames.end_create(outcome, context);
    }
}

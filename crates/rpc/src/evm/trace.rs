//! Geth's tracers, within limits of time and memory.
//!
//! A transaction runs once, under a `recorder`, and each tracer that the `request` names writes its `answer` from that
//! record. They are our own because those of revm-inspectors show revm's costs and failures, which are not Geth's.

mod answer;
mod calls;
mod failure;
mod flat;
mod frames;
mod opcodes;
mod peek;
mod prestate;
mod quote;
mod recorder;
mod request;
mod steps;
mod touched;

use super::{Call, Db, errors, meter::Meter};
use crate::{
    error::{Error, Result},
    json::Json,
};
use alloy_evm::FromRecoveredTx;
use alloy_rpc_types_trace::geth::{GethDebugTracingOptions, GethDefaultTracingOptions};
use answer::Answer;
use flat::Place;
use frames::Frame;
use nimble_chain::{Chain, EvmContext, StoredBlock};
use prestate::Prestate;
use recorder::Recorder;
use request::Kind;
use revm::{
    DatabaseCommit,
    context::TxEnv,
    precompile::{PrecompileSpecId, Precompiles},
    primitives::hardfork::SpecId,
    state::EvmState,
};
use steps::Steps;

type Context<'a> = EvmContext<&'a mut Db>;

/// The tracer of one request.
pub(crate) struct Tracer {
    kind: Kind,
    /// The struct logger's options, if that is the tracer.
    step_options: Option<GethDefaultTracingOptions>,
    meter: Meter,
    answer: Answer,
    /// The block's logs so far. Logs are numbered through a block, as in receipts.
    log_count: usize,
}

/// What one transaction did.
struct Record<'a> {
    /// In the order in which they began.
    frames: Vec<Frame>,
    steps: Option<Steps>,
    prestate: Prestate,
    place: Place,
    precompiles: &'static Precompiles,
    /// The state after it.
    db: &'a mut Db,
}

impl Tracer {
    /// A tracer for what comes after `log_count` logs of a block.
    pub(crate) fn new(options: GethDebugTracingOptions, log_count: usize) -> Result<Self> {
        let kind = Kind::of(&options)?;
        let step_options = matches!(kind, Kind::Steps).then_some(options.config);
        let meter = Meter::new(request::timeout(&options)?, step_options);
        Ok(Self { kind, step_options, meter, answer: Answer::default(), log_count })
    }

    pub(crate) fn trace_call(mut self, mut call: Call) -> Result<Json> {
        self.trace(&mut call, Place::default())?;
        self.answer.finish()
    }

    pub(crate) fn trace_transaction(mut self, chain: &Chain, block: &StoredBlock, index: usize) -> Result<Json> {
        self.trace_in_block(&mut start(chain, block, index)?, block, index)?;
        self.answer.finish()
    }

    pub(crate) fn trace_block(mut self, chain: &Chain, block: &StoredBlock) -> Result<Json> {
        let mut call = start(chain, block, 0)?;
        self.answer.open("[");
        for (index, tx) in block.transactions.iter().enumerate() {
            self.answer.open("{");
            self.answer.member("txHash", tx.tx_hash())?;
            self.answer.key("result")?;
            self.trace_in_block(&mut call, block, index)?;
            self.answer.close("}");
        }
        self.answer.close("]");
        self.answer.finish()
    }

    fn trace_in_block(&mut self, call: &mut Call, block: &StoredBlock, index: usize) -> Result<()> {
        let tx = block.transactions.get(index).ok_or_else(|| Error::failed("transaction not found"))?;
        call.tx = TxEnv::from_recovered_tx(tx.inner(), tx.signer());
        let place = Place {
            block_hash: Some(block.hash),
            block_number: block.header.number,
            transaction_hash: Some(*tx.tx_hash()),
            transaction_position: index,
        };
        self.trace(call, place)
    }

    /// Adds a call's trace to the answer, and leaves its changes in its state.
    fn trace(&mut self, call: &mut Call, place: Place) -> Result<()> {
        let spec = call.env.cfg_env.spec;
        let mut recorder = Recorder::new(spec, self.log_count, self.step_options.map(Steps::new));
        if self.kind.needs_state() {
            recorder.touched = Some(touched::Touched::by_transaction(call)?);
        }
        self.meter.begin();
        let outcome = call.inspect((&mut self.meter, &mut recorder)).map_err(errors::while_tracing)?;
        self.meter.check()?;
        self.log_count += outcome.result.logs().len();

        let frames = recorder.frames.finish(call.tx.gas_limit, outcome.result.tx_gas_used());
        let prestate = Prestate::read(recorder.touched.unwrap_or_default(), &mut call.db)?;
        commit(&mut call.db, outcome.state, spec);
        let (steps, precompiles) = (recorder.steps, precompiles(spec));
        write(
            &self.kind,
            &mut Record { frames, steps, prestate, place, precompiles, db: &mut call.db },
            &mut self.answer,
        )
    }
}

fn start(chain: &Chain, block: &StoredBlock, index: usize) -> Result<Call> {
    if block.header.number == 0 {
        return Err(Error::failed("genesis is not traceable"));
    }
    Call::in_block(chain, block, index)
}

fn precompiles(spec: SpecId) -> &'static Precompiles {
    Precompiles::new(PrecompileSpecId::from_spec_id(spec))
}

fn commit(db: &mut Db, mut changes: EvmState, spec: SpecId) {
    // The cache would keep the accounts that EIP-158 clears, and a diff tells an empty account from an absent one.
    if spec >= SpecId::SPURIOUS_DRAGON {
        changes.values_mut().filter(|it| it.is_touched() && it.is_empty()).for_each(|it| it.mark_selfdestruct());
    }
    db.commit(changes);
}

fn write(kind: &Kind, record: &mut Record<'_>, answer: &mut Answer) -> Result<()> {
    match kind {
        Kind::Steps => record.steps.take().map_or(Ok(()), |steps| steps.write(&record.frames, answer)),
        Kind::Calls(options) => calls::write_tree(&record.frames, *options, answer),
        Kind::Selectors => calls::write_selectors(&record.frames, record.precompiles, answer),
        Kind::Flat(options) => flat::write(record, *options, answer),
        Kind::Prestate(options) => record.prestate.write(record.db, *options, answer),
        Kind::Mux(parts) => {
            answer.open("{");
            for (name, part) in parts {
                answer.key(name)?;
                write(part, record, answer)?;
            }
            answer.close("}");
            Ok(())
        }
    }
}

//! The importer's loop.

use super::{BlockError, CatchUp, Importer, Task};
use crate::{miner::Miner, pruner::Pruner};
use alloy_primitives::{B64, B256};
use crossbeam_channel::{Receiver, RecvTimeoutError};
use nimble_chain::BuiltBlock;

/// The waiting tasks that may go before the miner's turn. Peers that always have another cannot stop it.
const MAX_TASKS_BEFORE_MINING: usize = 4;

/// Runs until it is told to stop. Callers that have given up need no reply.
pub(crate) fn run(
    mut importer: Importer,
    mut miner: Miner,
    mut pruner: Option<Pruner>,
    mut catch_up: Option<CatchUp>,
    tasks: Receiver<Task>,
) {
    // With cheats, a client waits for each block.
    if !importer.chain.spec().has_cheats() {
        crate::give_way();
    }
    let mut put_off = 0;
    loop {
        let deadline = importer.next_peer_check().map_or(miner.next_turn(), |at| at.min(miner.next_turn()));
        let is_damaged = importer.chain.damage().found().is_some();
        pruner.iter_mut().filter(|_| !is_damaged).for_each(Pruner::follow_head);
        match if is_damaged { tasks.recv().map_err(Into::into) } else { tasks.recv_deadline(deadline) } {
            Ok(Task::Import { from, blocks, received, since, reply }) => {
                _ = reply.send(importer.import_timed(from, blocks, received, since));
            }
            Ok(Task::Mine(reply)) => {
                _ = reply.send(miner.build_without_work().and_then(|block| store_unsealed(&mut importer, &block)));
            }
            Ok(Task::Sealed { block, nonce, mix_hash, reply }) => {
                let stored = importer.store_own(&block, nonce, mix_hash).is_ok();
                reply.map(|reply| reply.send(stored));
            }
            Ok(Task::Reconfigure) => miner.reconfigure(),
            Ok(Task::Cheat(cheat)) => importer.cheat(&miner, cheat),
            Ok(Task::Stop) | Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {}
        }
        if is_damaged {
            continue;
        }
        importer.check_peers();
        catch_up.take_if(|catch_up| catch_up.try_to_finish());
        // A block built now would be a sibling of the one that waits, and every node would have to execute both.
        if put_off < MAX_TASKS_BEFORE_MINING && !tasks.is_empty() {
            put_off += 1;
            continue;
        }
        put_off = 0;
        let found = miner.take_turn().transpose();
        if let Some(Err(error)) = found.map(|block| store_unsealed(&mut importer, &block?)) {
            tracing::warn!("cannot mine: {error}");
        }
    }
}

pub(super) fn store_unsealed(importer: &mut Importer, block: &BuiltBlock) -> Result<B256, BlockError> {
    // Miners with one etherbase would otherwise make the very same block in the same second.
    importer.store_own(block, B64::from(rand::random::<u64>()), B256::ZERO)
}

//! A node that has lost its records.

use super::Protocol;
use crate::{Time, ageing::algorithm_1::is_yellow, pool::Entry};

impl Protocol {
    /// Says that the node may have promised what it no longer knows. Until it has been in step for a window with this
    /// many peers, it promises nothing, answers no heartbeat, and gives `reason` for its health. The caller must
    /// meanwhile mine nothing and report no ages.
    #[doc(hidden)]
    pub fn start_recovery(&mut self, now: Time, peers: usize, reason: String) {
        self.begin(now);
        self.monitor.start_recovery(&self.view.params, peers, reason);
        // What was restored may be a rival of a lost promise, so it yields to reports, however old it is.
        self.pool.select(Entry::holds).into_iter().for_each(|id| self.pool.set_unwitnessed(id));
        self.finish();
    }

    /// Without its pool the node may have taken a block that it had refused, or should have. A head never steps back,
    /// so it must not mine until its peers' branch is heavier or the rival has committed.
    pub(super) fn look_for_rivals_in_chain(&mut self) {
        let is_displaced = |entry: &Entry| {
            is_yellow(&self.view.params, entry.reported)
                && entry.mined.is_none()
                && entry.tx.nonce < self.pool.sender(&entry.tx).head.nonce
        };
        self.monitor.note_rival_in_chain(!self.pool.select(is_displaced).is_empty());
    }

    /// Whether that still lasts.
    #[doc(hidden)]
    pub fn is_recovering(&self) -> bool {
        self.monitor.is_recovering()
    }
}

#[cfg(test)]
mod tests {
    use crate::{
        AccountChange, AccountState, Age, Block, Header, Ledger, Message, Output, PeerId, Protocol, Record, Stage,
        Time, Transaction, testing::*,
    };
    use alloy_primitives::{B256, U256};
    use std::{sync::Arc, time::Duration};

    /// Runs for three windows, in which these peers answer heartbeats. Gives the answers that the node sent.
    fn run(node: &mut Protocol, now: &mut Time, answering: &[u64]) -> Vec<u64> {
        let (end, mut pongs) = (*now + 3 * lone_params().window(), Vec::new());
        while *now < end {
            *now = *now + Duration::from_millis(10);
            node.handle_timeout(*now);
            while let Some(output) = node.poll() {
                match output {
                    Output::Send(peer, Message::Ping(sequence)) if answering.contains(&peer.0) => {
                        node.handle_message(*now, peer, Message::Pong(sequence));
                    }
                    Output::Send(_, Message::Pong(sequence)) => pongs.push(sequence),
                    _ => {}
                }
            }
        }
        pongs
    }

    fn recovering(records: Vec<Record>, peers: usize) -> (Protocol, Time) {
        let mut node = Protocol::new(lone_params(), Box::new(Rich), Header::default(), Time(0));
        node.restore(Time(0), records, Time(0));
        node.start_recovery(Time(0), peers, "recovering".into());
        (node, Time(0))
    }

    #[test]
    fn it_promises_and_vouches_only_once_enough_peers_have_answered_while_it_was_synced() {
        for needed in [0, 2] {
            let ((mut node, mut now), tx) = (recovering(Vec::new(), needed), payment(1, 0));
            node.submit(now, tx.clone()).unwrap();
            run(&mut node, &mut now, &[]);
            [1, 2].into_iter().for_each(|peer| node.handle_connect(now, PeerId(peer), true));
            node.handle_message(now, PeerId(1), Message::Ping(7));
            assert!(run(&mut node, &mut now, if needed == 0 { &[] } else { &[1] }).is_empty());
            node.set_synced(now, false);
            node.handle_connect(now, PeerId(3), true);
            assert!(run(&mut node, &mut now, &[1, 3]).is_empty());
            assert_eq!(node.status(now, tx.hash).unwrap().status, Stage::Waiting);
            node.set_synced(now, true);
            assert_eq!(run(&mut node, &mut now, &[1, 3]), [7]);
            assert_eq!(node.status(now, tx.hash).unwrap().status, Stage::Promised);
        }
    }

    /// A child of the genesis with a sender's first transaction.
    fn block(tx: &Arc<Transaction>, weight: u8) -> Arc<Block> {
        let (hash, total_difficulty) = (B256::repeat_byte(weight), U256::from(weight));
        let before = Rich.account(B256::ZERO, tx.sender);
        Arc::new(Block {
            header: Header { hash, number: 1, total_difficulty, ..Header::default() },
            transactions: vec![tx.clone()],
            changes: vec![AccountChange { address: tx.sender, before, after: AccountState { nonce: 1, ..before } }],
        })
    }

    #[test]
    fn it_lasts_while_its_chain_has_a_rival_of_what_its_peer_holds() {
        let ((mut node, mut now), lost) = (recovering(Vec::new(), 1), payment(1, 0));
        node.handle_block(now, block(&rival_of(&lost), 1));
        node.handle_connect(now, PeerId(1), true);
        node.handle_ages(now, PeerId(1), &[(lost.hash, Age(10))]);
        node.handle_message(now, PeerId(1), Message::Transaction(lost.clone()));
        run(&mut node, &mut now, &[1]);
        assert!(node.is_recovering());
        node.handle_block(now, block(&lost, 2));
        run(&mut node, &mut now, &[1]);
        assert!(!node.is_recovering());
    }

    #[test]
    fn an_old_rival_from_its_records_gives_way_to_what_its_peer_holds() {
        let (lost, rival) = (payment(1, 0), rival_of(&payment(1, 0)));
        let (mut node, mut now) =
            recovering(vec![Record { age: Age(10), ..Record::undone(1, rival.clone(), None) }], 1);
        run(&mut node, &mut now, &[]);
        node.handle_connect(now, PeerId(1), true);
        node.handle_ages(now, PeerId(1), &[(lost.hash, Age(10))]);
        node.handle_message(now, PeerId(1), Message::Transaction(lost.clone()));
        run(&mut node, &mut now, &[1]);
        assert!(!node.is_recovering() && node.status(now, rival.hash).unwrap().promised_at.is_none());
        assert_eq!(Vec::from_iter(node.candidates(now, 9, 0).iter().map(|tx| tx.hash)), [lost.hash]);
    }
}

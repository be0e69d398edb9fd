//! Most messages tell a node what it knows already. Whether each has arrived yet would multiply the states by
//! thousands, so they are left out of the links.
//!
//! That loses nothing if such a message would change nothing however late it came. This is not assumed: every step
//! checks it, and a search in which it fails starts again with all messages.

use super::{
    cast::{Gossip, Tx},
    node::{Input, PEERS},
};

/// The set of messages that a node has sent to each peer.
#[derive(Clone, Copy, Default, nimble_ablation::Snapshot)]
pub(super) struct Said([u8; 2]);

impl Said {
    /// Notes a message, and says whether to send it. A pair is a copy if the same peer gets an earlier one first.
    pub(super) fn note(&mut self, side: usize, gossip: Gossip) -> bool {
        match gossip {
            Gossip::One(_) => {
                self.0.iter_mut().for_each(|said| *said |= gossip.bit());
                true
            }
            Gossip::Pair(tx) => {
                let is_first = self.0[side] & gossip.bit() == 0;
                self.0[side] |= Gossip::pairs(tx);
                is_first
            }
        }
    }
}

/// The set of messages about these transactions that a node ignores from each peer. A transaction counts only once
/// the node has passed it on, alone or in a pair, since it may yet answer one that it has only queued.
pub(super) fn among(transactions: u8, Said([one, other]): Said, mut ignores: impl FnMut(Input) -> bool) -> u8 {
    let is_passed_on = |tx: &Tx| one & other & (Gossip::One(*tx).bit() | Gossip::pairs(*tx)) != 0;
    let singles = Tx::all_in(transactions).filter(is_passed_on).map(Gossip::One);
    let messages = singles.chain(Tx::all_in(transactions).map(Gossip::Pair));
    let ignored = messages.filter(|gossip| PEERS.into_iter().all(|peer| ignores(Input::Hear(peer, *gossip))));
    ignored.fold(0, |set, gossip| set | gossip.bit())
}

/// Whether all that were copies before an input still are, and a pair has made copies of later ones.
pub(super) fn stay_copies(before: u8, input: Input, after: u8) -> bool {
    let heard = if let Input::Hear(_, Gossip::Pair(tx)) = input { Gossip::pairs(tx) } else { 0 };
    (before | heard) & !after == 0
}

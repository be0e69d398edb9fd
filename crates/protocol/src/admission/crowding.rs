//! What a full pool has turned away or lost, here or perhaps at other nodes.

use super::quota;
use crate::{
    Time,
    pool::{Class, Entry, Pool},
    view::View,
};
use alloy_primitives::Address;
use nimble_ablation::rule;
use std::collections::BTreeSet;

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
struct OfClass {
    /// Whether an entry found this part of the pool over half kept, which it has been since.
    turned_away: bool,
    /// Since when this part has been half full, so that other nodes' may be full.
    half_full_since: Option<Time>,
    /// The height until which miners may have holders that this node has lost.
    lost_until: u64,
}

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Crowding {
    /// The accounts with a transaction that the pool had no room to hold, or to age.
    crowded: BTreeSet<Address>,
    classes: [OfClass; 2],
}

impl Crowding {
    pub(super) fn is_crowded(&self, address: Address) -> bool {
        self.crowded.contains(&address)
    }

    pub(super) fn take_crowded(&mut self) -> BTreeSet<Address> {
        std::mem::take(&mut self.crowded)
    }

    /// Notes that an entry would hold its slot if the pool had room.
    pub(super) fn note_no_room_to_hold(&mut self, view: &View, entry: &Entry) {
        self.crowded.insert(entry.tx.sender);
        self.note_lost(view, entry);
    }

    /// Notes that an entry would age if the pool had room.
    pub(super) fn note_no_room_to_age(&mut self, view: &View, pool: &Pool, entry: &Entry) {
        self.crowded.insert(entry.tx.sender);
        for class in Class::BOTH {
            self.classes[class as usize].turned_away |= quota::is_half_kept(view, pool, class);
        }
    }

    /// Notes that the pool gives up a holder, or has no room for it. A rival may have frozen it, or what it relies on,
    /// at an age that other nodes keep. They can then have more in their pools and lines than this node can count.
    #[rule(LostHolders)]
    pub(super) fn note_lost(&mut self, view: &View, entry: &Entry) {
        if entry.is_promisable() {
            let until = view.chain.head().number.saturating_add(view.params.deadline());
            self.classes[entry.class as usize].lost_until = until;
        }
    }

    pub(super) fn has_lost_count(&self, view: &View, class: Class) -> bool {
        view.chain.head().number < self.classes[class as usize].lost_until
    }

    /// Says, once, that a class which turned an entry away has room again.
    pub(super) fn take_drained(&mut self, view: &View, pool: &Pool, class: Class) -> bool {
        let turned_away = &mut self.classes[class as usize].turned_away;
        *turned_away && !quota::is_half_kept(view, pool, class) && std::mem::take(turned_away)
    }

    /// Says, once, that a class is under half full again, and since when it had not been.
    pub(super) fn take_half_full_since(&mut self, view: &View, half_full: bool, class: Class) -> Option<Time> {
        let since = &mut self.classes[class as usize].half_full_since;
        if half_full {
            since.get_or_insert(view.now);
        }
        since.take_if(|_| !half_full)
    }
}

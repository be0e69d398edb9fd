//! Room in blocks: a holder is promised only if all that can be ahead of it in any miner's line is mined within L.
//!
//! Every block that works the line off may lift the base fee over a cap in it, and so may every hostile block. Each
//! such step costs one small block. So k blocks' worth takes at most 2k of the L, beside the steps already owed.

mod capacity;
mod history;

pub(crate) use capacity::Capacity;

use crate::{
    Protocol, Rule, Time,
    fees::steps,
    pool::{Class, Entry, Id, Outlook},
};
use capacity::{BLOCK, Share};
use history::{CLOSED, History};

#[derive(Default)]
pub(crate) struct Room {
    capacity: Capacity,
    /// How much of the line can be promised on the present head.
    budget: Share,
    /// For each class, how much could be ahead of a newcomer.
    needs: [History; 2],
    /// For each class, the height until which miners may have holders that this node has lost.
    doubt_until: [u64; 2],
    /// Whether a promise waits for room.
    pub(crate) wanted: bool,
}

impl Protocol {
    /// Works out the budget on a new head. `orphaned` says that blocks have left the local chain.
    pub(crate) fn measure_room(&mut self, orphaned: bool) {
        if !self.params.promises() {
            return;
        }
        let least_limit = self.terms.head.gas_limit.min(self.terms.committed.gas_limit);
        self.room.capacity = Capacity::after_decline(&self.params, least_limit, &self.terms.committed);
        self.room.budget = self.budget();
        if orphaned {
            let needs = self.needs().into_iter().zip(&mut self.room.needs);
            needs.for_each(|((_, need), history)| history.raise_to(need));
        }
        self.judge_room();
        self.wake_for_room();
    }

    /// The least over every reorg short of one that undoes a commit. It puts the transactions of `depth` blocks back in
    /// the line. Its own blocks are hostile, so they add as many to the deadline, unless they lift the fee over a cap.
    fn budget(&self) -> Share {
        let deadline = self.params.deadline() as i64;
        let blocks = |debt: i64| ((deadline - debt).max(0) / 2) as Share * BLOCK;
        let least_cap = self.terms.committed.least_cap;
        let mut cap = self.lowest_guarded_cap().max(least_cap);
        let mut budget = blocks(steps(cap, self.fees.most).max(0));
        let mut orphaned_gas = 0;
        for (depth, node) in (1..self.params.commit_depth as i64).zip(self.tree.ancestry(self.head().hash)) {
            let parent = self.tree.nodes.get(&node.block.header.parent);
            let fee = parent.map_or(self.fees.committed, |parent| parent.block.header.next_base_fee);
            cap = cap.min(node.lowest_cap).max(least_cap);
            orphaned_gas += node.paying_gas;
            let left = blocks(steps(cap, fee).max(-depth)).saturating_sub(self.room.capacity.share_of(orphaned_gas));
            budget = budget.min(left);
        }
        budget
    }

    /// For each class: whether every correct miner has a place for a newcomer, and how much can be ahead of it.
    fn needs(&self) -> [(bool, Share); 2] {
        let (capacity, sums) = (&self.room.capacity, &self.pool.sums);
        let [cheap_fits, paying_fits] = Class::BOTH.map(|class| {
            sums.of(class).demand.within(capacity.line_limit(class))
                && self.room.doubt_until[class as usize] <= self.head().number
        });
        let cheap_fits = cheap_fits && !self.is_cheap_half_full();
        // Cheap holders count until they commit, so their limit holds on every branch.
        let cheap = if cheap_fits { sums.of(Class::Cheap).demand } else { capacity.most_cheap() };
        let (paying, line) = (sums.of(Class::Paying).unmined, sums.of(Class::Cheap).line);
        let mut need = capacity.need(cheap + paying);
        // Promises from an older node's journal have places beyond any limit.
        if line.count > 0 {
            need = need.max(capacity.need(line + paying));
        }
        [(cheap_fits && paying_fits, need), (paying_fits, need)]
    }

    /// Notes that the pool gives up a holder, or has no room for it. A rival may have frozen it, or what it relies on,
    /// at an age that other nodes keep. They can then have more in their pools and lines than this node can count.
    pub(crate) fn note_lost(&mut self, id: Id) {
        let entry = &self.pool[id];
        if matches!(entry.outlook, Outlook::Open { .. }) && self.applies(Rule::LostHolders) {
            self.room.doubt_until[entry.class as usize] = self.head().number.saturating_add(self.params.deadline());
        }
    }

    /// Notes what the last input did to the line's length.
    pub(crate) fn judge_room(&mut self) {
        if !self.params.promises() {
            return;
        }
        let (budget, mut opened) = (self.room.budget, false);
        for ((fits, need), history) in self.needs().into_iter().zip(&mut self.room.needs) {
            let need = if fits { need } else { CLOSED };
            opened |= need <= budget && history.latest() > budget;
            history.note(self.now, need, self.params.memory() * 2);
        }
        if opened {
            self.wake_for_room();
        }
    }

    fn wake_for_room(&mut self) {
        if std::mem::take(&mut self.room.wanted) {
            self.agenda.wake_blocked();
        }
    }

    /// When a holder's window can start, from `since` on, as far as room goes. It reaches every miner within D, and
    /// what a miner put ahead of it gets here in D more, so there must be room for the 2D that follow.
    pub(crate) fn room_since(&self, entry: &Entry, since: Time) -> Option<Time> {
        if !self.applies(Rule::Room) {
            return Some(since);
        }
        let history = &self.room.needs[entry.class as usize];
        // What was ahead of it then is part of what there is now.
        let most = if history.latest() <= self.room.budget { CLOSED - 1 } else { self.room.budget };
        // Until this node was healthy, it may have reached no miner.
        let connected = self.monitor.healthy_since.filter(|_| self.applies(Rule::Health)).unwrap_or(since);
        history.first_spell(since.max(connected).max(entry.classed_at), self.params.delays(2), most)
    }
}

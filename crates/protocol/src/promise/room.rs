//! Room in blocks: a holder is promised only if all that can be ahead of it in any miner's line is mined within L.
//!
//! Every block that works the line off may lift the base fee over a cap in it, and so may every hostile block. Each
//! such step costs one small block. So k blocks' worth takes at most 2k of the L, beside the steps already owed.

mod history;

use crate::{
    Time,
    admission::{Admission, BLOCK, Capacity, Share, fees::lowest_guarded_cap, quota},
    base_fee::steps,
    health::Monitor,
    pool::{Class, Entry, Pool},
    view::View,
};
use history::{CLOSED, History};
use nimble_ablation::rule;

#[derive(Default)]
#[cfg_attr(test, derive(nimble_ablation::Snapshot))]
pub(super) struct Room {
    capacity: Capacity,
    /// How much of the line can be promised on the present head.
    budget: Share,
    /// For each class, how much could be ahead of a newcomer.
    needs: [History; 2],
}

impl Room {
    /// Works out the budget on a new head. `orphaned` says that blocks have left the local chain.
    pub(super) fn measure(&mut self, view: &View, pool: &Pool, admission: &Admission, orphaned: bool) {
        let terms = view.chain.terms();
        let least_limit = terms.head.gas_limit.min(terms.committed.gas_limit);
        self.capacity = Capacity::after_decline(&view.params, least_limit, &terms.committed);
        self.budget = self.budget(view, pool);
        if orphaned {
            let (_, need) = self.need(view, pool, admission);
            self.needs.iter_mut().for_each(|history| history.raise_to(need));
        }
        self.follow_line(view, pool, admission);
    }

    /// The least over every reorg short of one that undoes a commit. It puts the transactions of `depth` blocks back in
    /// the line. Its own blocks are hostile, so they add as many to the deadline, unless they lift the fee over a cap.
    fn budget(&self, view: &View, pool: &Pool) -> Share {
        let (tree, fees, deadline) = (view.chain.tree(), view.chain.fees(), view.params.deadline() as i64);
        let blocks = |debt: i64| ((deadline - debt).max(0) / 2) as Share * BLOCK;
        let least_cap = view.chain.terms().committed.least_cap;
        let mut cap = lowest_guarded_cap(view, pool).max(least_cap);
        let mut budget = blocks(steps(cap, fees.most).max(0));
        let mut orphaned_gas = 0;
        for (depth, node) in (1..view.params.commit_depth as i64).zip(tree.ancestry(tree.head().hash)) {
            let parent = tree.get(node.block.header.parent);
            let fee = parent.map_or(fees.committed, |parent| parent.block.header.next_base_fee);
            cap = cap.min(node.lowest_cap).max(least_cap);
            orphaned_gas += node.paying_gas;
            let left = blocks(steps(cap, fee).max(-depth)).saturating_sub(self.capacity.share_of(orphaned_gas));
            budget = budget.min(left);
        }
        budget
    }

    /// Whether every correct miner has a place for a newcomer of each class, and how much can be ahead of it.
    fn need(&self, view: &View, pool: &Pool, admission: &Admission) -> ([bool; 2], Share) {
        let (capacity, sums) = (&self.capacity, pool.sums());
        let [cheap_fits, paying_fits] = Class::BOTH.map(|class| {
            sums.of(class).demand.within(capacity.line_limit(class)) && !admission.has_lost_count(view, class)
        });
        let cheap_fits = cheap_fits && !quota::is_cheap_half_full(view, pool);
        // Cheap holders count until they commit, so their limit holds on every branch.
        let cheap = if cheap_fits { sums.of(Class::Cheap).demand } else { capacity.most_cheap() };
        let (paying, line) = (sums.of(Class::Paying).unmined, sums.of(Class::Cheap).line);
        let mut need = capacity.need(cheap + paying);
        // Promises from an older node's journal have places beyond any limit.
        if line.count > 0 {
            need = need.max(capacity.need(line + paying));
        }
        ([cheap_fits && paying_fits, paying_fits], need)
    }

    /// Notes the line's present length. Says whether that has opened room for a class.
    pub(super) fn follow_line(&mut self, view: &View, pool: &Pool, admission: &Admission) -> bool {
        let ((fits, need), mut opened) = (self.need(view, pool, admission), false);
        for (fits, history) in fits.into_iter().zip(&mut self.needs) {
            let need = if fits { need } else { CLOSED };
            opened |= need <= self.budget && history.latest() > self.budget;
            history.note(view.now, need, view.params.memory() * 2);
        }
        opened
    }

    /// When a holder's window can start, from `since` on, as far as room goes. It reaches every miner within D, and
    /// what a miner put ahead of it gets here in D more, so there must be room for the 2D that follow.
    #[rule(Room, without = Some(since))]
    pub(super) fn since(&self, view: &View, monitor: &Monitor, entry: &Entry, since: Time) -> Option<Time> {
        let history = &self.needs[entry.class as usize];
        // What was ahead of it then is part of what there is now.
        let most = if history.latest() <= self.budget { CLOSED - 1 } else { self.budget };
        let since = since.max(connected_since(view, monitor)).max(entry.classed_at);
        history.first_spell(since, view.params.delays(2), most)
    }
}

/// Until this node was healthy, a holder may have reached no miner.
#[rule(Health)]
fn connected_since(view: &View, monitor: &Monitor) -> Time {
    monitor.healthy_since().unwrap_or_default()
}

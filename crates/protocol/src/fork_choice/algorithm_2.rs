//! Algorithm 2 of the paper, "Biased BBP commit". The line numbers are the paper's.

use super::tree::Node;
use crate::{Age, Color, Header, Params, Slot, ageing::algorithm_1::color, pool::Pool, view::View};
use alloy_primitives::map::B256Map;
use nimble_ablation::rule;
use std::cmp::Reverse;

/// Lines 6-12: the required replacement suffix (RRS) of a holder of this age, where there is no ladder.
///
/// This is the simple variant (lines 6-10) at AT = 4 and the progressive one (lines 11-12) at AT = 2(C+1), but never
/// over C.
pub fn rrs(params: &Params, age: Age) -> u64 {
    match color(params, age) {
        Color::Red => u64::from(age.0 / 2),
        Color::Yellow | Color::Green => params.commit_depth,
    }
}

/// The RRS that fork choice and statuses use. Beyond the paper, a ladder sets it while a holder is red. From yellow on it
/// is C whatever the ladder says, since promises rest on that.
pub(crate) fn rrs_of(view: &View, age: Age) -> u64 {
    let ladder = view.ladder.as_ref().filter(|_| view.params.promises() && color(&view.params, age) == Color::Red);
    match ladder.and_then(|ladder| ladder.rungs().get(age.0 as usize / 2)) {
        Some(rung) => view.params.commit_depth.min(*rung),
        None => rrs(&view.params, age),
    }
}

/// Line 1, for every chain that outweighs the head: the acceptable block with the most total difficulty, first seen on
/// a tie, if it is not the head already. Ages must be up to date.
pub(crate) fn better_head(view: &View, pool: &Pool) -> Option<Header> {
    let weight = |node: &Node| node.block.header.total_difficulty;
    let outweighs_head = |node: &&Node| weight(node) > view.chain.head().total_difficulty;
    let mut known = B256Map::default();
    let mut required =
        |node: &Node| *known.entry(node.block.header.hash).or_insert_with(|| required_on_top(view, pool, node));
    let tips = view.chain.tree().nodes().filter(outweighs_head);
    let acceptable = tips.filter_map(|tip| acceptable_part(view, tip.block.header, &mut required));
    let best = acceptable.filter(outweighs_head).max_by_key(|node| (weight(node), Reverse(node.seen)));
    best.map(|node| node.block.header)
}

/// Lines 2, 4 and 5: a chain is rejected from its first block that lacks the blocks on top which it needs. Returns the
/// last block of what is left.
fn acceptable_part(view: &View, tip: Header, mut required: impl FnMut(&Node) -> u64) -> Option<&Node> {
    let tree = view.chain.tree();
    let rejected = tree.side_branch(tip.hash).filter(|node| required(node) > tip.number - node.block.header.number);
    tree.get(rejected.last().map_or(tip.hash, |first| first.block.header.parent))
}

/// Line 3: the greatest RRS among the holders that a block conflicts with.
fn required_on_top(view: &View, pool: &Pool, node: &Node) -> u64 {
    let not_held = pool.ids_in(&node.block).filter(|(_, id)| !id.is_some_and(|id| pool[id].holds()));
    let sent = not_held.map(|(tx, _)| tx.slot());
    let displaced = sent.chain(usurped(view, node).iter().copied()).filter_map(|slot| pool.holder(slot));
    displaced.map(|holder| rrs_of(view, pool[holder].bias())).max().unwrap_or(0)
}

/// Beyond the paper: a block also conflicts with a holder whose nonce it uses up by an authorization.
#[rule(UsurpedNonce)]
fn usurped<'a>(view: &View, node: &'a Node) -> &'a [Slot] {
    &node.usurped
}

#[cfg(test)]
mod tests;

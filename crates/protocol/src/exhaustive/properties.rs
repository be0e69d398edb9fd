//! Properties 1 to 4, and the situations that a search must meet for them to say something.

use super::{NODES, bound::Bound, cast::Tx, node::Sight, state::State};

type Sights<'a> = [&'a Sight; NODES];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Property {
    PromiseKept = 1,
    GreenIsYellow,
    CausalOrder,
    CloseRrs,
}

impl Property {
    pub(super) const ALL: [Self; 4] = [Self::PromiseKept, Self::GreenIsYellow, Self::CausalOrder, Self::CloseRrs];

    /// How a state breaks it, if it does.
    pub(super) fn fault(self, bound: &Bound, state: &State, sights: Sights<'_>) -> Option<String> {
        match self {
            Self::PromiseKept => promise_kept(bound, state, sights),
            Self::GreenIsYellow => green_is_yellow(bound, sights),
            Self::CausalOrder => causal_order(sights),
            Self::CloseRrs => close_rrs(bound, sights),
        }
    }
}

/// The set that a part of any node has.
fn anywhere(sights: Sights<'_>, part: impl Fn(&Sight) -> u8) -> u8 {
    part(sights[0]) | part(sights[1]) | part(sights[2])
}

/// The set that some node promised, and not every node has committed.
pub(super) fn owed(sights: Sights<'_>) -> u8 {
    anywhere(sights, |it| it.told.promised) & anywhere(sights, |it| !(it.told.committed & it.settled))
}

fn promise_kept(bound: &Bound, state: &State, sights: Sights<'_>) -> Option<String> {
    let is_over = state.closing.is_some_and(|closing| closing.blocks == bound.closing_blocks());
    for tx in Tx::all_in(anywhere(sights, |it| it.told.promised)) {
        for (node, sight) in sights.iter().enumerate() {
            let has = |set: u8| set & tx.bit() != 0;
            let stands = has(sight.standing) && u64::from(sight.rrs[tx as usize]) == bound.depth;
            let committed = has(sight.told.committed & sight.settled);
            if has(sight.told.lost) || sight.settled & tx.rival().bit() != 0 {
                return Some(format!("{tx} was promised, and node {node} has lost it"));
            } else if has(sight.told.promised) && !stands && !committed {
                return Some(format!("node {node} no longer stands by its promise of {tx}"));
            } else if is_over && !committed {
                return Some(format!("{tx} was promised, and node {node} does not commit it"));
            }
        }
    }
    None
}

fn green_is_yellow(bound: &Bound, sights: Sights<'_>) -> Option<String> {
    for tx in Tx::ALL {
        let age = |sight: &Sight, tx: Tx| u32::from(sight.ages[tx as usize]);
        let Some(green) = sights.iter().position(|sight| age(sight, tx) >= bound.threshold) else { continue };
        for (node, sight) in sights.iter().enumerate() {
            if age(sight, tx) + 2 < bound.threshold && sight.settled & tx.bit() == 0 {
                return Some(format!("{tx} is green at node {green} and red at node {node}"));
            } else if age(sight, tx.rival()) > 0 {
                return Some(format!("{tx} is green at node {green}, and its rival has aged at node {node}"));
            }
        }
    }
    None
}

fn causal_order(sights: Sights<'_>) -> Option<String> {
    let node = sights.iter().position(|sight| sight.told.out_of_order != 0)?;
    let tx = Tx::all_in(sights[node].told.out_of_order).next()?;
    Some(format!("node {node} promised or committed {tx} before what it relies on"))
}

/// Which rung of the ladder an RRS is on.
fn rung(bound: &Bound, rrs: u8) -> Option<usize> {
    let ladder = bound.ladder.clone().unwrap_or_else(|| crate::RrsLadder::default_for(bound.threshold, bound.depth));
    ladder.rungs().iter().position(|rung| *rung == u64::from(rrs))
}

/// It compares nodes at the same moment, which is stricter than the property's "give or take D". A node at which the
/// transaction has ended has no RRS for it.
fn close_rrs(bound: &Bound, sights: Sights<'_>) -> Option<String> {
    for tx in Tx::all_in(anywhere(sights, |it| it.held)) {
        let rrs = |node: usize| sights[node].rrs[tx as usize];
        let is_open =
            |sight: &Sight| (sight.settled & (tx.bit() | tx.rival().bit())) | (sight.told.lost & tx.bit()) == 0;
        let open = (0..NODES).filter(|node| is_open(sights[*node]));
        let ends = open.clone().min_by_key(|node| rrs(*node)).zip(open.max_by_key(|node| rrs(*node)));
        let Some((low, high)) = ends else { continue };
        if rung(bound, rrs(high)).zip(rung(bound, rrs(low))).is_none_or(|(high, low)| high > low + 1) {
            return Some(format!("{tx} has RRS {} at node {high} and {} at node {low}", rrs(high), rrs(low)));
        }
    }
    None
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Situation {
    Promise,
    DependantPromised,
    /// The dependant is promised and the payment nowhere, so it has aged from a commit.
    DependantAlonePromised,
    Conflict,
    /// Two nodes hold rivals.
    Split,
    /// Something is promised at one node, and frozen at AT − 2 at another: the edge of property 2.
    FrozenYellow,
    /// A node refuses a heavier chain while something is promised.
    Refusal,
    /// Every node has committed something that was promised.
    PromiseCommitted,
    Discard,
}

impl Situation {
    pub(super) const ALL: [Self; 9] = [
        Self::Promise,
        Self::DependantPromised,
        Self::DependantAlonePromised,
        Self::Conflict,
        Self::Split,
        Self::FrozenYellow,
        Self::Refusal,
        Self::PromiseCommitted,
        Self::Discard,
    ];

    pub(super) fn holds(self, bound: &Bound, sights: Sights<'_>) -> bool {
        let promised = anywhere(sights, |it| it.told.promised);
        match self {
            Self::Promise => promised != 0,
            Self::DependantPromised => promised & Tx::Dependant.bit() != 0,
            Self::DependantAlonePromised => promised == Tx::Dependant.bit(),
            Self::Conflict => anywhere(sights, |it| it.contested) != 0,
            Self::Split => {
                let held = anywhere(sights, |it| it.held);
                Tx::all_in(held).any(|tx| held & tx.rival().bit() != 0)
            }
            Self::FrozenYellow => Tx::all_in(promised).any(|tx| {
                sights
                    .iter()
                    .any(|it| it.contested & tx.bit() != 0 && u32::from(it.ages[tx as usize]) + 2 == bound.threshold)
            }),
            Self::Refusal => promised != 0 && sights.iter().any(|it| it.refuses),
            Self::PromiseCommitted => promised & !owed(sights) != 0,
            Self::Discard => anywhere(sights, |it| it.told.lost) != 0,
        }
    }
}
